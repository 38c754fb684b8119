"""One of a planner's tables: its columns by their roles, and its cells as names, amounts, times and dates."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import NamedTuple, NoReturn, Self, TypeVar

from jaxsched.errors import InputError, unknown
from jaxsched.io.reading import Reading
from jaxsched.io.tables.columns import Column, columns_of
from jaxsched.io.tables.grid import TITLE_ROWS, Cell, Grid, is_number, text_of
from jaxsched.limits import MAX_VALUE
from jaxsched.problems.timeline import SECONDS, date_of, unit_of
from jaxsched.problems.titles import role_of
from jaxsched.problems.typed_plans import title_of

T = TypeVar("T")

JOB_ROLES = "product", "quantity", "release", "due", "weight", "family", "predecessor"
ROLES = {
    "operations": (
        "job",
        "operation",
        "machine",
        "time",
        "unit_time",
        "setup",
        "wait_after",
        "operator",
        *JOB_ROLES,
    ),
    "jobs": ("job", *JOB_ROLES),
    "machines": ("machine", "count"),
    "operators": ("operator", "count"),
    "setups": ("from", "to", "time", "machine"),
    "downtime": ("machine", "from", "to"),
    "shifts": ("machine", "days", "from", "to"),
}
"""The canonical titles of each table."""

NEEDED = {
    "operations": (("job", "product"), ("machine",), ("time", "unit_time", "setup")),
    "jobs": (("job",),),
    "machines": (("machine",),),
    "operators": (("operator",),),
    "setups": (("from",), ("to",), ("time",)),
    "downtime": (("from",), ("to",)),
    "shifts": (("days",), ("from",), ("to",)),
}
"""One role of each group."""

DURATIONS = "time", "unit_time", "setup", "wait_after"
NUMERIC = (*DURATIONS, "quantity", "release", "due", "weight", "count", "from", "to")

NOTES = re.compile(r"(notes?|comments?|remarks?|descriptions?|reasons?|customers?|read_?me|help|about)(_.*)?")
"""Titles of columns and sheets that plainly hold nothing to plan by."""

SERIAL_DATES = 43_831, 51_136
"""2020 to 2040."""

_UNIT = re.compile(r"[(\[](?:in )?([^()\[\]]*)[)\]]\s*$")
_CLOCK = re.compile(r"(?:(\d{1,6}) days?,? )?(\d{1,6}):([0-5]\d)(?::([0-5]\d(?:\.\d{1,9})?))?", re.ASCII)


class Amount(NamedTuple):
    """A number in the unit that its title or its form gives it, or else in the shop's."""

    value: float
    unit: str | None = None

    def in_unit(self, unit: str) -> float:
        return (
            self.value
            if self.unit in (None, unit)
            else self.value * SECONDS[self.unit or unit] / SECONDS[unit]
        )


