"""The rules of a shop that is loaded: those that its file states, and those that the user adds."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from jaxsched.errors import InputError
from jaxsched.io.account import quoted
from jaxsched.io.documents.instances import is_json, json_setups
from jaxsched.io.entry import Entry
from jaxsched.io.extent import check_text
from jaxsched.io.reading import Reading
from jaxsched.io.tables.delimited import text_grid
from jaxsched.io.tables.frames import frame_grid
from jaxsched.io.tables.grid import Grid
from jaxsched.io.tables.setups import Members, SetupTables, numbered, read_setups
from jaxsched.io.tables.workbook import is_workbook, workbook_grids
from jaxsched.io.text import decoded, read_bytes
from jaxsched.problems.titles import setups_title

AS_TABLES = "Give it tables such as `jaxsched template` writes, or pass --setups none to do without."


def rules_of(entry: Entry, reading: Reading) -> tuple[dict[str, Any], list[str]]:
    """A shop's arguments, and notes on how they were read. The user's take the place of the file's."""
    rules, given = dict(entry.rules), reading.rules
    is_sheet = getattr(rules.get("setups"), "is_named", False)
    if "setups" in given and not is_sheet:
        rules.pop("first_setups", None)
        rules.pop("setups", None)
        rules |= _setups_from(given["setups"], reading)
    rules |= {name: value for name, value in given.items() if name != "setups"}

    read_families = rules.pop("families") if callable(rules.get("families")) else None
    if "setups" not in rules and "first_setups" not in rules:
        return rules, ["ignoring the families, as there are no setups"] * bool(read_families)
    families = read_families() if read_families else None
    if isinstance(tables := rules.get("setups"), SetupTables):
        families = list(map(str, rules.pop("families"))) if "families" in rules else families
        return _with_tables(rules, tables, entry, families, reading)
    if isinstance(rules.get("first_setups"), dict):
        raise InputError("The setups have no names, so give the first setups as a list too.")
    row: Any = rules.get("setups", rules.get("first_setups"))
    while isinstance(row, list | tuple) and row and hasattr(row[0], "__len__"):
        row = row[0]
    size = len(row) if isinstance(row, list | tuple) else (0, *np.shape(row))[-1]
    return numbered(families, size, entry.size[0]) | rules, []


def job_shop_rules(entry: Entry, reading: Reading) -> dict[str, Any]:
    """The same for a job shop. Of its setups, the reader of its tables has taken care."""
    rules = {**entry.rules, **reading.rules}
    for rule in (rule for rule, value in rules.items() if value is not False and rule != "release_dates"):
        if rule != "setups":
            raise InputError(
                f"Only flow shops and single machines can have {rule}, but this is a job shop. Leave it out."
            )
        if not (reading.account.tables or _is_none(reading.setups)):
            raise InputError(f"A benchmark's format takes no setups. {AS_TABLES}")
    if entry.plant and "release_dates" in rules:
        raise InputError(
            "This shop's rules are all in its file, so it takes no release_dates. Leave that out."
        )
    return {} if entry.plant else {"release_dates": rules.get("release_dates")}


def setups_of(grid: Grid, reading: Reading) -> SetupTables | None:
    """Those of a job shop whose operations are in this grid."""
    found = grid.rules.get("setups")
    if reading.setups is not None and not getattr(found, "is_named", False):
        found = _setups_from(reading.setups, reading).get("setups")
    elif found and reading.sheet is not None and reading.setups is None:
        reading.assume(
            "the setups are not about the sheet that was chosen",
            f"--setups {quoted(found.grids[0][1].title)}",
        )
        return None
    if found is not None and not isinstance(found, SetupTables):
        raise InputError(f"A job shop's setups need names. {AS_TABLES}")
    return found


def _is_none(source: Any) -> bool:
    return isinstance(source, str) and source == "none"


def _with_tables(
    rules: dict[str, Any], tables: SetupTables, entry: Entry, families: list[str] | None, reading: Reading
) -> tuple[dict[str, Any], list[str]]:
    del rules["setups"]
    sources = ", ".join(dict.fromkeys(grid.source for _, grid in tables.grids))
    first = rules.pop("first_setups") if isinstance(rules.get("first_setups"), dict) else {}
    unit = entry.timeline and entry.timeline.unit
    try:
        found = read_setups(
            tables, Members(*entry.size, entry.job_names, entry.machine_names, families, unit), first
        )
    except InputError as error:
        if reading.sheet is None or reading.setups is not None:
            raise
        reading.assumed.append(f"{sources} is not about this shop, as it cannot be used: {error}")
        return rules, []
    return found | rules, [f"setups by {'family' if 'families' in found else 'job'} from {sources}"]


def _setups_from(source: Any, reading: Reading) -> dict[str, Any]:
    plain = replace(reading, sheet=None, setups=None)
    if hasattr(source, "columns") and source.columns.tolist() != list(range(source.shape[1])):
        return {"setups": SetupTables([("", frame_grid(source, plain))])}
    if not isinstance(source, str | os.PathLike):
        return {"setups": source}
    if _is_none(source):
        return {}
    data = read_bytes(path := Path(source).expanduser())
    try:
        if is_workbook(data):
            grids = [(setups_title(grid.title), grid) for grid in workbook_grids(data, plain)]
            named = [(machine, grid) for machine, grid in grids if machine is not None]
            if not named and len(grids) != 1:
                raise InputError("no one sheet holds the setups. Name it 'Setups'.")
            return {"setups": SetupTables(named or [("", grids[0][1])])}
        check_text(data)
        text = decoded(data, reading.encoding)[0]
        if is_json(text):
            return json_setups(text, plain)
        return {"setups": SetupTables([("", text_grid(text, reading)._replace(source=path.name))])}
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
