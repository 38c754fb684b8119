"""A canonical table: columns by their roles, whose cells remember their unit and their place in the input."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import repeat
from typing import NamedTuple, NoReturn, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from jaxsched.errors import InputError, unknown
from jaxsched.io.columns import Column
from jaxsched.io.decode.durations import Duration, duration_of
from jaxsched.io.decode.grid import Cell, text_of
from jaxsched.io.mapping import JOB_ROLES
from jaxsched.io.reading import Reading, Ways
from jaxsched.io.titles import Measure
from jaxsched.limits import MAX_VALUE
from jaxsched.shop.timeline import SECONDS

T = TypeVar("T")
Rows = Sequence[int] | NDArray[np.integer]

NOTE = "note: "
"""This, followed by its title, is the role of a column that is carried to the schedule."""

PLACEHOLDERS = "*", "any", "all", "tbd", "ditto"
"""What stands in the place of a name."""


class Series(NamedTuple):
    """A column's cells, each with its `Measure`, the `Column` that it comes from, and its index there."""

    cells: np.ndarray
    measures: np.ndarray
    sources: np.ndarray
    indices: NDArray[np.intp]

    @classmethod
    def of(cls, source: Column, cells: Sequence[object], measure: Measure) -> Self:
        measures, sources = (objects(repeat(own, len(cells))) for own in (measure, source))
        return cls(objects(cells), measures, sources, np.arange(len(cells)))

    def take(self, rows: Rows) -> Self:
        """A row of -1 gives an empty cell."""
        taken = type(self)(*(part[np.asarray(rows, np.intp)] for part in self))
        return taken._replace(cells=np.where(np.asarray(rows) < 0, "", taken.cells))

    def but(self, cells: Iterable[object]) -> Self:
        return self._replace(cells=objects(cells))

    def otherwise(self, other: Self) -> Self:
        """Fill its empty cells from another."""
        return type(self)(*(np.where(self.cells != "", *parts) for parts in zip(self, other, strict=True)))

    def place(self, row: int) -> str:
        return str(self.sources[row].place(self.indices[row]))


class Amounts(NamedTuple):
    """The times of a column."""

    values: NDArray[np.float64]
    """NaN where there is none."""
    seconds: NDArray[np.float64]
    """The seconds in each value's unit; 0 where none is stated."""
    is_each: NDArray[np.bool_]
    """Whether it is for each piece."""
    units: frozenset[str | None]
    """The units that are stated, and None if some number has none. A clock's unit counts as minutes."""

    def in_unit(self, unit: str) -> NDArray[np.float64]:
        is_other = (self.seconds != 0) & (self.seconds != SECONDS[unit])
        return np.where(is_other, self.values * self.seconds / SECONDS[unit], self.values)


