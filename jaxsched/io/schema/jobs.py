"""The jobs, each with its routing and its own values, from the tables of operations and of jobs."""

import re
from typing import Any, NamedTuple

import numpy as np

from jaxsched.display import some
from jaxsched.io.mapping import JOB_ROLES
from jaxsched.io.reading import Flag, Ways
from jaxsched.io.schema.table import Rows, Series, Table, numbered
from jaxsched.io.schema.timing import moments_in
from jaxsched.limits import check_size
from jaxsched.shop.labels import require_distinct
from jaxsched.shop.routings import Indices, Times, depths
from jaxsched.shop.timeline import Timeline

TERMS = {"due": "due_dates", "weight": "weights", "earliness_weight": "earliness_weights"}
"""The roles that are arguments of a shop."""

NOBODY = "0", "-1", "none"
"""These cells mean that a job has no predecessor."""


class Jobs(NamedTuple):
    table: Table
    """A row for each job, with all its values, wherever they stood."""
    routing: Indices
    """The number of each job's routing in the table of operations. Orders for one product share one."""
    timeline: Timeline

    @property
    def names(self) -> list[str]:
        return self.table.labels("job")

    def moments(self, role: str) -> Times | None:
        return moments_in(self.table, role, self.timeline) if self.table.has(role) else None

    @property
    def columns(self) -> dict[str, Any]:
        """The jobs' fields of `ShopData`. A date that is missing is NaN, and a weight 1."""
        weights = {
            TERMS[role]: np.nan_to_num(self.table.numbers(role), nan=1)
            for role in ("weight", "earliness_weight")
            if self.table.has(role)
        }
        return {"release_dates": self.moments("release"), "due_dates": self.moments("due"), **weights}

    @property
    def details(self) -> dict[str, list[Any]]:
        """The products and quantities, for the schedule."""
        cells = ((role, self.table.labels(role)) for role in ("product", "quantity") if self.table.has(role))
        return {
            role: [int(own) if isinstance(own, float) and own.is_integer() else own for own in listed]
            for role, listed in cells
        }

    def notes(
        self, operations: Table, member: Rows, row: Rows, job: Rows, details: dict[str, list[Any]]
    ) -> dict[str, tuple[object, ...]]:
        """List the notes of each operation or whole job, given pairs of such a `member` and a `row`."""
        by_job = details | {title: own.cells for title, own in self.table.notes.items()}
        found = {
            title: tuple(np.array(texts, object)[job].tolist())
            for title, texts in by_job.items()
            if any(texts)
        }
        notes = dict(operations.notes)
        if "operation_name" in operations:
            notes[operations.source("operation_name").title] = operations.columns["operation_name"]
        for title, series in notes.items():
            texts, cells = np.full(len(job), "", object), series.cells[row][::-1]
            texts[np.asarray(member)[::-1][cells != ""]] = cells[cells != ""]
            found |= {title: tuple(texts.tolist())} if title not in found and texts.any() else {}
        return found


def read_jobs(operations: Table, table: Table | None, timeline: Timeline, is_line: bool) -> Jobs:
    """A job's own row goes before the values in its product's routing."""
    owners, owner = numbered(operations.labels("owner"))
    firsts, routing = np.unique(owner, return_index=True)[1], np.arange(len(owners))
    roles = [role for role in JOB_ROLES if role in operations and (is_line or role != "family")]
    shared = Table({"job": operations.columns["owner"].take(firsts)}, operations.reading)
    shared = shared.but(**{role: _by_owner(operations, role, owner, firsts) for role in roles})
    if table:
        routing = _routings(table, owners)
        is_own = np.array(owners, object)[routing] == table.columns["job"].cells
        unlisted = _unlisted(operations, shared, routing, is_own)
        own = shared.take(routing)
        for role in (role for role in roles if role in table and role != "family"):
            one, other = table.columns[role].cells, own.columns[role].cells
            for at in np.flatnonzero(is_own & (one != "") & (other != "") & (one != other)).tolist():
                name = table.labels("job")[at]
                table.refuse(at, f"job {name!r} has another {role} in {own.place(at, role)}. Keep one.")
        for role in roles:
            series = own.columns[role]
            table = table.but(**{role: table.columns[role].otherwise(series) if role in table else series})
        shared = Table.stacked([table, shared.take(unlisted)])
        routing = np.append(routing, unlisted).astype(np.int64)
    check_size(len(routing), 1)
    return Jobs(shared, routing, timeline)


