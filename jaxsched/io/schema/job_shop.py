"""Make a job shop of canonical tables."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxsched.io.entry import Entry
from jaxsched.io.reading import Flag, Ways, plain
from jaxsched.io.schema.calendars import read_calendars
from jaxsched.io.schema.jobs import Jobs, predecessors_of
from jaxsched.io.schema.resources import Machines, read_operators
from jaxsched.io.schema.setups import Kind, job_shop_setups, named
from jaxsched.io.schema.statuses import LeftOut
from jaxsched.io.schema.table import Table, numbered
from jaxsched.io.schema.timing import processing_times
from jaxsched.io.titles import meaning_of
from jaxsched.limits import CHOICES, MAX_CHOICES, MAX_OPERATIONS, check_size, require
from jaxsched.shop.data import ShopData
from jaxsched.shop.labels import in_order, names_unless_counting, require_distinct
from jaxsched.shop.routings import Indices, Routings, Times
from jaxsched.shop.timeline import SECONDS, WEEK


class Expanded(NamedTuple):
    """Each job's choices, on each copy of a machine. The shop's times are still to be found."""

    shop: ShopData
    row: Indices
    """Each choice's row in the table of operations."""
    machines: Machines


def read_job_shop(
    tables: Mapping[str, Table], jobs: Jobs, left_out: LeftOut, is_planned: bool, layout: str
) -> Entry:
    """Read a job shop. With constraints, copies of machines or dates, its schedule is a planner's."""
    (operations, is_outside), timeline = _with_outside(tables["operations"]), jobs.timeline
    shop, row, machines = expanded = _expanded(operations, jobs, tables.get("machines"))
    routings = shop.routings
    quantities = jobs.table.numbers("quantity")[routings.job[routings.operation]]
    work = processing_times(operations, row, quantities, timeline.unit)
    times = np.where(is_outside[row], 0, work)
    is_tied = np.bincount(routings.operation)[routings.operation] == 1
    loads = np.bincount(routings.machine, times * is_tied, len(machines.names))
    shifts, downtime = read_calendars(tables, machines, timeline, loads)
    if (table := tables.get("machines")) and table.has("hours_per_day"):
        _doubt_daily_hours(
            table, np.bincount(routings.machine, times, shop.machines), machines, timeline.unit
        )
    kinds = _kinds(operations, jobs, expanded)
    table, kind = tables.get("setups"), kinds[0]
    if table is not None:
        table, kind = named(table, jobs.names, machines.names, kinds)
    past = left_out.past(kind.what, machines.by_name, timeline.unit)
    if table:
        finished = [step.family for route in past.steps.values() for step in route]
        past = past._replace(setups=job_shop_setups(table, kind, finished, machines, timeline.unit))
    elif kind.what == "family":
        layout += "; ignoring the families, as there are no setups"
    shop = replace(
        shop,
        times=times,
        **jobs.columns,
        **read_operators(operations, row, tables.get("operators")),
        waits=_waits(operations, tables.get("transport"), expanded, work * is_outside[row], timeline.unit),
        predecessors=predecessors_of(jobs, left_out.gone),
        setups=past.setups.of_shop if past.setups and past.setups.of_shop.times.any() else None,
        shifts=shifts,
        downtime=downtime,
        week=shifts and np.array([timeline.length(WEEK), timeline.since_monday]),
        copies={name: copies for name, copies in machines.by_name.items() if len(copies) > 1},
        timeline=timeline,
        past=past,
    )
    is_overdue = not (shop.terms.due_dates >= 0).all()
    is_planned = is_planned or shop.has_constraints or bool(shop.copies or timeline.start) or is_overdue
    if operations.reading.is_canonical and shop.operation_names == tuple(map(str, routings.steps.tolist())):
        shop, is_planned = replace(shop, operation_names=None), False
    if is_planned:
        shop = replace(
            shop, is_planned=True, details={role: np.array(own, object) for role, own in jobs.details.items()}
        )
    else:
        names = names_unless_counting(jobs.names), names_unless_counting(machines.names)
        shop = replace(shop, job_names=names[0], machine_names=names[1])
    notes = jobs.notes(operations, routings.operation, row, routings.job, {} if is_planned else jobs.details)
    return Entry(replace(shop, notes=notes), layout)


