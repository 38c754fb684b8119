"""A flow shop or a single machine, from canonical tables."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jaxsched.errors import InputError
from jaxsched.io.entry import Entry
from jaxsched.io.reading import Ways
from jaxsched.io.schema.jobs import Jobs
from jaxsched.io.schema.reshape import LINE
from jaxsched.io.schema.setups import line_setups
from jaxsched.io.schema.table import Table
from jaxsched.io.schema.timing import processing_times
from jaxsched.limits import check_size
from jaxsched.shop.data import ShopData
from jaxsched.shop.labels import in_order, names_unless_counting, require_distinct
from jaxsched.shop.routings import Indices


class Line(NamedTuple):
    machines: list[str]
    rows: Indices
    """`[routings, machines]`, with -1 for a row of operations that is missing."""


def line_of(operations: Table) -> Line | None:
    """Find the one route that all jobs take, or that the user says they take."""
    reading, owners, names = operations.reading, operations.labels("owner"), operations.labels("machine")
    if LINE in operations:
        width = int(operations.labels(LINE)[-1])
        check_size(len(owners) // width, width)
        if len(set(owners)) * width != len(owners):
            raise InputError(f"{operations.source('owner').shown} must give each row another name.")
        return Line(names[:width], np.arange(len(owners)).reshape(-1, width))
    jobs: dict[str, dict[str, int]] = {}
    require_distinct("job", owners, operations.place)
    visited = operations.labels("machine", is_needed=bool(reading.problem))
    require_distinct("machine", visited, operations.place)
    for at, (job, machine) in enumerate(zip(owners, names, strict=True)):
        if jobs.setdefault(job, {}).setdefault(machine, at) != at or not machine:
            if not reading.problem:
                return None
            remedy = "Remove one row, or leave out --problem."
            operations.refuse(at, f"job {job!r} is on machine {machine!r} twice. {remedy}")
    routes = list(dict.fromkeys(map(tuple, jobs.values())))
    if routes[1:] and not reading.problem:
        return None
    machines = in_order(machine for route in sorted(routes, key=len, reverse=True) for machine in route)
    if not routes[1:] and list(routes[0]) != machines:
        ways: Ways = {"they do": None, "not": "sort the rows"}
        operations.doubt(0, "machine", f"jobs may not visit {(machines := list(routes[0]))[0]!r} first", ways)
    check_size(len(jobs), len(machines))
    for job, own in jobs.items():
        if len(own) < len(machines) and not reading.empty_as_zero:
            raise InputError(f"job {job!r} lacks a row for some machine. Add it, or pass --empty-as-zero.")
    return Line(machines, np.array([[own.get(machine, -1) for machine in machines] for own in jobs.values()]))


def read_line(line: Line, tables: Mapping[str, Table], jobs: Jobs, unit: str | None, layout: str) -> Entry:
    """Read a flow shop or a single machine. Without a `unit`, its numbers have none."""
    rows = line.rows[jobs.routing]
    operations = tables["operations"]
    times = np.zeros((len(jobs.routing), len(line.machines)))
    job, row = np.nonzero(rows >= 0)[0], rows[rows >= 0]
    quantities = jobs.table.numbers("quantity")[job]
    times[rows >= 0] = processing_times(operations, row, quantities, jobs.timeline.unit)
    rules: dict[str, object] = {}
    families = jobs.table.labels("family") if jobs.table.has("family") else None
    if table := tables.get("setups"):
        labels = {"family": families or [], "product": jobs.table.labels("product")}
        rules, what = line_setups(table, jobs.names, line.machines, labels, unit)
        layout += f"; setups by {what} from {table.source('time').grid.source}"
    shop = ShopData.line(
        times,
        **jobs.columns,
        job_names=names_unless_counting(jobs.names),
        machine_names=names_unless_counting(line.machines),
        timeline=jobs.timeline,
        notes=jobs.notes(operations, job, row, np.arange(len(rows)), jobs.details),
    )
    return Entry(shop, layout, rules=rules, families=None if table else families)