@dataclass(frozen=True)
class Table:
    """Columns by role. Under a role for numbers or times, a plain number is a float. All else is text."""

    columns: dict[str, Series]
    reading: Reading

    @classmethod
    def stacked(cls, tables: Sequence[Self]) -> Self:
        roles = dict.fromkeys(role for table in tables for role in table.columns)
        parts = ((role, zip(*(table.series(role) for table in tables), strict=True)) for role in roles)
        return cls({role: Series._make(map(np.concatenate, own)) for role, own in parts}, tables[0].reading)

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    @property
    def size(self) -> int:
        return len(next(iter(self.columns.values())).cells)

    @property
    def notes(self) -> dict[str, Series]:
        return {role.removeprefix(NOTE): own for role, own in self.columns.items() if role.startswith(NOTE)}

    def series(self, role: str) -> Series:
        """A column that the table lacks is empty."""
        return self.columns.get(role) or next(iter(self.columns.values())).but(repeat("", self.size))

    def source(self, role: str, row: int = 0) -> Column:
        return self.series(role).sources[row]  # type: ignore[no-any-return]

    def has(self, role: str) -> bool:
        return role in self and bool((self.columns[role].cells != "").any())

    def but(self, **columns: Series) -> Self:
        return replace(self, columns=self.columns | columns)

    def adding(self, **columns: Iterable[object]) -> Self:
        """Give roles other cells, which keep the places of the old ones."""
        return self.but(**{role: self.series(role).but(cells) for role, cells in columns.items()})

    def without(self, *roles: str) -> Self:
        return replace(self, columns={role: own for role, own in self.columns.items() if role not in roles})

    def take(self, rows: Rows) -> Self:
        return replace(self, columns={role: own.take(rows) for role, own in self.columns.items()})

    def place(self, row: int, role: str | None = None) -> str:
        """Name a row of the input, and with a role its column."""
        own = self.columns.get(role or "") or next(iter(self.columns.values()))
        source: Column = own.sources[row]
        return own.place(row) if role in self.columns else source.grid.place(source.rows[own.indices[row]])

    def refuse(self, row: int, message: str, role: str | None = None) -> NoReturn:
        raise InputError(f"{self.place(row, role)}: {message}")

    def refuse_unknown(self, row: int, kind: str, name: str, known: Iterable[str], remedy: str) -> NoReturn:
        self.refuse(row, str(unknown(kind, name, known, remedy)))

    def is_kept(self, role: str) -> bool:
        """True if the user has said that this column is meant as it stands."""
        return any(name in self.reading.keep for own in set(self.series(role).sources) for name in own.names)

    def doubt(self, row: int, role: str, what: str, ways: Ways) -> None:
        """Doubt a cell. A way of None is to keep its column, after which there is no doubt."""
        source = self.source(role, row)
        if None not in ways.values() or not (self.reading.is_canonical or self.is_kept(role)):
            flags: Ways = {case: way or source.flag("keep") for case, way in ways.items()}
            what = f"In {self.place(row, role)} ({source.key!r}): {what}"
            self.reading.doubt(what, flags, source.grid.title or "operations")

    def labels(self, role: str, is_needed: bool = False) -> list[str]:
        labels: list[str] = self.series(role).cells.tolist()
        if is_needed and "" in labels:
            self.refuse(labels.index(""), f"the {role} is missing. Fill it in.")
        return labels

    def parsed(self, role: str, read: Callable[[Cell], T | None], wanted: str) -> list[T | None]:
        """Read each distinct cell once. An empty one is None, and `read` gives None for one that is wrong."""
        cells = self.labels(role)

        @cache
        def checked(cell: Cell) -> T | None:
            try:
                found = None if cell == "" else read(cell)
            except InputError as error:
                self.refuse(cells.index(cell), str(error), role)  # type: ignore[arg-type]
            if found is None and cell != "":
                self._refuse_cell(cells.index(cell), role, wanted)  # type: ignore[arg-type]
            return found

        return list(map(checked, cells))

    def numbers(self, role: str) -> NDArray[np.float64]:
        """Parse a column of numbers. An empty cell is NaN."""
        found = self.parsed(
            role,
            lambda own: own if isinstance(own, float) and 0 <= own <= MAX_VALUE else None,
            "a number from 0 to 1e15",
        )
        return np.array(found, float)

    def durations(self, role: str, least: float = 0) -> Amounts:
        """Read times, or with a `least` below 0 moments that count from time 0."""
        cells, measures, *_ = self.series(role)
        is_text = np.fromiter(map(isinstance, cells, repeat(str)), bool, len(cells))
        values, measures, units = np.where(is_text, np.nan, cells).astype(float), measures.copy(), {}
        for at in np.flatnonzero(is_text & (cells != "")).tolist():
            sign = -1 if cells[at].startswith("-") else 1
            value, own, is_clock = duration_of(cells[at][sign < 0 :]) or Duration(np.inf, Measure())
            values[at], units[at] = sign * value, (measures[at].unit or "minutes") if is_clock else own.unit
            measures[at] = own if own.pieces else measures[at]._replace(unit=own.unit)
        kinds, codes = numbered(measures)
        parts = np.array([(SECONDS.get(own.unit or "", 0), *own[1:]) for own in kinds], float).reshape(-1, 3)
        seconds, pieces, is_rate = parts[codes].T
        is_faulty = (values < least) | (values > MAX_VALUE) | ((values == 0) & (is_rate > 0))
        for at in np.flatnonzero(is_faulty).tolist():
            wanted = "a date such as 2027-01-05 10:00, or a time" if least else "a time from 0 to 1e15"
            self._refuse_cell(at, role, f"{wanted}, such as 12, 1:45 or 30 min")
        values = np.divide(1, values, out=values / np.maximum(pieces, 1), where=is_rate > 0)
        stated = {kinds[code].unit for code in set(codes[(abs(values) > 0) & ~is_text].tolist())}
        stated |= {units[at] for at in units if values[at]}
        return Amounts(values, seconds, pieces > 0, frozenset(stated))

    def _refuse_cell(self, row: int, role: str, wanted: str) -> NoReturn:
        flag = self.source(role, row).flag("ignore")
        other = f" If it is not one, pass {flag}." if role in JOB_ROLES else ""
        shown = text_of(self.columns[role].cells[row])[:30]
        self.refuse(row, f"{shown!r} cannot be used for {role!r}. Give {wanted}.{other}", role)


def objects(values: Iterable[object]) -> np.ndarray:
    """Make an array whose entries may be tuples."""
    return np.fromiter(values, object)


def numbered(values: Iterable[T]) -> tuple[list[T], NDArray[np.intp]]:
    """Return the distinct values in the order in which they come, and each one's place among them."""
    listed = list(values)
    places = {value: at for at, value in enumerate(dict.fromkeys(listed))}
    return list(places), np.fromiter(map(places.__getitem__, listed), np.intp, len(listed))