@dataclass(frozen=True)
class Table:
    name: str
    grid: Grid
    rows: list[int]
    """Their numbers in the file."""
    columns: dict[str, Column]
    unused: list[Column]

    @classmethod
    def of(cls, name: str, grid: Grid, reading: Reading) -> Self:
        if (at := header_of(name, grid)) is None:
            wanted = ", ".join(" or ".join(group) for group in NEEDED[name])
            raise InputError(
                f"table {name!r} has no row of titles with all of these: {wanted}. Add or rename columns."
            )
        titles, body = list(map(text_of, grid.rows[at].cells)), grid.rows[at + 1 :]
        found = columns_of(titles, body) if body else [Column(title, [], [], []) for title in titles]
        found = [column for column in found if column.title.casefold() not in reading.ignore]
        roles = roles_in(name, [column.title for column in found])
        columns = {role: column for role, column in zip(roles, found, strict=True) if role}
        for role in (role for role in columns if roles.count(role) > 1):
            raise InputError(
                f"table {name!r} has two columns for {role!r}. Rename one, or pass --ignore with its title."
            )
        for group in (group for group in NEEDED[name] if not columns.keys() & set(group)):
            raise InputError(
                f"table {name!r} needs the column {' or '.join(group)}, so it cannot be ignored."
            )
        unused = [column for role, column in zip(roles, found, strict=True) if not role]
        rows = [row.number for row in body]
        numeric = [
            column.cells
            for role, column in columns.items()
            if role in NUMERIC and not (name == "setups" and role != "time")
        ]
        try:
            grid = (
                grid._replace(decimal=reading.decimal)
                if reading.decimal
                else grid.with_decimal_of(zip(rows, *numeric, strict=True))
            )
        except InputError as error:
            raise InputError(f"table {name!r}, {error}") from None
        table = cls(name, grid, rows, columns, unused)
        return table.part(
            [at for at in range(len(rows)) if any(own.cells[at] != "" for own in columns.values())]
        )

    def part(self, indices: list[int]) -> Self:
        columns = {role: column.part(indices) for role, column in self.columns.items()}
        return replace(self, rows=[self.rows[at] for at in indices], columns=columns)

    def place(self, index: int) -> str:
        return f"table {self.name!r}, row {self.rows[index]}"

    def refuse(self, index: int, message: str) -> NoReturn:
        raise InputError(f"{self.place(index)}: {message}")

    def refuse_unknown(self, index: int, kind: str, name: str, known: Iterable[str], remedy: str) -> NoReturn:
        self.refuse(index, str(unknown(kind, name, known, remedy)))

    def unit_in(self, role: str) -> str | None:
        found = _UNIT.search(self.columns[role].title) if role in self.columns else None
        return unit_of(found[1].partition("/")[0]) if found else None

    def labels(self, role: str, is_needed: bool = False) -> list[str]:
        """Empty where there is none."""
        labels = self.columns[role].texts if role in self.columns else [""] * len(self.rows)
        for at in (at for at, label in enumerate(labels) if is_needed and not label):
            self.refuse(at, f"the {role} is missing. Fill it in.")
        return labels

    def numbers(self, role: str) -> list[float | None]:
        return self.parsed(
            role, self._number, f"a number from 0 to 1e15, such as 12 or 9{self.grid.decimal}25"
        )

    def durations(self, role: str) -> list[Amount | None]:
        unit = self.unit_in(role)

        def duration(cell: Cell) -> Amount | None:
            if (length := clock_time(cell)) is not None:
                return Amount(length.total_seconds(), "seconds")
            return None if (value := self._number(cell)) is None else Amount(value, unit)

        return self.parsed(role, duration, f"a time from 0 to 1e15, such as 12 or 9{self.grid.decimal}25")

    def moments(self, role: str) -> list[datetime | Amount | None]:
        unit = self.unit_in(role)

        def moment(cell: Cell) -> datetime | Amount | None:
            value = self.grid.value(cell)
            return Amount(value, unit) if value is not None and abs(value) <= MAX_VALUE else date_of(cell)

        return self.parsed(role, moment, "a date such as 2027-01-05 10:00, or a number")

    def serial_date(self) -> str | None:
        """Where a column of moments has only numbers that a spreadsheet would show as recent dates."""
        for role in {"release", "due"} | ({"from", "to"} if self.name == "downtime" else set()):
            numbers = {
                at: each.value for at, each in enumerate(self.moments(role)) if isinstance(each, Amount)
            }
            if numbers and all(SERIAL_DATES[0] < number < SERIAL_DATES[1] for number in numbers.values()):
                return self.place(min(numbers))
        return None

    def parsed(self, role: str, read: Callable[[Cell], T | None], wanted: str) -> list[T | None]:
        """None where a cell is empty. `read` gives None for one that cannot be used."""
        found: list[T | None] = [None] * len(self.rows)
        for at, cell in enumerate(self.columns[role].cells if role in self.columns else ()):
            try:
                found[at] = None if cell == "" else read(cell)
            except InputError as error:
                self.refuse(at, str(error))
            if cell != "" and found[at] is None:
                self.refuse(at, f"the {role} {text_of(cell)[:30]!r} cannot be used. Give {wanted}.")
        return found

    def _number(self, cell: Cell) -> float | None:
        value = self.grid.value(cell)
        return value if value is not None and 0 <= value <= MAX_VALUE else None


def header_of(name: str, grid: Grid) -> int | None:
    """The first row that has the titles which this table needs."""
    for at, row in enumerate(grid.rows[:TITLE_ROWS]):
        roles = set(roles_in(name, [text_of(cell) for cell in row.cells[:200] if not is_number(cell)]))
        if all(roles & set(group) for group in NEEDED[name]):
            return at
    return None


def roles_in(name: str, titles: list[str]) -> list[str | None]:
    """A role that no column has by its canonical title may go to a title that plain tables know for it."""
    plain = [title_of(_UNIT.sub("", title)) for title in titles]
    canonical = [title if title in ROLES[name] else None for title in plain]

    def other(title: str, words: str) -> str | None:
        known = {"due_dates": "due", "weights": "weight"}.get(found := role_of(title) or "", found)
        role = next(
            (role for role in ROLES[name] if re.fullmatch(f"{role}(s|_time|_family|_job)", words)), known
        )
        is_doubtful = role == "release" and "release" not in words
        return role if role in ROLES[name] and role not in canonical and not is_doubtful else None

    return [role or other(*both) for role, *both in zip(canonical, titles, plain, strict=True)]


def clock_time(cell: Cell) -> timedelta | None:
    """Such as 6:30, which may be a time of day or a duration."""
    if not (isinstance(cell, str) and (found := _CLOCK.fullmatch(cell))):
        return None
    days, hours, minutes, seconds = (float(part or 0) for part in found.groups())
    return timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds)
