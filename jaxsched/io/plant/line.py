"""A flow shop or a single machine, from a table with a row for each job or for each job and machine."""

from typing import Any, NamedTuple

import numpy as np

from jaxsched.errors import InputError
from jaxsched.io.entry import Entry
from jaxsched.io.plant.jobs import Jobs
from jaxsched.io.plant.timing import Work, lasting, work_of
from jaxsched.io.reading import Reading
from jaxsched.io.tables.table import Table
from jaxsched.limits import check_size
from jaxsched.problems.plant.model import Indices
from jaxsched.problems.routings import in_order, names_unless_counting, require_distinct


class Line(NamedTuple):
    machines: list[str]
    rows: Indices
    """`[routings, machines]` in a long table, with -1 for one that is missing; `[routings]` in a wide one."""


def line_of(operations: Table, owners: list[str], reading: Reading) -> Line | None:
    """If all jobs take one route, or if the user says so."""
    if operations.stages:
        return Line([stage.columns["machine"].title for stage in operations.stages], np.arange(len(owners)))
    names = operations.labels("machine", is_needed=True)
    jobs: dict[str, dict[str, int]] = {}
    require_distinct("job", owners, operations.place)
    require_distinct("machine", names, operations.place)
    for at, (job, machine) in enumerate(zip(owners, names, strict=True)):
        if jobs.setdefault(job, {}).setdefault(machine, at) != at:
            if not reading.problem:
                return None
            operations.refuse(
                at, f"job {job!r} is on machine {machine!r} twice. Remove one row, or leave out --problem."
            )
    routes = list(dict.fromkeys(map(tuple, jobs.values())))
    if len(routes) > 1 and not reading.problem:
        return None
    machines = in_order(machine for route in sorted(routes, key=len, reverse=True) for machine in route)
    if len(routes) == 1 and list(routes[0]) != machines:
        machines = list(routes[0])
        reading.assumed.append(
            f"jobs visit {machines[0]!r} first, as the rows have it. If not, sort the rows."
        )
    check_size(len(jobs), len(machines))
    for job in (job for job, own in jobs.items() if len(own) < len(machines) and not reading.empty_as_zero):
        raise InputError(f"job {job!r} lacks a row for some machine. Add it, or pass --empty-as-zero.")
    return Line(machines, np.array([[own.get(machine, -1) for machine in machines] for own in jobs.values()]))


def read_line(line: Line, operations: Table, jobs: Jobs, unit: str, reading: Reading) -> Entry:
    rows = line.rows[jobs.routing]
    if operations.stages:
        works = [work_of(stage, unit, reading) for stage in operations.stages]
        work = Work(*(np.stack(part, axis=1) for part in zip(*works, strict=True)))
        if "setup" in operations.columns:
            setup = np.nan_to_num(operations.durations("setup").in_unit(unit))
            work = work._replace(fixed=work.fixed + setup[:, None])
        work, quantities = Work(*(part[rows] for part in work)), jobs.quantities(rows, slice(None))[:, None]
    else:
        work = Work(*(np.where(rows < 0, 0, part[rows]) for part in work_of(operations, unit, reading)))
        quantities = jobs.quantities(rows, np.arange(len(rows))[:, None])
    rules: dict[str, Any] = {}
    if (released := np.nan_to_num(jobs.numbers("release")).clip(min=0)).any():
        rules["release_dates"] = released
    if jobs.has("family"):
        rules["families"] = jobs.families  # which count only beside setups
    is_wide = operations.stages and not jobs.table
    return Entry(
        lasting(work, quantities, jobs.names, operations, reading),
        operations.layout,
        terms=jobs.terms,
        job_names=names_unless_counting(operations.labels("job") if is_wide else jobs.names),
        machine_names=names_unless_counting(line.machines),
        rules=rules,
        notes=jobs.notes(
            np.arange(len(rows)).repeat(rows[0].size)[rows.ravel() >= 0],
            rows[rows >= 0],
            np.arange(len(rows)),
        ),
    )
