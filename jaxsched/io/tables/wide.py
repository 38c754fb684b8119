"""Tables with a time for each job and machine, and maybe names, dates, quantities and totals."""

import math
from collections.abc import Sequence

from jaxsched.errors import InputError
from jaxsched.io.account import JOB_ROLES, plain
from jaxsched.io.reading import Reading
from jaxsched.io.tables import evidence
from jaxsched.io.tables.columns import Column, having
from jaxsched.io.tables.grid import Cell, Grid
from jaxsched.io.tables.groups import may_be_stage, stages_of
from jaxsched.io.tables.keys import job_labels
from jaxsched.io.tables.roles import STAGE, with_roles
from jaxsched.io.tables.sizes import Size
from jaxsched.io.tables.table import Table
from jaxsched.limits import check_size
from jaxsched.problems.routings import in_order
from jaxsched.problems.titles import member_of, role_of

_TIMES = None, "time", "unit_time", STAGE


def wide_table(grid: Grid, columns: list[Column], size: Size | None, reading: Reading) -> Table:
    """From columns with a cell for each job. Its stages are the machines, in order."""
    grid, columns = grid.with_decimal(), with_roles(columns, "operations", grid, reading)
    names = job_labels([column for column in columns if not may_be_stage(column)])
    columns = _without_total_row(
        grid, [_in_a_line(column, names, reading) for column in columns], size, reading
    )
    machines = _machines(grid, columns, size, reading)
    check_size(jobs := len(machines[0].cells), len(machines))
    if size and sorted(size[:2]) != sorted((jobs, len(machines))):
        raise InputError(
            f"{grid.place(size.number)} gives the size {size.jobs} by {size.machines}, but there are "
            f"{jobs} jobs on {len(machines)} machines. Correct it; or the file may be truncated."
        )
    columns = [
        column.settled("total")
        if column.role in _TIMES and column.has_amounts and column not in machines
        else column
        for column in columns
    ]
    columns, groups = stages_of(columns, machines, reading)
    machines = [group[0] for group in groups]
    titles = [column.title for column in machines]
    if all(map(member_of, titles)) and in_order(titles) != list(dict.fromkeys(titles)):
        reading.assumed.append(
            f"jobs visit {titles[0]!r} first, as the file has it. If not, sort the machines."
        )
    unpaired = [each for each in machines if each.meaning.likeliest == "setup" and each.meaning.is_name]
    for column in dict.fromkeys(_strangers(grid, machines) + unpaired):
        if column.title and not column.is_settled and plain(column.key) not in reading.keep:
            role = next((role for role in column.meaning.roles if role in (*JOB_ROLES, "setup")), "ROLE")
            reading.assume(f"{column.shown} is a machine", f"{column.ignore_flag} or {column.flag(role)}")
    for column in having(columns, "setup") if len(machines) > 1 else ():
        if not column.is_settled and any(map(grid.value, column.filled)):
            flags = f"{column.keep_flag} or {column.ignore_flag}", column.flag("setup")
            reading.assume(f"{column.shown} adds to the job's time on every machine", *flags)
    return Table.of("operations", grid, evidence.with_extras(columns), reading, groups)


def _in_a_line(column: Column, names: Column | None, reading: Reading) -> Column:
    """With the role that it has in such a table."""
    if column is names:
        if evidence.repeats(names) and names.role == "job" and not reading.rows and "" not in names.texts:
            reading.assumed.append(
                f"each row is a job of its own, although {names.shown} repeats. If so, pass --rows jobs; "
                "if the rows are operations, pass --column operation=TITLE, or machine and time likewise."
            )
        return (
            column.settled("job") if column.role == "product" or "job" not in column.meaning.roles else column
        )
    if may_be_stage(column):
        return column.but(role=None)
    if column.role in ("operation", "other") and column.is_numeric and not column.is_settled:
        reading.assume(f"{column.shown} is no machine and can be ignored", column.keep_flag)
        return column.settled("other")
    if column.role == "job" or (column.role == "operation" and not column.is_numeric):
        return column.settled("note")
    return column.but(role=None) if column.role in ("machine", "route") else column


def _machines(grid: Grid, columns: list[Column], size: Size | None, reading: Reading) -> list[Column]:
    """The columns that hold times."""
    machines = [
        column
        for column in having(columns, *_TIMES)
        if column.has_amounts or column.meaning.member == "machine" or column.role == STAGE
    ]
    if not machines:
        raise InputError("no column holds times. If one does, name it with --keep.")
    last = machines[-1]
    is_open = not (size or "totals" in reading.keep or last.is_settled or last.meaning.member)
    rows = ([column.cells[at] for column in machines] for at in range(len(last.cells)))
    if is_open and len(last.cells) > 1 and all(_adds_up(grid, row, 2) for row in rows):
        reading.assume(f"{last.place(grid, 0)} begins the totals, and no machine", "--keep totals")
        machines.pop()
    return machines


def _strangers(grid: Grid, machines: list[Column]) -> list[Column]:
    """Those that differ from the others: by their titles, or by being as large as due dates."""
    times = [
        column for column in machines if column.meaning.likeliest == "time" and not column.meaning.member
    ]
    unnamed = [column for column in machines if not column.meaning.member and column not in times]
    named = sum(bool(column.meaning.member) or column.title[-1:].isdigit() for column in machines)
    if len(times) == 1 < len(machines):
        return unnamed or times
    if named > max(len(unnamed) - 1, 1) and not all(column.title[-1:].isdigit() for column in machines):
        return unnamed
    sums = {column: sum(grid.value(cell) or 0 for cell in column.cells[:100]) for column in machines}
    whole = sum(sums.values())

    def is_strange(column: Column) -> bool:
        has_a_role = (
            column.meaning.likeliest not in (None, "machine", "from", "to") and not column.meaning.is_name
        )
        return has_a_role or 3 * sums[column] > 2 * whole

    return list(filter(is_strange, unnamed)) if len(machines) > 1 else []


def _without_total_row(
    grid: Grid, columns: list[Column], size: Size | None, reading: Reading
) -> list[Column]:
    """Told by its label, or by being the sum of the rows above it."""
    if not columns or "totals" in reading.keep:
        return columns
    count, labels = len(columns[0].cells), having(columns, "job", "product", "note")
    named = {label for column in labels for label in set(column.texts) if _says_total(label)}
    totals = {at for column in labels if named for at, label in enumerate(column.texts) if label in named}
    times = [column for column in having(columns, *_TIMES) if column.has_amounts]
    if totals:
        if totals != {count - 1} or not all(_adds_up(grid, column.cells, 1) for column in times):
            reading.assume(f"{labels[0].place(grid, min(totals))} begins totals, and no job", "--keep totals")
    elif not size and len(times) > 1 and all(_adds_up(grid, column.cells, 2) for column in times):
        reading.assume(f"{times[0].place(grid, count - 1)} begins the totals, and no job", "--keep totals")
        totals = {count - 1}
    if len(totals) == count:
        raise InputError("there are only totals. If they are jobs, pass --keep totals.")
    kept = [at for at in range(count) if at not in totals]
    return [column.part(kept) for column in columns] if totals else columns


def _says_total(label: str) -> bool:
    """Most names end in a digit, and are not worth looking up."""
    return not label[-1:].isdigit() and role_of(label) == "total"


def _adds_up(grid: Grid, cells: Sequence[Cell], least: int) -> bool:
    """Whether the last is the sum of the others, of which there are at `least` so many."""
    *parts, total = (grid.value(cell) or 0 for cell in cells)
    return len(parts) >= least and total > 0 and math.isclose(sum(parts), total, rel_tol=1e-6)
