"""Tables with a row for each job and machine, and maybe for each operation."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jaxsched.errors import InputError
from jaxsched.io.entry import Entry
from jaxsched.io.reading import Reading
from jaxsched.io.tables.columns import (
    columns_of,
    filled_down,
    job_labels,
    only,
    with_job_columns,
    with_roles,
)
from jaxsched.io.tables.grid import TITLE_ROWS, Grid, text_of
from jaxsched.io.tables.header import is_units
from jaxsched.limits import check_size
from jaxsched.problems.routings import from_rows, in_order, labels_of, names_unless_counting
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
    rows = rows[1:] if rows and is_units(rows[0]) else rows
    if rows and role_of(rows[-1].cells[0]) == "total" and "totals" not in reading.keep:
        reading.assume(f"{grid.place(rows.pop().number)} holds totals", "--keep totals")
    if not rows:
        raise InputError(f"{grid.place(grid.rows[header].number)}: no rows follow this header.")
    for row in (row for row in rows if len(row.cells) > len(titles)):
        raise InputError(
            f"{grid.place(row.number, len(titles))}: there are more cells than titles. "
            f"Put text with {grid.separator or ','!r} in quotes."
        )
    numbers, columns = [row.number for row in rows], with_roles(columns_of(titles, rows), reading)
    job, operation, time = job_labels(columns), only(columns, "operation"), only(columns, "time")
    machine, operation = (found, operation) if (found := only(columns, "machine")) else (operation, None)
    if job is None or machine is None or time is None:
        raise InputError("without the ignored columns, there is no job, machine or time.")

    jobs, machines = filled_down(job), machine.texts
    steps = filled_down(operation) if operation else [name or "?" for name in machines]
    records = list(
        zip(jobs, steps, machines, time.amounts(grid, reading.empty_as_zero).tolist(), strict=True)
    )
    unused = [
        column.title for column in columns if column.title and column not in (job, operation, machine, time)
    ]

    def place(index: int) -> str:
        return grid.place(numbers[index])

    is_job_shop = reading.problem == "fjsp" or (operation and not reading.problem)
    shop = None if is_job_shop else _as_flow_shop(records, place, reading)
    if shop is None:
        routings = from_rows(records, place, keeps_order=operation is None)
        shop = Entry(routings.times, "a row per job, operation and machine", routings=routings)
    notes = [f"ignoring {title!r}" for title in unused if role_of(title) not in (*TERMS, "release", "family")]
    return with_job_columns(
        shop._replace(layout="; ".join([shop.layout, *notes])), columns, grid, reading, jobs
    )


def _as_flow_shop(
    records: Sequence[Sequence[Any]], place: Callable[[int], str], reading: Reading
) -> Entry | None:
    """If all jobs take one route, or if the user says so."""
    jobs: dict[str, dict[str, float]] = {}
    for index, (job, _, machine) in enumerate(labels_of(records, place)):
        if machine in jobs.setdefault(job, {}):
            raise InputError(
                f"{place(index)}: job {job!r} is on machine {machine!r} twice. Remove one row; "
                "or, for a job shop, number the visits in a column 'operation'."
            )
        jobs[job][machine] = records[index][3]
    routes = list(dict.fromkeys(map(tuple, jobs.values())))
    if len(routes) > 1 and not reading.problem:
        reading.assume(
            "this is a job shop, and each job's rows are in the order of its route", "--problem flowshop"
        )
        return None
    machines = in_order(machine for route in sorted(routes, key=len, reverse=True) for machine in route)
    if len(routes) == 1 and list(routes[0]) != machines:
        machines = list(routes[0])
        reading.assumed.append(
            f"jobs visit {machines[0]!r} first, as the rows have it. If not, sort the rows."
        )
    check_size(len(jobs), len(machines))
    for job in (
        job for job, times in jobs.items() if len(times) < len(machines) and not reading.empty_as_zero
    ):
        raise InputError(f"job {job!r} lacks a row for some machine. Add it, or pass --empty-as-zero.")
    return Entry(
        np.array([[times.get(machine, 0.0) for machine in machines] for times in jobs.values()]),
        "a row per job and machine",
        job_names=names_unless_counting(jobs),
        machine_names=names_unless_counting(machines),
    )
