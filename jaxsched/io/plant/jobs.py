"""The jobs, each with its routing and its own values, from the tables of operations and of jobs."""

import re
from collections.abc import Callable, Iterator
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from jaxsched.display import some
from jaxsched.errors import InputError
from jaxsched.io.plant.table import Amount, Table
from jaxsched.io.reading import Reading
from jaxsched.limits import check_size
from jaxsched.problems.plant.model import Indices, Times, depths
from jaxsched.problems.routings import require_distinct
from jaxsched.problems.timeline import Timeline


class Value(NamedTuple):
    """What a job has in a column, and where that stands."""

    value: Any
    table: Table
    row: int


class Jobs(NamedTuple):
    names: list[str]
    routing: list[str]
    """The job or the product whose rows of operations each takes."""
    values: dict[str, list[Value | None]]

    def column(self, role: str, default: Any = None) -> list[Any]:
        return [default if found is None else found.value for found in self.values[role]]

    def has(self, role: str) -> bool:
        return any(self.values[role])

    def dates(self) -> list[datetime]:
        return [
            value for role in ("release", "due") for value in self.column(role) if isinstance(value, datetime)
        ]


READERS: dict[str, Callable[[Table, str], list[Any]]] = {
    **dict.fromkeys(["product", "family", "predecessor"], Table.labels),
    **dict.fromkeys(["quantity", "weight"], Table.numbers),
    **dict.fromkeys(["release", "due"], Table.moments),
}


def owners_of(operations: Table) -> list[str]:
    """The job or product of each row. An empty cell repeats the one above it, as in merged cells."""
    owners: list[str] = []
    for at, (job, product) in enumerate(
        zip(operations.labels("job"), operations.labels("product"), strict=True)
    ):
        owners.append(job or product or (owners[-1] if owners else ""))
        if not owners[-1]:
            operations.refuse(at, "the job or product is missing. Fill it in.")
    return owners


def read_jobs(operations: Table, owners: list[str], table: Table | None, reading: Reading) -> Jobs:
    """A job's own row goes before the values in its product's routing."""
    shared = {role: _by_owner(operations, role, owners) for role in READERS}
    routings, own = dict.fromkeys(owners), set(filter(None, operations.labels("job")))
    names = table.labels("job", is_needed=True) if table else list(routings)
    routing = list(_routings_of(table, routings)) if table else list(routings)
    forgotten = own - set(routing)
    if unlisted := [owner for owner in routings if owner in forgotten]:
        reading.assumed.append(
            f"what the table 'jobs' lacks must be planned too: {some(unlisted)}. "
            "To cancel a job, delete its operations as well."
        )
    values = {}
    for role, read in READERS.items():
        listed = (
            [
                None if value in (None, "") else Value(value, table, at)
                for at, value in enumerate(read(table, role))
            ]
            if table
            else []
        )
        values[role] = [shared[role].get(owner) for owner in routing + unlisted]
        for at, found in enumerate(listed):
            if (
                found
                and (other := values[role][at])
                and other.value != found.value
                and routing[at] in own
                and role != "family"
            ):
                found.table.refuse(
                    at, f"job {names[at]!r} has another {role} in {other.table.place(other.row)}. Keep one."
                )
            values[role][at] = found or values[role][at]
    check_size(len(names + unlisted), 1)
    return Jobs(names + unlisted, routing + unlisted, values)


def predecessors_of(jobs: Jobs) -> Indices | None:
    numbers = {name: at for at, name in enumerate(jobs.names)}
    pairs: dict[tuple[int, int], Value] = {}
    for after, found in enumerate(jobs.values["predecessor"]):
        for name in filter(None, map(str.strip, _listed(found.value, numbers))) if found else ():
            if found and name not in numbers:
                remedy = "List jobs between commas, and leave out those that are complete or cancelled."
                found.table.refuse_unknown(found.row, "predecessor", name, numbers, remedy)
            pairs[numbers[name], after] = found  # type: ignore[assignment]
    if not pairs:
        return None
    is_stuck = depths(predecessors := np.array(list(pairs), np.int64), len(numbers)) < 0
    if is_stuck.any():
        waits_for = {after: before for before, after in pairs if is_stuck[before]}
        chain = {int(is_stuck.argmax()): 0}
        while (job := waits_for[next(reversed(chain))]) not in chain:
            chain[job] = len(chain)
        cycle, (_, table, row) = [*list(chain)[chain[job] :], job], pairs[waits_for[job], job]
        story = ", which waits for ".join(repr(jobs.names[each]) for each in cycle[:10]) + " and so on" * (
            len(cycle) > 10
        )
        table.refuse(row, f"the predecessors form a cycle: {story}. Remove one of them.")
    return predecessors


def numbers_of(moments: list[datetime | Amount | None], timeline: Timeline) -> Times:
    """NaN where there is none."""
    plain = (each.in_unit(timeline.unit) if isinstance(each, Amount) else each for each in moments)
    return np.array([np.nan if each is None else timeline.number(each) for each in plain], float)


def _listed(text: str, names: dict[str, int]) -> list[str]:
    return [text] if text in names else [] if text == "-" else re.split("[,;]", text)


def _routings_of(table: Table, routings: dict[str, None]) -> Iterator[str]:
    names, seen = table.labels("job"), set()
    if not names:
        raise InputError("table 'jobs' has no rows. List the jobs to plan.")
    require_distinct("job", names, table.place)
    for at, (name, product) in enumerate(zip(names, table.labels("product"), strict=True)):
        if name in seen:
            table.refuse(at, f"job {name!r} is listed twice. Keep one row, or give the other another name.")
        if name not in routings and product not in routings:
            remedy = "Give it rows in the table 'operations'" + (
                ", or correct its name." if product else ", or a product."
            )
            table.refuse_unknown(at, "product" if product else "job", product or name, routings, remedy)
        seen.add(name)
        yield name if name in routings else product


def _by_owner(operations: Table, role: str, owners: list[str]) -> dict[str, Value]:
    """A job's value may stand in any of its rows. Only families may differ, and then the job has none."""
    found: dict[str, Value] = {}
    mixed = set()
    for at, (owner, value) in enumerate(zip(owners, READERS[role](operations, role), strict=True)):
        if value not in (None, "") and found.setdefault(owner, Value(value, operations, at)).value != value:
            if role != "family":
                operations.refuse(
                    at, f"{owner!r} has another {role} in row {operations.rows[found[owner].row]}. Keep one."
                )
            mixed.add(owner)
    return {owner: value for owner, value in found.items() if owner not in mixed}
