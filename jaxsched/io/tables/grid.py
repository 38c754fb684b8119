"""Rows of cells, and the numbers in them."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from jaxsched.errors import InputError
from jaxsched.io.reading import Reading
from jaxsched.io.tables.durations import clock_time, parts_of
from jaxsched.limits import MAX_VALUE

Cell = str | float
"""Text without surrounding space, which is empty for an empty cell; or a number that was stored as one."""

Placed = tuple[Cell, int, int]
"""A cell with its row and its column."""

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
"""By decimal mark. Thousands may be grouped."""
_GROUPING = {
    mark: str.maketrans({mark: ".", "\u2212": "-", **dict.fromkeys(other + _SPACE)})
    for mark, other in (".,", ",.")
}


class Row(NamedTuple):
    number: int
    cells: list[Cell]
    """Up to the last that is not empty."""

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
    """Those that are not empty."""
    source: str
    """How it was stored, in words."""
    separator: str | None = None
    decimal: str | None = None
    """None until `with_decimal` has found it."""
    title: str = ""
    """Of its sheet, its file in a folder, or its key."""
    roles: Mapping[str, str] = {}
    """By title, of the columns that the structure of its file explains."""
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
        return cls(kept, source, separator, reading.decimal)

    @classmethod
    def of_values(cls, rows: Values, source: str, reading: Reading) -> "Grid":
        return cls.of(enumerate((list(map(cell_of, row)) for row in rows), 1), source, reading)

    def with_decimal(self, numeric: Iterable[Placed] = ()) -> "Grid":
        """With the mark of the first number that can be read in only one way. 1,250 could be read in two.

        If the cells that should be `numeric` are given, the others count only where these leave a doubt.
        """
        if self.decimal:
            return self
        every = ((cell, row.number, at) for row in self.rows for at, cell in enumerate(row.cells))
        mark, doubt = self._decimal_mark(every if numeric == () else numeric)
        if doubt and numeric != ():
            mark = self._decimal_mark(every)[0]
        if doubt and not mark:
            raise InputError(
                f"{self.place(*doubt[1:])}: {doubt[0]!r} may have decimals or thousands. "
                "Pass --decimal . or --decimal , to say."
            )
        return self._replace(decimal=mark or ".")

    def place(self, number: int, column: int | None = None) -> str:
        row = f"{'line' if self.separator else 'row'} {number}"
        return row if column is None else f"{row}, column {column + 1}"

    def value(self, cell: Cell) -> float | None:
        if isinstance(cell, float):
            return cell
        mark = self.decimal or "."
        if len(cell) < 100 and (cell.isdecimal() or _NUMBERS[mark].fullmatch(cell)):
            return float(cell.translate(_GROUPING[mark]))
        return None

    def amount(self, cell: Cell, number: int, column: int) -> float:
        """A plain number; 0 for a blank."""
        value = 0.0 if is_blank(cell) else self.value(cell)
        if value is not None and 0 <= value <= MAX_VALUE:
            return value
        raise InputError(
            f"{self.place(number, column)}: {text_of(cell)[:30]!r} cannot be used. "
            f"Give a number from 0 to 1e15, such as 12 or 9{self.decimal}25."
        )

    def _decimal_mark(self, cells: Iterable[Placed]) -> tuple[str | None, Placed | None]:
        """Or else the first cell that is in doubt."""
        doubt = None
        for placed in cells:
            if isinstance(cell := placed[0], str) and ("." in cell or "," in cell) and len(cell) < 100:
                number = parts[0][0] if (parts := parts_of(cell)) else cell
                marks = [mark for mark, pattern in _NUMBERS.items() if pattern.fullmatch(number)]
                if len(marks) == 1 and not number.endswith("."):
                    return marks[0], None
                if len(marks) == 2 and ("," in number or ("." in number and self.separator == ";")):
                    doubt = doubt or placed
        return None, doubt


def is_number(cell: Cell) -> bool:
    """With either decimal mark."""
    if isinstance(cell, float) or cell.isdecimal():
        return True
    return len(cell) < 100 and any(pattern.fullmatch(cell) for pattern in _NUMBERS.values())


def is_amount(cell: Cell) -> bool:
    """A number or a duration."""
    return is_number(cell) or clock_time(cell) is not None or bool(parts_of(str(cell)))


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in _BLANKS


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else str(int(cell) if cell.is_integer() else cell)


def cell_of(value: object) -> Cell:
    """From a workbook, JSON or a DataFrame."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return "" if value != value else float(value) if abs(value) < 2**53 else str(value)
    return "" if value is None else str(value).strip()


def numbered(rows: Values) -> Values:
    """A matrix of numbers gets a header and labels, so that none of its rows can be taken for those."""
    if not rows or str in map(type, [*rows[0], *(row[0] for row in rows if row)]):
        return rows
    return [["", *range(len(rows[0]))], *([number, *row] for number, row in enumerate(rows))]
