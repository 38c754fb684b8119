"""A table's columns, and which of them a shop needs."""

import re
from collections.abc import Callable, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from jaxsched.errors import InputError, unknown
from jaxsched.io.entry import Entry, Terms
from jaxsched.io.reading import Reading
from jaxsched.io.tables.grid import Cell, Grid, Row, is_blank, is_number, text_of
from jaxsched.limits import MAX_CELLS
from jaxsched.problems.titles import TERMS, place_of, roles_of


class Column(NamedTuple):
    """The cells of one machine or one property. In a file with a row for each machine, that is a row."""

    title: str
    cells: Sequence[Cell]
    rows: Sequence[int]
    columns: Sequence[int]
    """Where each cell stands in the file."""
    role: str | None = None

    @property
    def has_numbers(self) -> bool:
        return any(map(is_number, self.cells))

    @property
    def texts(self) -> list[str]:
        """As labels: a spreadsheet may have made 7.0 of a 7."""
        return [re.sub(r"^(\d+)\.0$", r"\1", text_of(cell)) for cell in self.cells]

    def part(self, indices: Sequence[int]) -> "Column":
        cells, rows, columns = ([values[index] for index in indices] for values in self[1:4])
        return Column(self.title, cells, rows, columns, self.role)  # type: ignore[arg-type]

    def place(self, grid: Grid, index: int) -> str:
        return grid.place(self.rows[index], self.columns[index])

    def amounts(self, grid: Grid, empty_as_zero: bool = False) -> NDArray[np.float64]:
        places = zip(self.cells, self.rows, self.columns, strict=True)
        return np.array([grid.amount(*place, empty_as_zero) for place in places], np.float64)


def columns_of(titles: list[str], body: list[Row]) -> list[Column]:
    """Those that have a title or a cell. Short rows end in empty cells."""
    width, numbers = max(len(titles), *(len(row.cells) for row in body)), [row.number for row in body]
    if width * len(body) > MAX_CELLS:
        raise InputError(
            f"{len(body):,} rows of {width:,} cells are past the limit of {MAX_CELLS:,}. Split the table."
        )
    cells = zip(*(row.cells + [""] * (width - len(row.cells)) for row in body), strict=True)
    return [
        Column(title, own, numbers, [at] * len(body))
        for at, (title, own) in enumerate(zip_longest(titles, cells, fillvalue=""))
        if title or any(cell != "" for cell in own)
    ]


def with_roles(columns: list[Column], reading: Reading) -> list[Column]:
    """Those that are not to be ignored, each with the role that its title gives it."""
    titles = [column.title for column in columns]
    for title in set(reading.ignore) - {title.casefold() for title in titles}:
        raise unknown("column to ignore", title, filter(None, titles[:50]))
    return [
        column._replace(role=None if column.title.casefold() in reading.keep else column.role or role)
        for column, role in zip(columns, roles_of(titles), strict=True)
        if column.title.casefold() not in reading.ignore
    ]


def with_job_columns(
    entry: Entry, columns: list[Column], grid: Grid, reading: Reading, jobs: Sequence[str] | None = None
) -> Entry:
    """With the due dates, weights and rules. If jobs have several rows, these are each row's `jobs`."""

    def by_job(column: Column) -> Column:
        return column if jobs is None else _per_job(grid, column, jobs)

    def read(role: str) -> NDArray[np.float64]:
        return by_job(cast(Column, only(columns, role))).amounts(grid)

    terms = Terms.of({column.role: column.role for column in columns if column.role in TERMS}, read)
    return entry._replace(terms=terms, rules=_rules_in(columns, grid, reading, by_job))


def _per_job(grid: Grid, column: Column, jobs: Sequence[str]) -> Column:
    """Each job's value, which may stand in any of its rows."""
    chosen: dict[str, int] = {}
    for index, (job, cell) in enumerate(zip(jobs, column.cells, strict=True)):
        earlier = column.cells[chosen.setdefault(job, index)]
        if earlier == "":
            chosen[job] = index
        elif cell not in ("", earlier) and (
            grid.value(cell) is None or grid.value(cell) != grid.value(earlier)
        ):
            raise InputError(
                f"{column.place(grid, index)}: job {job!r} has another {column.title!r} above. Keep one."
            )
    return column.part(list(chosen.values()))


def _rules_in(
    columns: list[Column], grid: Grid, reading: Reading, by_job: Callable[[Column], Column]
) -> dict[str, Any]:
    """The jobs' release dates and families, as `Entry.rules` has them. An empty release is 0."""
    rules: dict[str, Any] = {}
    if release := _release_column(columns, grid):
        try:
            rules["release_dates"] = by_job(release).amounts(grid, empty_as_zero=True)
        except InputError as error:
            raise InputError(
                f"{error} These are release dates; if not, pass --ignore {release.title!r}."
            ) from None
        if not re.search("release|freigabe", release.title, re.IGNORECASE):
            reading.assume(f"{release.title!r} holds release dates", f"--ignore or --keep {release.title!r}")
    if family := next((column for column in columns if column.role == "family"), None):
        rules["families"] = lambda: by_job(family).texts  # which count only beside setups
    return rules


def _release_column(columns: list[Column], grid: Grid) -> Column | None:
    """Unless it is all zeros."""

    def has_dates(column: Column) -> bool:
        return any(not is_blank(cell) and grid.value(cell) != 0 for cell in column.cells)

    return only([column for column in columns if column.role == "release" and has_dates(column)], "release")


def only(columns: list[Column], role: str) -> Column | None:
    place = place_of(role, [column.title for column in columns], [column.role for column in columns])
    return None if place is None else columns[place]


def job_labels(columns: list[Column]) -> Column | None:
    """Of several, the first with text or else with a title of its own: the others are row numbers."""

    def plainness(column: Column) -> tuple[bool, bool]:
        return all(map(is_number, column.cells)), column.title.casefold() in ("", "#", "index", "unnamed: 0")

    return min((column for column in columns if column.role == "job"), key=plainness, default=None)


def filled_down(column: Column) -> list[str]:
    """An empty cell repeats the one above it, as in merged cells."""
    labels = column.texts
    for index in range(1, len(labels)):
        labels[index] = labels[index] or labels[index - 1]
    return labels