def _with_outside(operations: Table) -> tuple[Table, np.ndarray]:
    """Find the work that is done outside, which queues for nothing. It gets the machine of a row near it."""
    names, told = operations.labels("machine"), operations.reading.outside
    is_outside = np.array([plain(name) in told for name in names])
    for at in (at for at, name in enumerate(names) if not name and not is_outside[at]):
        sources = (*operations.notes.values(), *map(operations.series, ("operation_name", "operation")))
        texts = (own.cells[at] for own in sources)
        is_outside[at] = any("outside" in meaning_of(text).words for text in texts)
    inside = dict.fromkeys(np.array(names, object)[~is_outside])
    for name in [name for name in inside if not name or "outside" in meaning_of(name).words][:1]:
        ways: Ways = {"it is a machine": None} if name else {"it is missing": "fill it in"}
        what = f"{name!r} may be work that is done outside" if name else "the machine is empty"
        ways["the work queues for nothing"] = Flag("outside", name)
        operations.doubt(names.index(name), "machine", what, ways)
    is_outside |= np.array(names, object) == ""
    if is_outside.all():
        operations.refuse(0, "no operation has a machine. Fill them in.")
    near = np.maximum.accumulate(np.where(is_outside, is_outside.argmin(), np.arange(len(names))))
    hosts = operations.columns["machine"].take(np.where(is_outside, near, np.arange(len(names))))
    return operations.but(machine=hosts), is_outside


def _listed(operations: Table) -> tuple[Routings, Indices, list[str]]:
    """Make the routing of each job or product, and return each choice's row and the machines' names too."""
    owners, steps, names = (operations.labels(role, is_needed=True) for role in ("owner", "step", "machine"))
    require_distinct("job", owners, operations.place)
    require_distinct("machine", names, operations.place)
    owner, step = numbered(owners)[1], np.array(steps, np.int64)
    counts = np.zeros(owner.max() + 1, np.int64)
    np.maximum.at(counts, owner, step)
    operation, used = (counts.cumsum() - counts)[owner] + step - 1, in_order(names)
    check_size(len(counts), len(used))
    places = {name: at for at, name in enumerate(used)}
    keys = operation * len(used) + [places[name] for name in names]
    rows = np.argsort(keys, kind="stable")
    if len(repeats := rows[1:][np.diff(keys[rows]) == 0]):
        operations.refuse(repeats.min(), "an operation has the same machine twice. Keep one of its times.")
    return Routings(counts, len(used), keys[rows]), rows, used


def _expanded(operations: Table, jobs: Jobs, counts: Table | None) -> Expanded:
    (listed, rows, used), chosen = _listed(operations), jobs.routing
    machines = Machines.of(used, counts)
    require(int(listed.counts[chosen].sum()), MAX_OPERATIONS, "operations")
    operation, widths = _runs(listed.counts, chosen), np.bincount(listed.operation)
    copies = np.array([len(machines.by_name[name]) for name in used])
    require(int(np.bincount(listed.operation, copies[listed.machine])[operation].sum()), MAX_CHOICES, CHOICES)
    choice = _runs(widths, operation)
    many, members = copies[listed.machine[choice]], np.concatenate([machines.by_name[name] for name in used])
    keys = np.arange(len(operation)).repeat(widths[operation]).repeat(many) * len(machines.names)
    keys, firsts = np.unique(keys + members[_runs(copies, listed.machine[choice])], return_index=True)
    shop = ShopData(
        Routings(listed.counts[chosen], len(machines.names), keys),
        job_names=tuple(jobs.names),
        machine_names=machines.names,
        operation_names=tuple(operations.columns["operation"].cells[rows[listed.first_choices]][operation]),
    )
    return Expanded(shop, rows[choice].repeat(many)[firsts], machines)


def _runs(lengths: Indices, chosen: Indices) -> Indices:
    """List the members of the chosen runs, where runs of these lengths follow each other."""
    own = lengths[chosen]
    return np.arange(own.sum()) + ((lengths.cumsum() - lengths)[chosen] - own.cumsum() + own).repeat(own)


