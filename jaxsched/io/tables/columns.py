"""A table's columns."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest
from typing import Any, Self

from jaxsched.errors import InputError
from jaxsched.io.account import column_flag, quoted
from jaxsched.io.tables.grid import Cell, Grid, Placed, Row, is_amount, is_blank, text_of
from jaxsched.limits import MAX_CELLS
from jaxsched.problems.titles import Measure, Title, meaning_of, meanings_of

SAMPLE = 200
"""What kind of cells a column has is judged by so many."""

_UNTITLED = meaning_of("")
_DITTO = frozenset({'"', "''", "\u201d", "\u3003"})


@dataclass(frozen=True, eq=False)
class Column:
    """The cells of one machine or one property. In a file with a row for each machine, that is a row."""

    title: str
    cells: Sequence[Cell]
    rows: Sequence[int] = ()
    columns: Sequence[int] = ()
    """Where each cell stands in the file."""
    role: str | None = None
    is_settled: bool = False
    """Whether its role is from an option or from the file's structure, and so is in no doubt."""
    meaning: Title = _UNTITLED
    number: int | None = None
    """From 1, if its title cannot tell it from the others."""
    measures: Sequence[Measure] = ()
    """Of each cell, unless all have that of the title."""

    @property
    def key(self) -> str:
        """What an option calls it."""
        return str(self.number or self.title)

    @property
    def shown(self) -> str:
        """What a message calls it."""
        return repr(self.title) if self.number is None else f"column {self.number}"

    @cached_property
    def filled(self) -> list[Cell]:
        """A sample of the cells that are not blank."""
        return [cell for cell, _ in zip(filter(_is_filled, self.cells), range(SAMPLE), strict=False)]

    @cached_property
    def has_amounts(self) -> bool:
        return any(map(is_amount, self.filled))

    @cached_property
    def is_numeric(self) -> bool:
        """But for a slip."""
        return 4 * sum(map(is_amount, self.filled)) >= 3 * len(self.filled) > 0

    @cached_property
    def texts(self) -> list[str]:
        """As labels: a spreadsheet may have made 7.0 of a 7, and a ditto mark is as good as a gap."""
        texts = ("" if cell in _DITTO else text_of(cell) for cell in self.cells)
        return [
            text[:-2] if text.endswith(".0") and re.fullmatch(r"\d+\.0", text) else text for text in texts
        ]

    @cached_property
    def filled_down(self) -> list[str]:
        """An empty cell repeats the one above it, as in merged cells."""
        labels = list(self.texts)
        for index in range(1, len(labels)):
            labels[index] = labels[index] or labels[index - 1]
        return labels

    def but(self, **changes: Any) -> Self:
        return replace(self, **changes)

    def settled(self, role: str | None) -> Self:
        return self.but(role=role, is_settled=True)

    def part(self, indices: Sequence[int]) -> Self:
        names = [name for name in ("cells", "rows", "columns", "measures") if getattr(self, name)]
        return self.but(**{name: list(map(getattr(self, name).__getitem__, indices)) for name in names})

    def place(self, grid: Grid, index: int) -> str:
        return grid.place(self.rows[index], self.columns[index])

    def placed(self) -> Iterator[Placed]:
        return zip(self.cells, self.rows, self.columns, strict=True)

    def flag(self, role: str) -> str:
        """The one that gives it this role."""
        return column_flag(role, self.key)

    @property
    def ignore_flag(self) -> str:
        return f"--ignore {quoted(self.key)}"

    @property
    def keep_flag(self) -> str:
        return f"--keep {quoted(self.key)}"


def columns_of(titles: list[str], body: list[Row]) -> list[Column]:
    """Those that have a title or a cell. Short rows end in empty cells."""
    width, numbers = max([len(titles), *(len(row.cells) for row in body)]), [row.number for row in body]
    if width * len(body) > MAX_CELLS:
        raise InputError(
            f"{len(body):,} rows of {width:,} cells are past the limit of {MAX_CELLS:,}. Split the table."
        )
    cells = zip(*(row.cells + [""] * (width - len(row.cells)) for row in body), strict=True)
    return titled(
        [
            Column(title, own or (), numbers, [at] * len(body), number=at + 1)
            for at, (title, own) in enumerate(zip_longest(titles, cells, fillvalue=""))
            if title or any(cell != "" for cell in own)
        ]
    )


def titled(columns: list[Column]) -> list[Column]:
    """With the meanings of their titles, and with their numbers only where those are needed."""
    titles = [column.title for column in columns]
    counts = Counter(title.casefold() for title in titles)
    return [
        column.but(meaning=meaning, number=None if title and counts[title.casefold()] == 1 else column.number)
        for column, title, meaning in zip(columns, titles, meanings_of(titles), strict=True)
    ]


def turned(labels: Column | None, data: list[Column], has_header: bool) -> list[Column]:
    """The rows as columns with the `labels` as their titles. The old titles come first, and name the jobs."""
    places, numbers = [column.columns[0] for column in data], data[0].rows
    rows = zip(
        labels.texts if labels else [""] * len(numbers),
        zip(*(each.cells for each in data), strict=True),
        numbers,
        strict=True,
    )
    names = Column("", [column.title for column in data], [numbers[0] - 1] * len(data), places).settled("job")
    return [names] * has_header + titled(
        [Column(title, cells, [row] * len(data), places) for title, cells, row in rows]
    )


def having(columns: list[Column], *roles: str | None) -> list[Column]:
    return [column for column in columns if column.role in roles]


def first_of(columns: list[Column], *roles: str) -> Column | None:
    """Of the first of these roles that any has."""
    return next((column for role in roles for column in columns if column.role == role), None)


def swapped(columns: list[Column], old: Column, new: Column) -> list[Column]:
    return [new if column is old else column for column in columns]


def _is_filled(cell: Cell) -> bool:
    return not is_blank(cell)
