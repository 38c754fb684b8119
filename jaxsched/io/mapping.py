"""A mapping says what each table and column of an input is. `docs/mappings.md` describes its file."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from jaxsched.errors import InputError, printable, unknown
from jaxsched.io.dates import unit_named
from jaxsched.io.storage import Format
from jaxsched.io.text import JsonObject

FORMAT = Format("mapping", 1)

DURATIONS = "time", "unit_time", "rate", "setup", "wait_after"
MOMENTS = "release", "due", "date", "from", "to"
NUMBERS = "quantity", "base_quantity", "weight", "earliness_weight", "count", "hours_per_day"
_TERMS = "release", "due", "weight", "earliness_weight"
JOB_ROLES = "product", "quantity", *_TERMS, "family", "predecessor", "successor"
TABLES = {
    "operations": (
        *("job", "operation", "operation_name", "job_and_operation", "machine", "machines", "route"),
        *(*DURATIONS, "unit", "operator", *JOB_ROLES, "base_quantity", "count", "status", "job_status"),
    ),
    "jobs": ("job", *JOB_ROLES, "status"),
    "machines": ("machine", "group", "count", "hours_per_day", "days", "from", "to"),
    "operators": ("operator", "count"),
    "setups": ("from", "to", "time", "machine", "unit"),
    "downtime": ("machine", "operator", "date", "from", "to", "time", "unit"),
    "shifts": ("machine", "operator", "days", "date", "from", "to", "time", "unit"),
    "transport": ("from", "to", "time", "unit"),
}
"""The kinds of table, with the roles of their columns. These are also the canonical titles."""

IDLE = "note", "ignore"
KINDS = *TABLES, "ignore"
ROLES = *dict.fromkeys(role for roles in TABLES.values() for role in roles), *IDLE


class Field(NamedTuple):
    """What one column is."""

    role: str
    unit: str | None = None
    per: float | None = None
    """The pieces that a time is for."""
    machine: str | None = None
    step: int | None = None
    """Columns with the same `machine` and `step` belong together, and give a row of their own."""
    to: str | None = None
    """If this column joins two tables, the title of its counterpart in the other, where the two differ."""
    values: Mapping[str, Any] | None = None
    """Cells, with what to read in their place."""


class TableMap(NamedTuple):
    """What one table is."""

    kind: str
    columns: Mapping[str, Field] = {}
    join: str | None = None
    """The table whose rows take the rows of this one that agree in the keys."""
    where: Mapping[str, list[Any]] = {}
    unless: Mapping[str, list[Any]] = {}
    """The cells that keep a row and those that drop it, by title."""
    constants: Mapping[str, Any] = {}
    """Cells that hold for all rows, by role."""


_TYPES: JsonObject = {"per": int | float, "step": int}
_TYPES |= dict.fromkeys(("columns", "where", "unless", "constants", "values"), Mapping)


def parse_mapping(given: Mapping[str, object], path: Path) -> tuple[JsonObject, dict[str, TableMap]]:
    """Check a mapping, and return its options and its tables."""
    FORMAT.check(FORMAT.stamp() | dict(given), path)
    tables = given.get("tables")
    if not (isinstance(tables, Mapping) and tables):
        raise InputError(f"{path} maps no table. `jaxsched inspect FILE --write-mapping` writes a mapping.")
    maps = {}
    for name, own in tables.items():
        try:
            maps[str(name)] = _table(own, tables)
        except InputError as error:
            raise InputError(f"{path}, table {name!r}: {error}") from None
    return {key: own for key, own in given.items() if key not in ("tables", *FORMAT.stamp())}, maps


def mapping_text(options: Mapping[str, Any], maps: Mapping[str, TableMap], doubts: Iterable[Any]) -> str:
    """Write a mapping as TOML. Each doubt is a comment above the table that it is about, or else on top."""
    comments: dict[str | None, list[str]] = {}
    for doubt in doubts:
        table = doubt.table if doubt.table in maps else None
        comments.setdefault(table, []).append(f"# DOUBT: {printable(doubt.text)}")
    lines = [f"{key} = {_toml(value)}" for key, value in (FORMAT.stamp() | dict(options)).items()]
    lines += comments.get(None, [])
    for name, own in maps.items():
        lines += ["", *comments.get(name, []), f"[tables.{_toml(name)}]"]
        settings = {key: part for key, part in own._asdict().items() if part and key != "columns"}
        lines += [f"{key} = {_toml(part)}" for key, part in settings.items()]
        lines += [f"[tables.{_toml(name)}.columns]"] if own.columns else []
        for title, field in own.columns.items():
            parts = {key: part for key, part in field._asdict().items() if part is not None}
            lines.append(f"{_toml(title)} = {_toml(parts if len(parts) > 1 else field.role)}")
    return "\n".join([*lines, ""])


def _table(given: object, tables: Mapping[str, object]) -> TableMap:
    table: TableMap = _record(TableMap, given)
    if table.kind not in KINDS:
        raise unknown("kind", table.kind, KINDS)
    if table.join is not None and table.join not in tables:
        raise unknown("table to join", table.join, map(str, tables))
    fields = {str(title): _record(Field, own) for title, own in table.columns.items()}
    roles = (*TABLES.get(table.kind, ROLES), *IDLE, *(("key",) if table.join else ()))
    for role in *(field.role for field in fields.values()), *table.constants:
        if role not in roles:
            raise unknown(f"role in a table of {table.kind}", role, roles)
    for title, cells in (*table.where.items(), *table.unless.items()):
        if title not in fields or not isinstance(cells, list):
            raise InputError(f"a filter takes a title from `columns` and a list of cells; check {title!r}.")
    for title, field in fields.items():
        if field.per is not None and not 0 < field.per < 1e15:
            raise InputError(f"'per' of {title!r} must be a number of pieces above 0.")
        if field.unit not in (None, "mm:ss"):
            fields[title] = field._replace(unit=unit_named(field.unit))
    return table._replace(columns=fields)


def _record(kind: Any, given: Any) -> Any:
    """Build a `Field` or a `TableMap`. A word stands for its first key."""
    first = kind._fields[0]
    parts = dict(given) if isinstance(given, Mapping) else {first: given}
    for key, value in {first: None, **parts}.items():
        if key not in kind._fields:
            raise unknown("key", key, kind._fields)
        if not isinstance(value, _TYPES.get(key, str)):
            raise InputError(f"{value!r:.40} cannot be the {key}. See docs/mappings.md.")
    return kind(**parts)


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        pairs = (f"{key if key in Field._fields else _toml(key)} = {_toml(value[key])}" for key in value)
        return f"{{ {', '.join(pairs)} }}"
    return json.dumps(value, ensure_ascii=False, default=str).replace("\x7f", r"\u007f")