def predecessors_of(jobs: Jobs, gone: set[str]) -> Indices | None:
    """List the pairs of jobs of which the first must be complete before the second starts."""
    table, names = jobs.table, jobs.names
    numbers, pairs = {name: at for at, name in enumerate(names)}, {}
    for role in "predecessor", "successor":
        for at, text in enumerate(table.labels(role)):
            parts = (own.strip("[]'\" ") for own in re.split("[,;|\uff0c、]", text))
            listed = [own for own in ([text] if text in numbers else parts) if own and own not in gone]
            for name in (own for own in listed if own in numbers or own.lower() not in NOBODY):
                if name not in numbers:
                    flag = table.source(role, at).flag("ignore")
                    remedy = f"List whole jobs between commas, or pass {flag}."
                    table.refuse_unknown(at, role, name, numbers, remedy)
                pairs[(numbers[name], at) if role == "predecessor" else (at, numbers[name])] = at
    if not pairs:
        return None
    if (is_stuck := depths(predecessors := np.array(list(pairs), np.int64), len(numbers)) < 0).any():
        waits_for = {after: before for before, after in pairs if is_stuck[before]}
        chain = {int(is_stuck.argmax()): 0}
        while (job := waits_for[next(reversed(chain))]) not in chain:
            chain[job] = len(chain)
        cycle = [*list(chain)[chain[job] :], job]
        story = ", which waits for ".join(repr(names[own]) for own in cycle[:10])
        story += " and so on" if cycle[10:] else ""
        what = f"the predecessors form a cycle: {story}. Remove one of them."
        table.refuse(pairs[waits_for[job], job], what)
    return predecessors


def _routings(table: Table, owners: list[str]) -> Indices:
    """Find each job's own rows of operations, or else its product's."""
    names = table.labels("job", is_needed=True)
    places = {owner: at for at, owner in enumerate(owners)}
    seen = {}
    require_distinct("job", names, table.place)
    for at, (name, product) in enumerate(zip(names, table.labels("product"), strict=True)):
        if name in seen:
            table.refuse(at, f"job {name!r} is listed twice. Keep one row, or give the other another name.")
        if name not in places and product not in places:
            other = "correct its name" if product else "a product"
            remedy = f"Give it rows in the table of operations, or {other}."
            table.refuse_unknown(at, "product" if product else "job", product or name, places, remedy)
        seen[name] = places[name if name in places else product]
    return np.array(list(seen.values()), np.int64)


def _unlisted(operations: Table, shared: Table, routing: Indices, is_own: Any) -> list[int]:
    """Find the jobs that have operations, but no row among the jobs. A product may be spare."""
    owners, taken, reading = shared.labels("job"), set(routing.tolist()), operations.reading
    jobs = set(operations.labels("job"))
    is_by_product = any(owners[at] in jobs for at in routing[~is_own].tolist())
    unlisted = [at for at, own in enumerate(owners) if own in jobs and at not in taken and not is_by_product]
    if unlisted and "unlisted" not in (*reading.keep, *reading.ignore):
        ways: Ways = {"they are to be planned": Flag("keep", "unlisted"), "not": Flag("ignore", "unlisted")}
        missing = some([owners[at] for at in unlisted])
        reading.doubt(f"The table of jobs lacks some that have operations: {missing}", ways)
    return [] if "unlisted" in reading.ignore else unlisted


def _by_owner(operations: Table, role: str, owner: Indices, firsts: Indices) -> Series:
    """A job's value may stand in any of its rows. Quantities that differ stay with their rows."""
    series, found = operations.columns[role], np.full(len(firsts), -1)
    filled = np.flatnonzero(series.cells != "")
    found[owner[filled[::-1]]] = filled[::-1]
    differs = filled[series.cells[filled] != series.cells[found[owner[filled]]]]
    for at in differs.tolist() if role != "quantity" else ():
        column, name = operations.source(role, at), operations.labels("owner")[at]
        remedy = f"Keep one, or pass {column.flag('ignore')}."
        if role == "product":
            remedy += f" If each is a job, pass {operations.source('job').flag('job')} {column.flag('job')}."
        place = operations.place(found[owner[at]])
        operations.refuse(at, f"job {name!r} has another {column.key!r} in {place}. {remedy}", role)
    later = found[found > firsts].tolist() if role == "release" else []
    for at in [at for at in later if series.cells[at] != 0][:1]:
        ways: Ways = {"it holds back the whole job": None, "not": "split the job in two, with a predecessor"}
        operations.doubt(at, role, "this release is not in its job's first row", ways)
    found[owner[differs]] = -1
    return series.take(found)
