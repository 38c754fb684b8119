"""A table whose columns have their roles, and its cells as names, numbers, times and dates."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cache, partial
from itertools import compress
from typing import Any, NamedTuple, NoReturn, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from jaxsched.errors import InputError, unknown
from jaxsched.io.account import DURATIONS, JOB_ROLES
from jaxsched.io.reading import Reading
from jaxsched.io.tables.columns import Column, first_of, having
from jaxsched.io.tables.dates import compact_date, date_in
from jaxsched.io.tables.durations import Duration, duration_of
from jaxsched.io.tables.grid import Cell, Grid, is_blank, text_of
from jaxsched.io.tables.roles import IDLE, STAGE, account, is_canonical, one_each, roles_in
from jaxsched.limits import MAX_VALUE
from jaxsched.problems.timeline import SECONDS
from jaxsched.problems.titles import Fit, Measure, measure_of

T = TypeVar("T")

NUMERIC = (*DURATIONS, STAGE, "quantity", "release", "due", "weight", "earliness_weight", "count")
_NO_DURATION = Duration(np.inf, Measure())


class Amounts(NamedTuple):
    """The times of a column."""

    values: NDArray[np.float64]
    """NaN where there is none."""
    seconds: NDArray[np.float64]
    """In the unit of each; 0 where none is stated."""
    is_each: NDArray[np.bool_]
    """Whether it is for each piece."""
    units: frozenset[str | None]
    """All that are stated, and None if some number has none. A clock's counts as minutes."""

    def in_unit(self, unit: str) -> NDArray[np.float64]:
        is_other = (self.seconds != 0) & (self.seconds != SECONDS[unit])
        return np.where(is_other, self.values * self.seconds / SECONDS[unit], self.values)


