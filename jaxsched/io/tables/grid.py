"""Rows of cells, and the numbers in them."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from jaxsched.errors import InputError
from jaxsched.io.reading import Reading
from jaxsched.limits import MAX_VALUE
from jaxsched.problems.timeline import date_of

Cell = str | float
"""Text without surrounding space, which is empty for an empty cell; or a number that was stored as one."""

TITLE_ROWS = 50
"""A header is looked for in this many rows."""

_SPACE = " '\u00a0\u202f\u2019"
_WHOLE = r"[-+]?([1-9]\d{{0,2}}([{}]\d{{3}})+|\d+|(?=[.,]\d))"
_NUMBERS = {
    ".": re.compile(_WHOLE.format("," + _SPACE) + r"(\.\d*)?([eE][-+]?\d+)?"),
    ",": re.compile(_WHOLE.format("." + _SPACE) + r"(,\d+)?([eE][-+]?\d+)?"),
}
"""By decimal mark. Thousands may be grouped."""
_GROUPING = {
    mark: str.maketrans({mark: ".", **dict.fromkeys(other + _SPACE)}) for mark, other in (".,", ",.")
}


class Row(NamedTuple):
    number: int
    cells: list[Cell]
    """Up to the last that is not empty."""

    @property
    def numbers(self) -> int:
        return sum(map(is_number, self.cells))


class Grid(NamedTuple):
    rows: list[Row]
    """Those that are not empty."""
    source: str
    """How it was stored, in words."""
    separator: str | None = None
    decimal: str = "."
    rules: Mapping[str, Any] = {}
    """What its file says beside it, as `Entry.rules` has it."""

    @classmethod
    def of(
        cls,
        rows: Iterable[tuple[int, list[Cell]]],
        source: str,
        reading: Reading,
        separator: str | None = None,
    ) -> "Grid":
        kept = []
        for number, cells in rows:
            while cells and cells[-1] == "":
                cells.pop()
            if cells:
                kept.append(Row(number, cells))
        grid = cls(kept, source, separator)
        return grid._replace(decimal=reading.decimal or grid._decimal_mark())

    def with_decimal_of(self, rows: Iterable[tuple[Any, ...]]) -> "Grid":
        """With the mark of the cells that should hold numbers. Each of the `rows` has its number first."""
        numeric = self._replace(rows=[Row(number, cells) for number, *cells in rows])
        return self._replace(decimal=numeric._decimal_mark(names_columns=False))

    def place(self, number: int, column: int | None = None) -> str:
        row = f"{'line' if self.separator else 'row'} {number}"
        return row if column is None else f"{row}, column {column + 1}"

    def value(self, cell: Cell) -> float | None:
        if isinstance(cell, float):
            return cell
        if len(cell) < 100 and (cell.isdecimal() or _NUMBERS[self.decimal].fullmatch(cell)):
            return float(cell.translate(_GROUPING[self.decimal]))
        return None

    def amount(self, cell: Cell, number: int, column: int, empty_as_zero: bool = False) -> float:
        """A time, a date or a weight."""
        value = 0.0 if empty_as_zero and is_blank(cell) else self.value(cell)
        if value is not None and 0 <= value <= MAX_VALUE:
            return value
        if is_blank(cell):
            raise InputError(
                f"{self.place(number, column)}: the cell is empty. Fill it in, or pass --empty-as-zero."
            )
        if date_of(cell):
            raise InputError(
                f"{self.place(number, column)}: {cell!r} is a date. Give a number, or a row for each job, "
                "operation and machine, and pass --start."
            )
        raise InputError(
            f"{self.place(number, column)}: {text_of(cell)[:30]!r} cannot be used. "
            f"Give a number from 0 to 1e15, such as 12 or 9{self.decimal}25."
        )

    def _decimal_mark(self, names_columns: bool = True) -> str:
        """By the first number that can be read in only one way. 1,250 alone could be read in two."""
        doubt = None
        for row in self.rows:
            for column, cell in enumerate(row.cells):
                if isinstance(cell, str) and ("." in cell or "," in cell) and len(cell) < 100:
                    marks = [mark for mark, pattern in _NUMBERS.items() if pattern.fullmatch(cell)]
                    if len(marks) == 1 and not cell.endswith("."):
                        return marks[0]
                    if len(marks) == 2 and ("," in cell or self.separator == ";"):
                        doubt = (
                            doubt or f"{self.place(row.number, column if names_columns else None)}: {cell!r}"
                        )
        if doubt:
            raise InputError(
                f"{doubt} may have decimals or thousands. Pass --decimal . or --decimal , to say."
            )
        return "."


def is_number(cell: Cell) -> bool:
    """With either decimal mark."""
    if isinstance(cell, float) or cell.isdecimal():
        return True
    return len(cell) < 100 and any(pattern.fullmatch(cell) for pattern in _NUMBERS.values())


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in ("", "-", "--", "\u2013", "\u2014", "x", "n/a", "na")


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else str(int(cell) if cell.is_integer() else cell)


def cell_of(value: object) -> Cell:
    """From a workbook, JSON or a DataFrame."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return "" if value != value else float(value) if abs(value) < 2**53 else str(value)
    return "" if value is None else str(value).strip()
