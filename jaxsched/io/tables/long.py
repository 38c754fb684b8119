"""Tables of operations or of routes. Each becomes one with a row for each choice of a machine."""

from jaxsched.errors import InputError
from jaxsched.io.account import TABLES
from jaxsched.io.reading import Reading
from jaxsched.io.tables import evidence
from jaxsched.io.tables.columns import Column, first_of, having, swapped
from jaxsched.io.tables.grid import Grid, is_blank
from jaxsched.io.tables.groups import Groups, may_be_stage, pairs_of, stages_of, with_one_route
from jaxsched.io.tables.keys import job_labels, told_apart, with_coded_jobs, with_one_job, with_whole_names
from jaxsched.io.tables.roles import STAGE, account, rank_of, with_roles
from jaxsched.io.tables.routes import timed_steps
from jaxsched.io.tables.table import Table
from jaxsched.io.tables.unfolding import by_lists, by_routes, by_stages
from jaxsched.problems.titles import Fit

_A_STEP_A_ROW = "each row is the next operation of its job, and the machines are its choices"


def long_table(grid: Grid, columns: list[Column], reading: Reading, may_guess: bool = True) -> Table | None:
    """None without evidence: jobs that repeat, routes, or titles for a machine and a time."""
    columns = with_roles(columns, "operations", grid, reading)
    columns, groups = pairs_of(with_one_route(columns), reading)
    columns = with_one_job(columns)
    columns = with_coded_jobs(evidence.with_keys(columns)) if may_guess else columns
    job = first_of(columns, "job", "product")
    columns = [column.but(role="other") if _is_belied(column, job, columns) else column for column in columns]
    if groups or having(columns, "route"):
        return unfolded(grid, columns, groups, reading)
    if job and may_guess and evidence.repeats(job):
        account(columns, "operations", grid, reading)
        columns = evidence.with_machine_and_time(columns, job)

    stages = [
        column for column in having(columns, None, STAGE) if column.has_amounts or column.meaning.member
    ]
    times, machine = having(columns, "time", "unit_time"), first_of(columns, "machine", "machines")
    is_long = job and evidence.repeats(job)
    if machine and (times or (is_long and having(columns, "setup"))):
        return _listed(grid, columns, reading)
    if (
        machine
        and (job or evidence.repeats(machine))
        and sum(bool(column.meaning.member) for column in stages) < 2
    ):
        if not (job and having(columns := evidence.with_time(columns, job), "time")):
            raise InputError(
                f"beside {machine.shown}, no column holds times. Name it with --column time=TITLE."
            )
        return _listed(grid, columns, reading)
    steps = sorted(having(columns, "operation"), key=rank_of)
    if not job or machine:
        return None
    if steps and times and sum(bool(column.meaning.member) for column in stages) < 2:
        if grid.title and steps[-1].is_numeric:
            raise InputError(
                f"table {grid.title!r} has no column for 'machine'. Add one, or pass --column machine=TITLE."
            )
        is_long = is_long or evidence.repeats(steps[-1])
        return (
            _listed(grid, swapped(columns, steps[-1], steps[-1].settled("machine")), reading)
            if is_long
            else None
        )
    stages = [each for each in columns if each in stages or _is_named_loosely(each)]
    has_blanks = any(is_blank(cell) for column in stages for cell in column.cells)
    if stages and (is_long or has_blanks) if steps else is_long and has_blanks and not reading.empty_as_zero:
        return _flexible(grid, columns, stages, reading)
    return None


def unfolded(grid: Grid, columns: list[Column], groups: Groups, reading: Reading) -> Table:
    """A table with `groups` of columns, or with a route."""
    is_timed = any(timed_steps(cell) for column in having(columns, "route") for cell in column.filled[:1])
    if not (groups or is_timed or having(columns, "time", "unit_time")):
        stages = [each for each in having(columns, None, STAGE) if each.role or each.meaning.member]
        columns, groups = stages_of(columns, [each for each in stages if each.has_amounts], reading)
    if not having(columns, "operation") and _are_choices(groups):
        if not reading.problem:
            reading.assume(_A_STEP_A_ROW, "--column operation=TITLE", "--problem fjsp")
        columns = [*columns, _row_numbers(groups[0][0], "operation")]
    has_steps = bool(having(columns, "operation"))
    columns = _with_jobs(columns, reading) if has_steps else _with_a_job_a_row(columns, groups)
    table = Table.of("operations", grid, evidence.with_extras(columns), reading, groups)
    if "route" in table.columns:
        return by_routes(table, reading).but(layout="a route for each job")
    return by_lists(by_stages(table, reading), reading).but(layout="columns of machines and times in pairs")