@dataclass(frozen=True)
class Table:
    grid: Grid
    columns: dict[str, Column]
    """By role."""
    notes: Sequence[Column] = ()
    """To be carried to the schedule."""
    stages: Sequence["Table"] = ()
    """If a row has several machines side by side: the columns of each."""
    layout: str = ""
    is_day_first: bool = True
    _read: dict[str, Any] = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls,
        name: str,
        grid: Grid,
        columns: list[Column],
        reading: Reading,
        groups: Sequence[list[Column]] = (),
    ) -> Self:
        """Accounts for every column: it is used, or a note, or named with the flag that would use it.

        The `groups` of further columns become its stages.
        """
        units, grouped = having(columns, "unit"), [column for group in groups for column in group]
        columns = one_each([column for column in _with_units(columns) if column.role != "unit"], reading)
        taken = {column.role for column in [*columns, *grouped]}
        columns = [_explained(column, name, taken, reading) for column in columns]
        units = [_explained(column, name, taken, reading) for column in units]
        account([*columns, *units, *grouped], name, grid, reading)
        numeric = having([*columns, *grouped], *NUMERIC, *(("from", "to") if name == "downtime" else ()))
        try:
            grid = grid.with_decimal(cell for column in numeric for cell in column.placed())
        except InputError as error:
            raise InputError(f"table {grid.title!r}, {error}" if grid.title else str(error)) from None
        stages = [cls(grid, _by_role(_with_units([*group, *units]))) for group in groups]
        return cls(grid, _by_role(columns), [each for each in having(columns, "note") if each.filled], stages)

    @property
    def rows(self) -> Sequence[int]:
        """Their numbers in the file."""
        return next(iter(self.columns.values())).rows if self.columns else self.stages[0].rows

    def but(self, **changes: Any) -> Self:
        return replace(self, **changes)

    def without(self, *roles: str) -> Self:
        return self.but(columns={role: own for role, own in self.columns.items() if role not in roles})

    def part(self, indices: Sequence[int]) -> Self:
        if len(indices) == len(self.rows) and list(indices) == list(range(len(indices))):
            return self
        return self.but(
            columns={role: column.part(indices) for role, column in self.columns.items()},
            notes=[column.part(indices) for column in self.notes],
            stages=[stage.part(indices) for stage in self.stages],
        )

    def place(self, index: int, role: str | None = None) -> str:
        """Among several tables, by the table and the row; else with the column of this `role`."""
        if self.grid.title:
            return f"table {self.grid.title!r}, row {self.rows[index]}"
        column = self.columns.get(role or "")
        return column.place(self.grid, index) if column else self.grid.place(self.rows[index])

    def refuse(self, index: int, message: str, role: str | None = None) -> NoReturn:
        raise InputError(f"{self.place(index, role)}: {message}")

    def refuse_unknown(self, index: int, kind: str, name: str, known: Iterable[str], remedy: str) -> NoReturn:
        self.refuse(index, str(unknown(kind, name, known, remedy)))

    def labels(self, role: str, is_needed: bool = False) -> list[str]:
        """Empty where there is none."""
        labels = self.columns[role].texts if role in self.columns else [""] * len(self.rows)
        for at in (at for at, label in enumerate(labels) if is_needed and not label):
            self.refuse(at, f"the {role} is missing. Fill it in.")
        return labels

    def numbers(self, role: str) -> list[float | None]:
        def number(cell: Cell) -> float | None:
            found = self.grid.value(cell)
            if found is None and role == "quantity":  # as in 20 pcs
                digits, _, word = text_of(cell).rpartition(" ")
                found = self.grid.value(digits) if measure_of(f"min/{word}") else None
            return found if found is not None and 0 <= found <= MAX_VALUE else None

        return self.parsed(role, number, f"a number from 0 to 1e15, such as 12 or 9{self.grid.decimal}25")

    def durations(self, role: str) -> Amounts:
        if role not in self._read:
            self._read[role] = self._amounts(role, self.columns[role].cells, 0)
        return self._read[role]

    def moments(self, role: str) -> tuple[list[datetime | None], Amounts]:
        """The cells that are dates, and those that count from time 0."""
        if role not in self._read:
            is_compact = all(map(compact_date, self.columns[role].filled))
            read = compact_date if is_compact else partial(date_in, is_day_first=self.is_day_first)
            date = cache(lambda cell: read(cell) or False)
            dates = [each or None for each in self.parsed(role, date, "")]
            others = ["" if own else cell for own, cell in zip(dates, self.columns[role].cells, strict=True)]
            self._read[role] = dates, self._amounts(role, others, -MAX_VALUE)
        return self._read[role]

    def parsed(self, role: str, read: Callable[[Cell], T | None], wanted: str) -> list[T | None]:
        """None where a cell is blank. `read` gives None for one that cannot be used."""
        found: list[T | None] = [None] * len(self.rows)
        for at, cell in enumerate(self.columns[role].cells if role in self.columns else ()):
            try:
                found[at] = None if is_blank(cell) else read(cell)
            except InputError as error:
                self.refuse(at, str(error), role)
            if found[at] is None and not is_blank(cell):
                self._refuse_cell(at, role, wanted)
        return found

    def _amounts(self, role: str, cells: Sequence[Cell], least: float) -> Amounts:
        column = self.columns[role]
        values = np.array(list(map(self.grid.value, cells)), np.float64)
        measures = list(column.measures or [column.meaning.measure] * len(cells))
        units = [measure.unit for measure in measures]
        for at in np.flatnonzero(np.isnan(values)).tolist():
            if not is_blank(cell := str(cells[at])):
                sign = -1 if cell.startswith("-") else 1
                found = duration_of(cell[sign < 0 :], self.grid.value, column.title) or _NO_DURATION
                values[at], own = sign * found.value, found.measure
                units[at] = (units[at] or "minutes") if found.is_clock else own.unit
                measures[at] = own if own.pieces else measures[at]._replace(unit=own.unit)
        kinds = {each: (SECONDS.get(each.unit or "", 0), *each[1:]) for each in set(measures)}
        alike = list(kinds.values()) if len(kinds) == 1 else list(map(kinds.__getitem__, measures))
        seconds, pieces, is_rate = np.broadcast_to(np.reshape(alike, (-1, 3)), (len(cells), 3)).T
        is_bad = (values < least) | (values > MAX_VALUE) | ((values == 0) & (is_rate > 0))
        for at in np.flatnonzero(is_bad).tolist():
            wanted = "a date such as 2027-01-05 10:00, or a time" if least else "a time from 0 to 1e15"
            self._refuse_cell(at, role, f"{wanted}, such as 12, 9{self.grid.decimal}25, 1:45 or 30 min")
        values = np.divide(1, values, out=values / np.maximum(pieces, 1), where=is_rate > 0)
        stated = frozenset(compress(units, (abs(values) > 0).tolist()))
        return Amounts(values, seconds, (pieces > 0) | (role == "unit_time"), stated)

    def _refuse_cell(self, index: int, role: str, wanted: str) -> NoReturn:
        column = self.columns[role]
        other = f" If it is not one, pass {column.ignore_flag}." if role in JOB_ROLES else ""
        shown = text_of(column.cells[index])[:30]
        self.refuse(index, f"{shown!r} cannot be used for {role!r}. Give {wanted}.{other}", role)


