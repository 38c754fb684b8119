"""Rows of cells, and the numbers in them."""

import re
from collections.abc import Container, Iterable, Mapping
from datetime import datetime, time, timedelta
from functools import lru_cache
from typing import Any, NamedTuple, Self

from jaxsched.io.decode.durations import clock_time, parts_of

Cell = str | float
"""Text without surrounding space, which is empty for an empty cell; or a number that was stored as one."""

Values = list[list[Any]]
"""Rows as JSON or a DataFrame has them."""

TITLE_ROWS = 50
"""A header is looked for in this many rows."""

_BLANKS = frozenset({"", "-", "--", "---", "\u2013", "\u2014", "x", "n/a", "na", "/", "\u00d7", "\u221e"})
_SPACE = " '\u00a0\u202f\u2019"
_WHOLE = r"[-+\u2212]?([1-9]\d{{0,2}}([{}]\d{{3}})+|\d+|(?=[.,]\d))"
_NUMBERS = {
    ".": re.compile(_WHOLE.format("," + _SPACE) + r"(\.\d*)?([eE][-+]?\d+)?"),
    ",": re.compile(_WHOLE.format("." + _SPACE) + r"(,\d+)?([eE][-+]?\d+)?"),
}
"""The pattern of a number for each decimal mark. Thousands may be grouped."""
_GROUPING = {
    mark: str.maketrans({mark: ".", "\u2212": "-", **dict.fromkeys(other + _SPACE)})
    for mark, other in (".,", ",.")
}


class Row(NamedTuple):
    number: int
    cells: list[Cell]
    """Empty cells at the end are left out."""

    @property
    def margin(self) -> int:
        """The empty cells before its first."""
        return next((at for at, cell in enumerate(self.cells) if cell != ""), len(self.cells))

    @property
    def label(self) -> Cell:
        return self.cells[self.margin]

    @property
    def numbers(self) -> int:
        """Durations included."""
        return sum(map(is_amount, self.cells))


class Grid(NamedTuple):
    rows: list[Row]
    """Empty rows are left out."""
    source: str
    """How it was stored, in words."""
    separator: str | None = None
    title: str = ""
    """The name of its sheet, its file in a folder or its key; empty if the input has only this table."""
    roles: Mapping[str, str] = {}
    """The roles that the structure of the file gives to some columns, by title."""
    hidden_rows: int = 0
    hidden_columns: Container[int] = ()

    @classmethod
    def of(cls, rows: Iterable[tuple[int, list[Cell]]], source: str, separator: str | None = None) -> Self:
        kept = []
        for number, cells in rows:
            while cells and cells[-1] == "":
                cells.pop()
            if cells:
                kept.append(Row(number, cells))
        return cls(kept, source, separator)

    @classmethod
    def of_values(cls, rows: Values, source: str, title: str = "") -> Self:
        return cls.of(enumerate((list(map(cell_of, row)) for row in rows), 1), source)._replace(title=title)

    @property
    def has_numbers(self) -> bool:
        return any(row.numbers for row in self.rows)

    def place(self, number: int, column: int | None = None) -> str:
        if self.title:
            return f"table {self.title!r}, row {number}"
        row = f"{'line' if self.separator else 'row'} {number}"
        return row if column is None else f"{row}, column {column + 1}"


def number_of(cell: Cell, mark: str = ".") -> float | None:
    """Parse a plain number with this decimal mark."""
    if isinstance(cell, float):
        return cell
    is_one = len(cell) < 100 and (cell.isdecimal() or _NUMBERS[mark].fullmatch(cell))
    return float(cell.translate(_GROUPING[mark])) if is_one else None


def marks_of(cell: Cell) -> list[str]:
    """List the decimal marks with which a number or a duration can be read; none if it has no mark."""
    if not isinstance(cell, str) or not ("." in cell or "," in cell) or len(cell) >= 100:
        return []
    number = parts[0][0] if (parts := parts_of(cell)) else cell
    return [mark for mark in _NUMBERS if re.search(r"[.,]\d", number) and _NUMBERS[mark].fullmatch(number)]


def is_number(cell: Cell) -> bool:
    """True if a cell is a plain number, with a point or a comma as its decimal mark."""
    if isinstance(cell, float) or cell.isdecimal():
        return True
    return len(cell) < 100 and any(pattern.fullmatch(cell) for pattern in _NUMBERS.values())


@lru_cache(2**12)
def is_amount(cell: Cell) -> bool:
    """True for a number or a duration."""
    return is_number(cell) or clock_time(cell) is not None or bool(parts_of(str(cell)))


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in _BLANKS


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else str(int(cell) if cell.is_integer() else cell)


def cell_of(value: object) -> Cell:
    """Convert a value from a workbook, JSON or a DataFrame."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return "" if value != value else float(value) if abs(value) < 2**53 else str(value)
    if isinstance(value, datetime) and value.year <= 1900:  # As a spreadsheet stores 24:00 and more.
        value = max(value.replace(tzinfo=None) - datetime(1899, 12, 31), timedelta(0))
    if isinstance(value, datetime) and value.timetz() == time():
        value = value.date()
    return "" if value is None else str(value).strip()


def numbered(rows: Values) -> Values:
    """Give a program's matrix titles and labels. Its rows are jobs, unless they are the fewer."""
    if not rows or str in map(type, [*rows[0], *(row[0] for row in rows if row)]):
        return rows
    corner = "job" if len(rows) > len(rows[0]) else ""
    return [[corner, *range(len(rows[0]))], *([number, *row] for number, row in enumerate(rows))]