def _is_named_loosely(column: Column) -> bool:
    return may_be_stage(column) and (column.meaning.fit != Fit.SURE or "trade" in column.meaning.words)


def _are_choices(groups: Groups) -> bool:
    """Whether their machines share a time, or are called alternatives."""
    return any(
        "alternative" in group[0].meaning.words or not having(group, "time", STAGE) for group in groups
    )


def _row_numbers(beside: Column, role: str) -> Column:
    numbers = list(map(str, range(len(beside.cells))))
    return Column("", numbers, beside.rows, beside.columns).settled(role)


def _is_belied(column: Column, job: Column | None, columns: list[Column]) -> bool:
    """Beside machines, a route is only a name; and a start in each row is that of an old schedule."""
    if column.is_settled or column.role not in ("route", "release"):
        return False
    if column.role == "route":
        return bool(having(columns, "machine"))
    return bool(job and "release" not in column.meaning.words and not evidence.follows(column, job))


def _listed(grid: Grid, columns: list[Column], reading: Reading) -> Table:
    table = Table.of("operations", grid, evidence.with_extras(_with_jobs(columns, reading)), reading)
    table = by_lists(_without_headings(table), reading)
    return table.but(layout=f"a row per job{', operation' * ('operation' in table.columns)} and machine")


def _flexible(grid: Grid, columns: list[Column], stages: list[Column], reading: Reading) -> Table:
    """A row for each operation, and a column for each machine."""
    for column in (column for column in stages if not (column.is_settled or column.meaning.member)):
        role = column.role if column.role in TABLES["operations"] else "ROLE"
        if column.role or not evidence.has_gap(column):
            reading.assume(f"{column.shown} is a machine", column.flag(role), column.keep_flag)
    columns, groups = stages_of(columns, stages, reading)
    columns = [
        column.but(role=None) if column.role == "time" else column for column in _with_jobs(columns, reading)
    ]
    if not having(columns, "operation"):
        reading.assume(_A_STEP_A_ROW, "--empty-as-zero")
        columns = [*columns, _row_numbers(groups[0][0], "operation")]
    table = Table.of("operations", grid, evidence.with_extras(columns), reading, groups)
    return by_stages(table, reading).but(layout="one row per operation, one column per machine")


def _with_jobs(columns: list[Column], reading: Reading) -> list[Column]:
    if not having(columns, "job", "product"):
        first = next((column for column in having(columns, None) if not column.is_numeric), None)
        if first is None:
            raise InputError("no column names the jobs. Pass --column job=TITLE, or add one.")
        columns = swapped(columns, first, first.but(role="job"))
    return with_whole_names(columns, reading)


def _with_a_job_a_row(columns: list[Column], groups: Groups) -> list[Column]:
    """Rows that have no name, or the same, are told apart by a number."""
    first = next(iter(having(columns, None)), None) if not job_labels(columns) else None
    if first and first is columns[0]:
        columns = swapped(columns, first, first.but(role="job"))
    if not (labels := job_labels(columns)):
        return [_row_numbers((columns or groups[0])[0], "job"), *columns]
    columns = [
        each.settled("note") if each.role == "job" and each is not labels else each for each in columns
    ]
    return swapped(columns, labels, told_apart(labels)) if evidence.repeats(labels) else columns


def _without_headings(table: Table) -> Table:
    """A job may have a row of its own above its operations. A first column of machines may be merged."""
    own = [
        table.columns[role] for role in ("operation", "machine", "time", "unit_time") if role in table.columns
    ]
    machine = table.columns.get("machine")
    if (
        machine
        and machine.columns[0] == 0
        and "" in machine.texts
        and len(set(machine.filled)) == len(machine.filled)
    ):
        return table.but(columns=table.columns | {"machine": machine.but(cells=machine.filled_down)})
    headings = [
        at
        for at, cell in enumerate(own[-1].cells[:-1])
        if cell == "" and all(each.cells[at] == "" for each in own)
    ]
    if not headings:
        return table

    def moved_down(column: Column) -> Column:
        cells = list(column.cells)
        for at in headings:
            cells[at + 1] = cells[at] if cells[at + 1] == "" else cells[at + 1]
        return column.but(cells=cells)

    columns = {role: moved_down(column) for role, column in table.columns.items()}
    kept = sorted(set(range(len(table.rows))) - set(headings))
    return table.but(columns=columns, notes=list(map(moved_down, table.notes))).part(kept)
