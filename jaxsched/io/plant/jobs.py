"""The jobs, each with its routing and its own values, from the tables of operations and of jobs."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxsched.display import some
from jaxsched.errors import InputError
from jaxsched.io.account import JOB_ROLES
from jaxsched.io.entry import Notes
from jaxsched.io.plant.timing import moments_in
from jaxsched.io.reading import Reading
from jaxsched.io.tables.table import Table
from jaxsched.limits import check_size
from jaxsched.problems.plant.model import Indices, Times, depths
from jaxsched.problems.routings import require_distinct
from jaxsched.problems.timeline import Timeline

Integers = NDArray[np.integer]

TERMS = {"due": "due_dates", "weight": "weights", "earliness_weight": "earliness_weights"}
"""The roles that are arguments of a shop."""

NOBODY = "0", "-1", "none"
"""In the place of a predecessor."""

MAY_DIFFER = "family", "quantity"
"""Between the rows of one job, which then has none of its own."""


class Value(NamedTuple):
    """What a job has in a column, and where that stands."""

    value: Any
    table: Table
    row: int


class Jobs(NamedTuple):
    names: list[str]
    routing: Indices
    """Which job's or product's rows of operations each takes, in the order in which those first come."""
    values: dict[str, list[Value | None]]
    operations: Table
    table: Table | None
    gone: set[str]
    """Those that are complete or cancelled."""

    def column(self, role: str, default: Any = None) -> list[Any]:
        return [default if found is None else found.value for found in self.values[role]]

    def numbers(self, role: str, default: float = np.nan) -> Times:
        return np.array(self.column(role, default), float)

    def has(self, role: str) -> bool:
        return any(self.values[role])

    def shown(self, role: str) -> list[Any]:
        return [
            int(each) if isinstance(each, float) and each.is_integer() else each
            for each in self.column(role, "")
        ]

    def families(self) -> list[str]:
        """Of a line, where a job has one."""
        for name, _ in (pair for pair in zip(self.names, self.values["family"], strict=True) if not pair[1]):
            raise InputError(f"job {name!r} has no family, or several. Give it one.")
        return self.column("family")

    @property
    def terms(self) -> dict[str, Times]:
        """A due date that is missing is NaN, and a weight 1."""
        return {
            name: self.numbers(role, np.nan if role == "due" else 1)
            for role, name in TERMS.items()
            if self.has(role)
        }

    def quantities(self, row: Indices, job: Any) -> Times:
        """For these rows of operations: the job's, or else the row's own; NaN where neither has one."""
        if "quantity" not in self.operations.columns:
            return self.numbers("quantity")[job]
        own, whole = np.array(self.operations.numbers("quantity"), float)[row], self.numbers("quantity")[job]
        return np.where(np.isnan(whole), own, whole)

    def notes(self, member: Integers, row: Integers, job: Integers, has_details: bool = False) -> Notes:
        """For each operation or whole job, given pairs of such a `member` and a `row`, and each one's `job`.

        Products and quantities are among them, unless the schedule `has_details` of its own.
        """
        roles = () if has_details else ("product", "quantity")
        by_job = [(role, self.shown(role)) for role in roles if self.has(role)]
        for column in self.table.notes if self.table else ():
            by_job.append((column.title, column.texts + [""] * len(self.names)))
        found = {title: tuple(map(texts.__getitem__, job.tolist())) for title, texts in by_job}
        for column in self.operations.notes:
            pairs = zip(member.tolist()[::-1], map(column.texts.__getitem__, row.tolist()[::-1]), strict=True)
            texts = {own: text for own, text in pairs if text}
            found.setdefault(
                column.title or column.shown, tuple(texts.get(own, "") for own in range(len(job)))
            )
        return tuple(found.items())


def owners_of(operations: Table, has_jobs: bool) -> list[str]:
    """The job or product of each row. An empty cell repeats the one above it, as in merged cells.

    In a line's table, each row is its own. If the input `has_jobs` in a table, some rows may be a product's.
    """
    jobs, products = operations.labels("job"), operations.labels("product")
    if operations.stages:
        return jobs if "" not in jobs and len(set(jobs)) == len(jobs) else list(map(str, range(len(jobs))))
    owners: list[str] = []
    is_by_job = "job" in operations.columns and not has_jobs
    for at, (job, product) in enumerate(zip(jobs, products, strict=True)):
        owners.append(job or ("" if is_by_job and owners else product) or (owners[-1] if owners else ""))
        if not owners[-1]:
            operations.refuse(at, "the job or product is missing. Fill it in.")
    return owners


def read_jobs(
    operations: Table,
    owners: list[str],
    table: Table | None,
    gone: set[str],
    timeline: Timeline,
    reading: Reading,
) -> Jobs:
    """A job's own row goes before the values in its product's routing."""
    routings = {owner: at for at, owner in enumerate(dict.fromkeys(owners))}
    own = set(filter(None, operations.labels("job"))) if not operations.stages else set()
    names = table.labels("job", is_needed=True) if table else list(routings)
    routing = list(_routings_of(table, routings)) if table else list(routings)
    is_by_product = table and "product" in table.columns and not own
    forgotten = (own if is_by_product or not operations.stages else set(routings)) - set(routing)
    if unlisted := [owner for owner in routings if owner in forgotten]:
        reading.assumed.append(
            f"what the table 'jobs' lacks must be planned too: {some(unlisted)}. "
            "To cancel a job, delete its operations as well."
        )
    values: dict[str, list[Value | None]] = {}
    for role in JOB_ROLES:
        shared = _by_owner(operations, role, owners, timeline)
        if role == "release":
            _doubt_late_release(shared, owners, reading)
        values[role] = [shared.get(owner) for owner in routing + unlisted]
        for at, value in _filled(table, role, timeline) if table else ():
            other = values[role][at] if routing[at] in own and role != "family" else None
            if other and other.value != value.value:
                value.table.refuse(
                    at, f"job {names[at]!r} has another {role} in {other.table.place(other.row)}. Keep one."
                )
            values[role][at] = value
    check_size(len(names + unlisted), 1)
    taken = np.array([routings[owner] for owner in routing + unlisted])
    return Jobs(names + unlisted, taken, values, operations, table, gone)


def predecessors_of(jobs: Jobs) -> Indices | None:
    numbers = {name: at for at, name in enumerate(jobs.names)}
    pairs: dict[tuple[int, int], Value] = {}
    for after, found in enumerate(jobs.values["predecessor"]):
        for name in filter(None, map(str.strip, _listed(found.value, numbers))) if found else ():
            if name in jobs.gone or (name not in numbers and name.lower() in NOBODY):
                continue
            if found and name not in numbers:
                flag = found.table.columns["predecessor"].ignore_flag
                remedy = f"List whole jobs between commas, without those that are gone; or pass {flag}."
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
        story = ", which waits for ".join(repr(jobs.names[each]) for each in cycle[:10])
        story += " and so on" * (len(cycle) > 10)
        table.refuse(row, f"the predecessors form a cycle: {story}. Remove one of them.")
    return predecessors


def _listed(text: str, names: dict[str, int]) -> list[str]:
    return [text] if text in names else [part.strip("[]'\" ") for part in re.split("[,;|\uff0c、]", text)]


def _routings_of(table: Table, routings: dict[str, int]) -> Iterator[str]:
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


def _filled(table: Table, role: str, timeline: Timeline) -> Iterator[tuple[int, Value]]:
    """The rows that have a value."""
    values: Sequence[Any] = ()
    if role in table.columns and role in ("release", "due"):
        values = [each if each == each else None for each in moments_in(table, role, timeline).tolist()]
    elif role in table.columns and role in ("product", "family", "predecessor"):
        values = [None if label in ("", "-") else label for label in table.labels(role)]
    elif role in table.columns:
        values = table.numbers(role)
    return ((at, Value(value, table, at)) for at, value in enumerate(values) if value is not None)


def _by_owner(operations: Table, role: str, owners: list[str], timeline: Timeline) -> dict[str, Value]:
    """A job's value may stand in any of its rows."""
    found: dict[str, Value] = {}
    mixed = set()
    for at, value in _filled(operations, role, timeline):
        if (first := found.setdefault(owners[at], value)).value != value.value:
            if role not in MAY_DIFFER:
                column = operations.columns[role]
                operations.refuse(
                    at,
                    f"job {owners[at]!r} has another {column.shown} in row {operations.rows[first.row]}. "
                    f"Keep one, or pass {column.ignore_flag}.",
                    role,
                )
            mixed.add(owners[at])
    return {owner: value for owner, value in found.items() if owner not in mixed}


def _doubt_late_release(releases: dict[str, Value], owners: list[str], reading: Reading) -> None:
    """One that stands only in a later row of its job may be meant for that operation."""
    firsts = {owner: at for at, owner in reversed(list(enumerate(owners)))}
    later = ((owner, own) for owner, own in releases.items() if own.row != firsts[owner] and own.value > 0)
    for owner, (_, table, row) in islice(later, 1):
        reading.assumed.append(
            f"the release in {table.place(row, 'release')} holds back all of job {owner!r}. If so, put "
            "it in the job's first row; if not, split the job in two, with a predecessor."
        )
