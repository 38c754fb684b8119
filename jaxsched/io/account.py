"""The roles that a column can have, what became of each column, and the flags that would change that."""

import shlex
from collections.abc import Iterable
from dataclasses import dataclass, field

from jaxsched.display import some

DURATIONS = "time", "unit_time", "setup", "wait_after"
JOB_ROLES = "product", "quantity", "release", "due", "weight", "earliness_weight", "family", "predecessor"
TABLES = {
    "operations": (
        *("job", "operation", "machine", "route", *DURATIONS, "unit", "operator"),
        *(*JOB_ROLES, "count", "status"),
    ),
    "jobs": ("job", *JOB_ROLES, "status"),
    "machines": ("machine", "count"),
    "operators": ("operator", "count"),
    "setups": ("from", "to", "time", "machine", "unit"),
    "downtime": ("machine", "from", "to"),
    "shifts": ("machine", "days", "from", "to"),
}
"""A planner's tables, with the roles of their columns. These are also the canonical titles."""

ROLES = (*dict.fromkeys(role for roles in TABLES.values() for role in roles), "machines", "note")
"""Of `--column`. A column of `machines` lists several in a cell."""

ALL = "*"
"""In the place of a title: the columns that each hold the times of one machine or one step."""


@dataclass
class Account:
    tables: dict[str, list[tuple[str, str | None]]] = field(default_factory=dict)
    """Each column's title and role, which is None for one that is not used."""
    met: dict[str, str] = field(default_factory=dict)
    """All titles of columns and sheets, by their `plain` spelling."""

    @property
    def rows(self) -> tuple[tuple[str, str, str | None], ...]:
        return tuple((name, *column) for name, columns in self.tables.items() for column in columns)

    def meet(self, titles: Iterable[str]) -> None:
        self.met |= {plain(title): title for title in titles}

    def added_to(self, message: str) -> str:
        """With how the columns were understood, if any were."""
        tables = [
            f"{name}: " * (len(self.tables) > 1) + _summary(columns) for name, columns in self.tables.items()
        ]
        return f"{message} Columns as read: {'. '.join(tables)}." if tables else message


def plain(title: object) -> str:
    """As options are matched to titles."""
    return " ".join(str(title).split()).casefold()


def quoted(title: str) -> str:
    """For a shell, and always in quotes."""
    return "'" + " ".join(title.split()).replace("'", "'\"'\"'") + "'"


def column_flag(role: str, title: str) -> str:
    return f"--column {shlex.quote(role + '=' + ' '.join(title.split()))}"


def _summary(columns: list[tuple[str, str | None]]) -> str:
    by_role: dict[str, list[str]] = {}
    for title, role in columns:
        by_role.setdefault(role or "not used", []).append(repr(title[:40]))
    return "; ".join(f"{role} = {some(titles)}" for role, titles in by_role.items())
