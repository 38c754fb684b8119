"""Tables with a time for each job and machine, and maybe names, due dates, weights and totals."""

import math

import numpy as np

from jaxsched.errors import InputError
from jaxsched.io.entry import Entry
from jaxsched.io.reading import Reading
from jaxsched.io.tables.columns import (
    Column,
    filled_down,
    job_labels,
    only,
    with_job_columns,
    with_roles,
)
from jaxsched.io.tables.grid import Cell, Grid, is_blank
from jaxsched.io.tables.outline import outline_of
from jaxsched.io.tables.sizes import Size
from jaxsched.limits import check_size
from jaxsched.problems.routings import from_rows, in_order, names_unless_counting
from jaxsched.problems.titles import TERMS, member_of, role_of


def read_wide(grid: Grid, reading: Reading, size: Size | None = None) -> Entry:
    columns, by_machine = outline_of(grid, size, reading)
    notes = [f"one row per {'machine' if by_machine else 'job'}"]
    columns = _without_total_row(grid, with_roles(columns, reading), size, reading, notes)
    names, machines = job_labels(columns), _machines(grid, columns, size, reading, notes)
    if names and (operation := only(columns, "operation")):
        has_gaps = any(is_blank(cell) for column in machines for cell in column.cells)
        if has_gaps or len(set(filled_down(names))) < len(names.cells):
            shop = _flexible(grid, names, operation, machines)
            return with_job_columns(shop, columns, grid, reading, filled_down(names))
        reading.assume(f"{operation.title!r} is no machine and can be ignored", f"--keep {operation.title!r}")

    jobs = len(machines[0].cells)
    check_size(jobs, len(machines))
    if size and sorted(size[:2]) != sorted((jobs, len(machines))):
        raise InputError(
            f"{grid.place(size.number)} gives the size {size.jobs} by {size.machines}, but there are "
            f"{jobs} jobs on {len(machines)} machines. Correct it; or the file may be truncated."
        )
    times = np.stack([column.amounts(grid, reading.empty_as_zero) for column in machines], axis=1)
    titles = [column.title for column in machines]
    if all(map(member_of, titles)) and in_order(titles) != list(dict.fromkeys(titles)):
        reading.assumed.append(
            f"jobs visit {titles[0]!r} first, as the file has it. If not, sort the machines."
        )
    shop = Entry(
        times,
        "; ".join(notes),
        job_names=names_unless_counting(names.texts if names else []),
        machine_names=names_unless_counting(titles),
    )
    return with_job_columns(shop, columns, grid, reading)


def _machines(
    grid: Grid, columns: list[Column], size: Size | None, reading: Reading, notes: list[str]
) -> list[Column]:
    """The columns that hold times."""
    machines = []
    for column in columns:
        if column.role in (None, "time") and (column.has_numbers or member_of(column.title) == "machine"):
            machines.append(column)
        elif column.role == "machine":
            raise InputError(
                f"beside {column.title!r}, a table needs the columns job and time. Rename them so."
            )
        elif column.role == "other" and column.has_numbers:
            reading.assume(f"{column.title!r} is no machine and can be ignored", f"--keep {column.title!r}")
        elif column.role in (None, "time"):
            reading.assumed.append(
                f"the text from {column.place(grid, 0)} on is no machine. If it is, put in numbers."
            )
        elif column.role not in ("job", "operation", "release", "family", *TERMS):
            notes.append(f"ignoring {column.title!r}")
    if not machines:
        raise InputError("no column holds times. If one does, name it with --keep.")
    last = machines[-1]
    is_open = not (size or {"totals", last.title.casefold()} & set(reading.keep) or member_of(last.title))
    if is_open and _is_sum(
        grid, [[column.cells[at] for column in machines] for at in range(len(last.cells))]
    ):
        reading.assume(f"{last.place(grid, 0)} begins the totals, and no machine", "--keep totals")
        machines.pop()
    for column in _strangers(grid, machines):
        if column.title and column.title.casefold() not in reading.keep:
            reading.assume(f"{column.title!r} is a machine", f"--ignore {column.title!r}")
    return machines


def _strangers(grid: Grid, machines: list[Column]) -> list[Column]:
    """Those that differ from the others: by their titles, or by being as large as due dates."""
    unnamed = [column for column in machines if not member_of(column.title) and column.role != "time"]
    is_numbered = sum(column.title[-1:].isdigit() for column in machines) > max(len(unnamed), 1)
    times = [column for column in machines if column.role == "time"]
    if len(times) == 1 < len(machines):
        return unnamed or times
    if is_numbered:
        return unnamed
    sums = [sum(grid.value(cell) or 0 for cell in column.cells[:100]) for column in machines]
    large = [column for column, own in zip(machines, sums, strict=True) if 3 * own > 2 * sum(sums)]
    return [column for column in large if len(machines) > 1 and column in unnamed]


def _without_total_row(
    grid: Grid, columns: list[Column], size: Size | None, reading: Reading, notes: list[str]
) -> list[Column]:
    """Told by its label, or by being the sum of the rows above it."""
    if not columns or "totals" in reading.keep:
        return columns
    count, labels = len(columns[0].cells), [column for column in columns if column.role == "job"]
    totals = {at for column in labels for at, label in enumerate(column.texts) if role_of(label) == "total"}
    times = [column for column in columns if column.role in (None, "time") and column.has_numbers]
    if totals:
        notes.append("without its totals")
        if totals != {count - 1} or not _is_sum(grid, [list(column.cells) for column in times], least=1):
            reading.assume(f"{labels[0].place(grid, min(totals))} begins totals, and no job", "--keep totals")
    elif not size and _is_sum(grid, [list(column.cells) for column in times]):
        reading.assume(f"{times[0].place(grid, count - 1)} begins the totals, and no job", "--keep totals")
        totals = {count - 1}
    if len(totals) == count:
        raise InputError("there are only totals. If they are jobs, pass --keep totals.")
    kept = [at for at in range(count) if at not in totals]
    return [column.part(kept) for column in columns] if totals else columns


def _is_sum(grid: Grid, lists: list[list[Cell]], least: int = 2) -> bool:
    """Whether each of at `least` so many lists ends in the sum of at least so many cells."""

    def adds_up(cells: list[Cell]) -> bool:
        *parts, total = (grid.value(cell) or 0 for cell in cells)
        return len(parts) >= least and total > 0 and math.isclose(sum(parts), total, rel_tol=1e-6)

    return len(lists) >= least and all(map(adds_up, lists))


def _flexible(grid: Grid, job: Column, operation: Column, machines: list[Column]) -> Entry:
    """A row for each operation, in which a machine that cannot run it has an empty cell."""
    records, numbers = [], []
    for at, labels in enumerate(zip(filled_down(job), operation.texts, strict=True)):
        choices = [column for column in machines if not is_blank(column.cells[at])]
        if not choices:
            raise InputError(
                f"{operation.place(grid, at)}: this operation has no machine. Give it a time on one."
            )
        records += [(*labels, column.title, column.part([at]).amounts(grid).item()) for column in choices]
        numbers += [job.rows[at]] * len(choices)
    routings = from_rows(records, lambda index: grid.place(numbers[index]))
    return Entry(routings.times, "one row per operation, one column per machine", routings=routings)
