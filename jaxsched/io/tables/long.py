"""Tables with a row for each job and machine, and maybe for each operation."""

from collections.abc import Sequence

import numpy as np

from jaxsched.errors import InputError
from jaxsched.io.entry import Entry, Terms
from jaxsched.io.reading import Reading
from jaxsched.io.tables.columns import Column, columns_of, filled_down, job_labels, only, with_roles
from jaxsched.io.tables.grid import TITLE_ROWS, Grid, text_of
from jaxsched.problems.routings import Routings, from_rows
from jaxsched.problems.titles import TERMS, role_of, roles_of


def read_long(grid: Grid, reading: Reading) -> Entry | None:
    """Nothing if no row is the header of such a table."""
    for index, row in enumerate(grid.rows[:TITLE_ROWS]):
        titles = list(map(text_of, row.cells[:50]))
        roles = roles_of(titles)
        if (
            {"job", "machine"} <= set(roles)
            and "time" not in roles
            and roles.count(None) == 1
            and not row.numbers
        ):
            titles[roles.index(None)], roles[roles.index(None)] = "time", "time"  # whatever it is called
        is_prose = grid.separator == " " and 2 * roles.count(None) > len(roles) - 2
        if {"job", "time"} <= set(roles) and {"machine", "operation"} & set(roles) and not is_prose:
            return _read(grid, titles, index, reading)
    return None


def _read(grid: Grid, titles: list[str], header: int, reading: Reading) -> Entry:
    rows = grid.rows[header + 1 :]
    if rows and role_of(rows[-1].cells[0]) == "total" and "totals" not in reading.keep:
        reading.assume(f"{grid.place(rows.pop().number)} holds totals", "--keep totals")
    if not rows:
        raise InputError(f"{grid.place(grid.rows[header].number)}: no rows follow this header.")
    for row in (row for row in rows if len(row.cells) > len(titles)):
        raise InputError(
            f"{grid.place(row.number, len(titles))}: there are more cells than titles. "
            f"Put text with {grid.separator or ','!r} in quotes."
        )
    numbers, columns = [row.number for row in rows], with_roles(columns_of(titles, rows), grid, reading)
    job, operation, time = job_labels(columns), only(columns, "operation"), only(columns, "time")
    machine, operation = (found, operation) if (found := only(columns, "machine")) else (operation, None)
    if job is None or machine is None or time is None:
        raise InputError("without the ignored columns, there is no job, machine or time.")

    jobs, machines = filled_down(job), machine.texts
    steps = filled_down(operation) if operation else [name or "?" for name in machines]
    records = list(
        zip(jobs, steps, machines, time.amounts(grid, reading.empty_as_zero).tolist(), strict=True)
    )
    routings = from_rows(records, lambda index: grid.place(numbers[index]), keeps_order=operation is None)
    unused = [
        column.title for column in columns if column.title and column not in (job, operation, machine, time)
    ]
    shop = _as_flow_shop(routings, reading, is_implied=operation is None)
    if shop is None:
        notes = ["a row per job, operation and machine", *(f"ignoring {title!r}" for title in unused)]
        return Entry(routings.times, "; ".join(notes), routings=routings)
    terms = Terms.of(
        {role: column for role in TERMS if (column := only(columns, role))},
        lambda column: _per_job(grid, column, jobs),
    )
    notes = [f"ignoring {title!r}" for title in unused if role_of(title) not in TERMS]
    return shop._replace(layout="; ".join([shop.layout, *notes]), terms=terms)


def _as_flow_shop(routings: Routings, reading: Reading, is_implied: bool) -> Entry | None:
    """Without operations, jobs that all take one route are a flow shop."""
    if reading.problem == "fjsp" or not (is_implied or reading.problem):
        return None
    jobs, machines = len(routings.counts), routings.times.shape[1]
    owners, visited = np.arange(jobs).repeat(routings.counts), routings.allowed.argmax(axis=1)
    routes = {tuple(route) for route in np.split(visited, routings.counts.cumsum()[:-1])}
    order = list(routes.pop()) if len(routes) == 1 else list(range(machines))
    is_whole = (routings.counts == machines).all() and len(order) == machines
    if reading.problem is None and (len(routes) > 1 or not is_whole):
        reading.assume(
            "this is a job shop, and each job's rows are in the order of its route", "--problem flowshop"
        )
        return None
    if routings.allowed.sum() != len(set(zip(owners, visited, strict=True))):
        raise InputError(
            "in a flow shop, an operation has one machine and a job visits it once. Leave out --problem."
        )
    if not is_whole and not reading.empty_as_zero:
        raise InputError("some job has no row for some machine. Add it, or pass --empty-as-zero.")
    times = np.zeros((jobs, machines))
    times[owners, visited] = routings.times.max(axis=1)
    names = routings.machine_names or tuple(map(str, range(machines)))
    if order != sorted(order):
        reading.assumed.append("jobs visit the machines in the order of the rows. If not, sort the rows.")
    return Entry(
        times[:, order],
        "a row per job and machine",
        job_names=routings.job_names,
        machine_names=tuple(names[k] for k in order),
    )


def _per_job(grid: Grid, column: Column, jobs: Sequence[str]) -> np.ndarray:
    """Each job's value, which may stand in any of its rows."""
    chosen: dict[str, int] = {}
    for index, (job, cell) in enumerate(zip(jobs, column.cells, strict=True)):
        earlier = column.cells[chosen.setdefault(job, index)]
        if earlier == "":
            chosen[job] = index
        elif cell != "" and grid.value(cell) != grid.value(earlier):
            raise InputError(
                f"{column.place(grid, index)}: job {job!r} has another {column.title!r} above. Keep one."
            )
    return column.part(list(chosen.values())).amounts(grid)
