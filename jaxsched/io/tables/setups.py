"""Setup times from tables: a matrix with or without names, or a row for each pair. By job or by family."""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxsched.errors import InputError
from jaxsched.io.account import plain
from jaxsched.io.reading import Reading
from jaxsched.io.tables.columns import Column, columns_of, first_of, having
from jaxsched.io.tables.grid import Grid, Row, is_blank
from jaxsched.io.tables.roles import with_roles
from jaxsched.io.tables.table import Table
from jaxsched.limits import MAX_SETUPS, require
from jaxsched.problems.rules import places_of
from jaxsched.problems.ticks import as_numbers
from jaxsched.problems.timeline import SECONDS
from jaxsched.problems.titles import role_of

FIRST = re.compile(r"|-|start|first|initial|none|idle|empty", re.IGNORECASE)
"""What stands for the job before the first, unless a job or a family has that name."""


class SetupTables(NamedTuple):
    grids: list[tuple[str, Grid]]
    """Each with the name of its machine, if its title gives one."""
    is_named: bool = False
    """Whether the user chose them."""

    @classmethod
    def of(cls, grids: list[tuple[str, Grid]], reading: Reading) -> "SetupTables":
        """The sheet that the option names, or else all."""
        named = [pair for pair in grids if is_chosen(pair[1].title, reading)]
        return cls(named or grids, is_named=bool(named))


class Members(NamedTuple):
    """What the names in the tables may mean."""

    jobs: int
    machines: int
    job_names: Sequence[str] | None
    machine_names: Sequence[str] | None
    families: list[str] | None
    unit: str | None = None
    """Of the shop's times, if they have one."""


class _Matrix(NamedTuple):
    machine: str
    earlier: list[str]
    later: list[str]
    times: NDArray[np.float64]
    is_sparse: bool = False
    """Whether what it does not name has no setups."""


def is_chosen(title: str, reading: Reading) -> bool:
    return isinstance(reading.setups, str) and plain(title) == plain(reading.setups)


def read_setups(tables: SetupTables, members: Members, first: dict[str, Any]) -> dict[str, Any]:
    """A shop's arguments `setups`, and `first_setups` and `families` if there are any. `first` is by name."""
    matrices: list[_Matrix] = []
    for machine, grid in tables.grids:
        try:
            grid = grid.with_decimal()
            rows = _without_title(grid.rows)
            if _is_bare(rows) and len(tables.grids) == 1 and not (machine or first):
                return _bare(grid, rows, members)
            matrices += _named(grid, rows, machine, members)
        except InputError as error:
            raise InputError(f"the setups ({grid.source}): {error}") from None
    if first:
        times = as_numbers(list(first.values()), "first setups", ("entry",))
        matrices.append(_Matrix("", [""], list(first), times[None].astype(float), is_sparse=True))
    return _matched(matrices, members)


def pairs_of_matrix(grid: Grid) -> Iterator[tuple[int, str, str, float, str]]:
    """Of one with names: each setup's row in the file, its two ends, its time, and any machine."""
    rows = _without_title(grid.rows)
    if _is_bare(rows):
        raise InputError("this one has no names.")
    numbers = (row.number for row in rows[1:])
    for matrix in _named(grid, rows, "", Members(0, 0, None, None, None)):
        for earlier, times, number in zip(matrix.earlier, matrix.times.tolist(), numbers, strict=False):
            pairs = zip(matrix.later, times, strict=True)
            yield from (
                (number, earlier, later, time, matrix.machine) for later, time in pairs if time == time
            )


def numbered(families: list[str] | None, size: int, jobs: int) -> dict[str, Any]:
    """The argument `families` for setups without names, which are `size` by `size`."""
    if families is None or size == jobs:
        return {}
    return {"families": np.array([int(name) if name.isdecimal() else name for name in families], object)}


def _without_title(rows: list[Row]) -> list[Row]:
    start = next((at for at, row in enumerate(rows) if len(row.cells) > 1 or row.numbers), len(rows))
    if not any(row.numbers for row in rows[start:]):
        raise InputError("there are no numbers.")
    return rows[start:]


def _is_bare(rows: list[Row]) -> bool:
    """All is numbers or blanks, and there is no header, which would leave the corner empty or be shorter."""
    has_header = len(rows) > 1 and len(rows[0].cells) == len(rows) - 1 == len(rows[1].cells) - 1
    has_corner = rows[0].cells[0] == "" and rows[1:2] != [] and rows[1].cells[1:2] != [""]
    is_numeric = all(row.numbers + sum(map(is_blank, row.cells)) == len(row.cells) for row in rows)
    return is_numeric and not has_header and not has_corner and not _repeats_header(rows)