def _waits(
    operations: Table, transport: Table | None, expanded: Expanded, away: Times, unit: str
) -> Times | None:
    """Add up each choice's wait, its move to the next machine, and the time that work is `away`."""
    routings, row = expanded.shop.routings, expanded.row
    operation = routings.operation
    waits = operations.durations("wait_after").in_unit(unit)[row]
    stated = np.fmax.reduceat(waits, routings.first_choices)[operation]
    waits = np.nan_to_num(np.where(np.isnan(waits), stated, waits))
    is_last = np.isin(np.arange(len(routings.job)), routings.lasts)
    outside, is_first = np.maximum.reduceat(away, routings.first_choices), np.roll(is_last, 1)
    for at in row[((outside > 0) & is_first & is_last)[operation]][:1].tolist():
        operations.refuse(at, "this job has no operation in the shop. Leave it out.")
    for at in row[is_last[operation] & (waits > 0)][:1].tolist():
        ways: Ways = {"it does not count": None, "it does": "add a last operation with a time of 0"}
        operations.doubt(at, "wait_after", "no operation follows this wait", ways)
    more = outside * is_first + np.roll(outside * ~is_first, -1)  # All but a first one take it before them.
    moves = _moves(transport, expanded, is_last, unit) if transport else 0
    waits = np.where(is_last[operation], 0, waits + more[operation] + moves)
    return waits if waits.any() else None


def _moves(table: Table, expanded: Expanded, is_last: np.ndarray, unit: str) -> Times:
    """Find each choice's move, which must be the same to all machines of the next operation."""
    routings, machines = expanded.shop.routings, expanded.machines
    times = np.full((len(machines.names),) * 2, np.nan)
    for copies in machines.by_name.values():
        times[np.ix_(copies, copies)] = 0
    ends = (machines.named_in(table.but(machine=table.columns[role])) for role in ("from", "to"))
    for one, other, time in zip(*ends, table.durations("time").in_unit(unit), strict=True):
        times[np.ix_(one or (), other or ())] = time
    sets, kind = numbered(own.tobytes() for own in np.split(routings.machine, routings.first_choices[1:]))
    to_sets = [times[:, np.frombuffer(own, np.int64)] for own in sets]
    least, most = (np.array([way(own, axis=1) for own in to_sets]) for way in (np.min, np.max))
    pairs = np.roll(kind, -1)[routings.operation], routings.machine
    for at in np.flatnonzero(~is_last[routings.operation] & (least[pairs] != most[pairs]))[:1].tolist():
        job, step = expanded.shop.label_of(int(routings.operation[at]))
        move = f"the move after operation {step} of job {job}"
        table.refuse(0, f"{move} is not listed, or depends on the next machine. Give it one time.")
    return np.nan_to_num(least[pairs])


def _doubt_daily_hours(table: Table, loads: Times, machines: Machines, unit: str) -> None:
    """A limit on each day's hours is no rule for a machine that could never reach it."""
    most = loads * (SECONDS[unit] / 3600)
    limits = zip(machines.named_in(table), table.numbers("hours_per_day"), strict=True)
    for at, (copies, hours) in enumerate(limits):
        if most[list(copies or ())].sum() > hours:
            flag = table.source("hours_per_day").flag("ignore")
            ways: Ways = {"the plan can do without": flag, "not": "give the machine shifts"}
            return table.doubt(at, "hours_per_day", "a limit on the hours of a day is not applied", ways)
    return None


def _kinds(operations: Table, jobs: Jobs, expanded: Expanded) -> list[Kind]:
    """List each operation's family, job and product. Its own family goes before its job's."""
    routings, row, own = expanded.shop.routings, expanded.row, operations.series("family").cells
    families, filled = jobs.table.series("family").cells[routings.job], np.flatnonzero(own[row] != "")
    families[routings.operation[filled]] = own[row[filled]]
    for at in row[filled][families[routings.operation[filled]] != own[row[filled]]][:1].tolist():
        operations.refuse(at, "this operation has another family in another row. Keep one.")
    kinds = [Kind(role, jobs.table.series(role).cells[routings.job].tolist()) for role in ("job", "product")]
    return [Kind("family", families.tolist()), *kinds][0 if families.any() else 1 :]
