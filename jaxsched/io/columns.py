"""A table as columns with titles, before any has a role."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, islice, zip_longest
from typing import NamedTuple, Self

from jaxsched.io.dates import readings_of
from jaxsched.io.decode.grid import Cell, Grid, Row, is_amount, is_blank, text_of
from jaxsched.io.mapping import Field
from jaxsched.io.reading import Flag, plain
from jaxsched.io.titles import Title, bare, meaning_of, meanings_of
from jaxsched.limits import MAX_CELLS, require

SAMPLE = 200
"""The cells by which the kind of a column's values is judged."""

_UNTITLED = meaning_of("")
_DITTO = frozenset({'"', "''", "\u201d", "\u3003"})


@dataclass(frozen=True, eq=False)
class Column:
    """The cells of one machine or one property. In a file with a row for each machine, that is a row."""

    grid: Grid
    title: str
    cells: Sequence[Cell]
    rows: Sequence[int] = ()
    columns: Sequence[int] = ()
    """Where each cell stands in the file."""
    number: str = ""
    """The column's place, counted from 1, unless a title is that number."""
    key: str = ""
    """What a mapping calls it: its title, or its number if the title cannot tell it from the others."""
    meaning: Title = _UNTITLED

    @cached_property
    def names(self) -> list[str]:
        """The names by which an option may mean it, the most exact first."""
        spellings = map(plain, (self.key, self.title, bare(self.title), self.number))
        own = list(filter(None, dict.fromkeys(spellings)))
        return [f"{plain(self.grid.title)}/{name}" for name in own if self.grid.title] + own

    @property
    def shown(self) -> str:
        """What a message calls it."""
        name = repr(self.title) if self.key == self.title else f"column {self.key}"
        return f"{name} in {self.grid.title!r}" if self.grid.title else name

    @cached_property
    def filled(self) -> list[Cell]:
        """A sample of the cells that are not blank."""
        return list(islice((cell for cell in self.cells if not is_blank(cell)), SAMPLE))

    @cached_property
    def has_amounts(self) -> bool:
        return any(map(is_amount, self.filled))

    @cached_property
    def is_numeric(self) -> bool:
        """True if its cells are numbers or durations, but for a slip."""
        return 4 * sum(map(is_amount, self.filled)) >= 3 * len(self.filled) > 0

    @cached_property
    def has_dates(self) -> bool:
        return any(readings_of(str(cell)) is not None for cell in self.filled)

    @cached_property
    def texts(self) -> list[str]:
        """Its cells as labels: a spreadsheet may have made 7.0 of a 7, and a ditto mark is a gap."""
        labels = {cell: re.sub(r"^(\d+)\.0$", r"\1", text_of(cell)) for cell in set(self.cells) - _DITTO}
        return [labels.get(cell, "") for cell in self.cells]

    @cached_property
    def filled_down(self) -> list[str]:
        """Its labels, where an empty cell repeats the one above it."""
        return repeated(self.texts)

    @cached_property
    def repeats(self) -> bool:
        return len(set(self.filled_down)) < len(self.cells)

    def follows(self, key: Self) -> bool:
        """True if rows that agree in the `key` agree in this column too, where it is filled."""
        pairs = {pair for pair in zip(key.filled_down, self.texts, strict=True) if pair[1]}
        return len(pairs) == len(dict(pairs))

    def part(self, indices: Sequence[int]) -> Self:
        cells, rows, columns = ([own[at] for at in indices] for own in (self.cells, self.rows, self.columns))
        return replace(self, cells=cells, rows=rows, columns=columns)  # type: ignore[arg-type]

    def place(self, index: int) -> str:
        place = self.grid.place(self.rows[index], self.columns[index])
        is_turned = self.grid.title and self.columns[0] != self.columns[-1]
        return f"{place}, column {self.columns[index] + 1}" if is_turned else place

    def flag(self, what: str) -> Flag:
        """Make the flag that says "ignore" or "keep" of it, or gives it a role."""
        name = f"{self.grid.title}/{self.key}" if self.grid.title else self.key
        return Flag(what, name) if what in ("ignore", "keep") else Flag("column", f"{what}={name}")


class Frame(NamedTuple):
    """A grid's table, without the titles above it and the notes below."""

    grid: Grid
    columns: list[Column]
    fields: Mapping[Column, Field] = {}
    """The role of each column that the layout itself explains."""
    layout: str = ""


def columns_of(grid: Grid, titles: list[str], body: list[Row]) -> list[Column]:
    """Make the columns that have a title or a cell. Short rows end in empty cells."""
    width, numbers = max([len(titles), *(len(row.cells) for row in body)]), [row.number for row in body]
    require(width * len(body), MAX_CELLS, "cells")
    cells = zip(*(row.cells + [""] * (width - len(row.cells)) for row in body), strict=True)
    return titled(
        [
            Column(grid, title, own or (), numbers, [at] * len(body), str(at + 1))
            for at, (title, own) in enumerate(zip_longest(titles, cells, fillvalue=""))
            if title or any(cell != "" for cell in own)
        ]
    )


def repeated(texts: Sequence[str]) -> list[str]:
    """Fill each empty text with the one before it."""
    return list(accumulate(texts, lambda before, own: own or before, initial=""))[1:]


def titled(columns: list[Column]) -> list[Column]:
    """Give columns the meanings of their titles, and keys that differ."""
    counts, found = Counter(plain(column.title) for column in columns), []
    meanings = meanings_of([own.title for own in columns])
    for at, (own, meaning) in enumerate(zip(columns, meanings, strict=True)):
        number = own.number or str(at + 1)
        key = own.title if own.title and counts[plain(own.title)] == 1 else "#" * (number in counts) + number
        found.append(replace(own, meaning=meaning, key=key, number="" if number in counts else number))
    return found


def turned(labels: Column | None, data: list[Column]) -> list[Column]:
    """Make the rows columns, with the `labels` as their titles. The old titles come first, as the jobs."""
    grid, places, numbers = data[0].grid, [column.columns[0] for column in data], data[0].rows
    titles = labels.texts if labels else [""] * len(numbers)
    cells = zip(*(own.cells for own in data), strict=True)
    by_row = zip(titles, cells, numbers, strict=True)
    rows = [Column(grid, title, own, [row] * len(data), places) for title, own, row in by_row]
    names = Column(grid, "", [column.title for column in data], [numbers[0] - 1] * len(data), places)
    return titled([names, *rows] if any(names.cells) else rows)