def _repeats_header(rows: list[Row]) -> bool:
    """Whether the first row and the first column list the same names after an empty corner."""
    return (
        rows[0].cells[0] == "" and len(rows) > 2 and rows[0].cells[1:] == [row.cells[0] for row in rows[1:]]
    )


def _bare(grid: Grid, rows: list[Row], members: Members) -> dict[str, Any]:
    """One matrix, or one for each machine below each other."""
    size = max(len(row.cells) for row in rows)
    if len(rows) not in (size, size * members.machines):
        each = f", or {members.machines} such matrices below each other" * (members.machines > 1)
        raise InputError(
            f"there are {len(rows)} rows of {size} numbers. Expected: {members.jobs} by {members.jobs} for "
            f"the jobs, or a row and a column for each family{each}."
        )
    times = _numbers(grid, rows, 0, size, [at % size for at in range(len(rows))])
    return {"setups": times if len(rows) == size else times.reshape(-1, size, size)} | numbered(
        members.families, size, members.jobs
    )


def _numbers(
    grid: Grid, rows: list[Row], first: int, width: int, diagonal: list[int | None]
) -> NDArray[np.float64]:
    """From column `first` on. Only a cell on the `diagonal` may be blank."""
    require(len(rows) * width, MAX_SETUPS, "setups")
    times = np.empty((len(rows), width))
    for found, row, own in zip(times, rows, diagonal, strict=True):
        if len(row.cells) > first + width:
            raise InputError(f"{grid.place(row.number, first + width)}: this cell is under no name.")
        for at, cell in enumerate((row.cells + [""] * (first + width))[first : first + width]):
            if is_blank(cell) and at != own:
                place = grid.place(row.number, first + at)
                raise InputError(f"{place}: the cell is empty. Fill it in, with 0 for no setup.")
            found[at] = grid.amount(cell, row.number, first + at)
    return times


def _named(grid: Grid, rows: list[Row], machine: str, members: Members) -> Iterator[_Matrix]:
    if _is_bare(rows):  # one machine's
        times = _bare(grid, rows, members._replace(machines=1))["setups"]
        by_job = len(times) == members.jobs and members.job_names
        names = list(members.job_names or ()) if by_job else list(map(str, range(len(times))))
        yield _Matrix(machine, names, names, times)
        return
    header, body = rows[0], rows[1:]
    if not body:
        raise InputError("no rows follow the header.")
    titles = Column("", header.cells).texts
    columns = with_roles(columns_of(titles, body), "setups", grid, Reading())
    if having(columns, "from") and having(columns, "to"):
        yield from _pairs(grid, columns, machine, members.unit)
        return
    titles = [""] * (max(len(row.cells) for row in body) == len(titles) + 1 and titles[0] != "") + titles
    first = 2 if role_of(titles[0]) == "machine" else 1
    labels = [Column("", [[*row.cells, ""][at] for row in body]) for at in range(first)]
    machines, later = labels[0].filled_down if first == 2 else [machine] * len(body), titles[first:]
    place = {name: at for at, name in enumerate(later)}
    for own, group in groupby(zip(machines, labels[-1].texts, body, strict=True), lambda entry: entry[0]):
        _, earlier, own_rows = map(list, zip(*group, strict=True))
        yield _Matrix(
            own, earlier, later, _numbers(grid, own_rows, first, len(later), list(map(place.get, earlier)))
        )


def _pairs(grid: Grid, columns: list[Column], machine: str, unit: str | None) -> Iterator[_Matrix]:
    ends = [having(columns, role)[0] for role in ("from", "to")]
    earlier, later = (column.texts for column in ends)
    machines = named.texts if (named := first_of(columns, "machine")) else [machine] * len(later)
    numbers = [column for column in columns if column not in (*ends, named) and column.has_amounts]
    if len(numbers) != 1:
        raise InputError(
            f"beside {ends[0].shown}, {ends[1].shown} and a machine, there must be just one column of times."
        )
    amounts = Table(grid._replace(title=""), {"time": numbers[0]}).durations("time")
    for at in np.flatnonzero(np.isnan(amounts.values)).tolist():
        raise InputError(f"{numbers[0].place(grid, at)}: the cell is empty. Fill it in, with 0 for no setup.")
    lengths = amounts.in_unit(
        unit or min(filter(None, amounts.units), key=SECONDS.__getitem__, default="minutes")
    )
    by_machine: dict[str, dict[tuple[str, str], float]] = {}
    for at, (own, pair, time) in enumerate(
        zip(machines, zip(earlier, later, strict=True), lengths, strict=True)
    ):
        if by_machine.setdefault(own, {}).setdefault(pair, time) != time:
            raise InputError(
                f"{numbers[0].place(grid, at)}: from {pair[0]!r} to {pair[1]!r} has another time above."
            )
    for own, pairs in by_machine.items():
        rows, across = (
            {name: at for at, name in enumerate(dict.fromkeys(names))} for names in zip(*pairs, strict=True)
        )
        require(len(rows) * len(across), MAX_SETUPS, "setups")
        times = np.full((len(rows), len(across)), np.nan)
        for (one, other), time in pairs.items():
            times[rows[one], across[other]] = time
        yield _Matrix(own, list(rows), list(across), times, is_sparse=True)