def _by_role(columns: list[Column]) -> dict[str, Column]:
    """A column that is named after its machine stands for two."""
    found = {column.role: column for column in columns if column.role not in (None, "unit", *IDLE)}
    if stage := found.pop(STAGE, None):
        found |= {"machine": stage.but(cells=[stage.title] * len(stage.cells)), "time": stage}
    return found  # type: ignore[return-value]


def _with_units(columns: list[Column]) -> list[Column]:
    """A column of units is for the times whose titles have none; of several, each for those before it."""

    def measured(at: int, column: Column) -> Column:
        unit, own = first_of(columns[at:], "unit") or first_of(columns, "unit"), column.meaning.measure
        if not unit or column.role not in (*DURATIONS, STAGE) or own.unit:
            return column
        found, is_run = (measure_of(text) or Measure() for text in unit.texts), column.role in ("time", STAGE)
        return column.but(
            measures=[each if each.pieces and is_run else own._replace(unit=each.unit) for each in found]
        )

    return [measured(*pair) for pair in enumerate(columns)]


def _explained(column: Column, table: str, taken: set[str | None], reading: Reading) -> Column:
    """With its last role, and with a warning unless that is beyond doubt.

    A role that is `taken` is advised only for a title that could as well have it.
    """
    role, meaning = column.role, column.meaning
    shown = column.shown + f" of the {table}" * (table != "operations")
    if column.is_settled or not column.filled or (role and is_canonical(column)):
        return column
    if role in (None, "other"):
        likely = [*roles_in(table, meaning)[:1], *["weight"] * ("priority" in meaning.words)]
        if meaning.fit != Fit.SURE:
            likely += ["wait_after", "setup"] * (likely == ["time"] and "time" in taken)
            likely = [each for each in likely if each not in taken]
        flag = " or ".join(map(column.flag, [each for each in likely if each not in IDLE] or ["ROLE"]))
        reading.assume(f"{shown} does not change the schedule", flag, column.flag("note"))
        return column.but(role=None if column.is_numeric else "note")
    is_titled = {"unit_time": "time"}.get(role, role) in roles_in(table, meaning) and meaning.fit == Fit.SURE
    may_count = role == "operator" and column.is_numeric and "id" not in meaning.words
    if role not in IDLE and (not is_titled or may_count or (role == "release" and role not in meaning.words)):
        reading.assumed.append(
            f"{shown} is the {role}. If so, pass {column.flag(role)}; if not, pass that with another "
            f"title or another role, or {column.ignore_flag}."
        )
    return column