def _matched(matrices: list[_Matrix], members: Members) -> dict[str, Any]:
    """A matrix of one machine takes the place of one for all."""
    later = list(dict.fromkeys(name for matrix in matrices for name in matrix.later))
    named = {*later, *(name for matrix in matrices for name in matrix.earlier)}
    jobs, families = _names(members.job_names, members.jobs, named), members.families or []
    what, names = "job", jobs
    if len(named & set(families)) > len(named & set(jobs)) or (
        families and set(later) == set(families) != set(jobs)
    ):
        what, names = "family", list(dict.fromkeys([*later, *families]))
        names += [name for name in sorted(named - set(names)) if not FIRST.fullmatch(name)]
    elif not families and not named & set(jobs):
        raise InputError(
            f"the setups name {later[0]!r}, which is no job. Expected: {', '.join(jobs[:20])}. If they are "
            "by family, give the jobs a column 'family'."
        )
    machines = _names(members.machine_names, members.machines, {matrix.machine for matrix in matrices})
    depth = members.machines if any(matrix.machine for matrix in matrices) else 1
    require(depth * len(names) ** 2, MAX_SETUPS, "setups")
    table, seen = np.zeros((depth, len(names) + 1, len(names))), set()
    for matrix in sorted(matrices, key=lambda matrix: bool(matrix.machine)):
        if matrix.machine in seen and matrix.earlier != [""]:
            raise InputError(
                f"the setups of {matrix.machine or 'all machines'} are given twice. Keep one table."
            )
        seen.add(matrix.machine)
        rows, columns = _places(matrix, names, families if what == "family" else jobs, what)
        own = table[_place(matrix.machine, machines, "machine")][None] if matrix.machine else table
        cells = np.ix_(np.arange(len(own)), np.array(rows, int), np.array(columns, int))
        own[cells] = np.where(np.isnan(matrix.times), own[cells], matrix.times)
    times = table[0] if depth == 1 else table
    found = {"setups": times[..., :-1, :]} | (
        {"first_setups": times[..., -1, :]} if table[:, -1].any() else {}
    )
    place = {name: at for at, name in enumerate(names)}
    return found | ({"families": np.array([place[name] for name in families])} if what == "family" else {})


def _places(matrix: _Matrix, names: list[str], used: list[str], what: str) -> Iterator[list[int]]:
    """Of its rows and of its columns among the `names`. The row of the first setups comes last."""
    place = {name: at for at, name in enumerate(names)}
    starts = [name for name in matrix.earlier if name not in place and FIRST.fullmatch(name)][:1]
    for given, extra in ((matrix.earlier, starts), (matrix.later, [])):
        real = [name for name in given if name not in extra]
        if not matrix.is_sparse:
            places_of(used if what == "job" else list(dict.fromkeys(used)), real, "setups", what)
        elif (
            what == "family"
            and set(used) - {*matrix.earlier, *matrix.later}
            and (strangers := set(real) - set(used))
        ):
            _place(
                min(strangers), list(dict.fromkeys(used)), what
            )  # a spare family is fine, but this looks like a slip
        yield [
            len(names) if name in extra else place[name] if name in place else _place(name, names, what)
            for name in given
        ]


def _place(name: str, names: list[str], what: str) -> int:
    if name not in names:
        raise InputError(f"the setups name an unknown {what}, {name!r}. Expected: {', '.join(names[:20])}.")
    return names.index(name)


def _names(own: Sequence[str] | None, count: int, named: set[str]) -> list[str]:
    """Without names of their own, they count from 0; or from 1, if the last number is `named`."""
    first = int(str(count) in named)
    return list(own or map(str, range(first, first + count)))
