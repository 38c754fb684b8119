"""Put a planner's tables together into routings and a plant."""

from datetime import datetime
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from jaxsched.errors import InputError
from jaxsched.io.entry import Entry
from jaxsched.io.plant.calendars import read_downtime, read_shifts
from jaxsched.io.plant.jobs import Jobs, numbers_of, owners_of, predecessors_of, read_jobs
from jaxsched.io.plant.resources import Machines, read_operators
from jaxsched.io.plant.setups import Kinds, as_pairs, read_setups
from jaxsched.io.plant.sources import Grids, with_setups
from jaxsched.io.plant.table import DURATIONS, NOTES, Table, header_of
from jaxsched.io.reading import Reading
from jaxsched.limits import MAX_OPERATIONS, MAX_VALUE, require
from jaxsched.problems.plant.model import Indices, Plant
from jaxsched.problems.routings import Routings, from_rows, require_distinct
from jaxsched.problems.timeline import WEEK, Timeline, date_of, text_of, unit_named
from jaxsched.problems.typed_plans import title_of


class Expanded(NamedTuple):
    """Each job's choices, on each copy of a machine. The `times` of the routings are still to be found."""

    routings: Routings
    row: Indices
    """Of each choice, in the table of operations."""
    machines: Machines


def read_plant(grids: Grids, source: str, reading: Reading, is_a_set: bool) -> Entry:
    """If the tables `is_a_set`, their due dates make the weighted tardiness its objective."""
    tables = _tables(with_setups(grids, reading), reading)
    operations = tables["operations"]
    jobs = read_jobs(operations, owners := owners_of(operations), tables.get("jobs"), reading)
    timeline = _timeline(tables, jobs, reading)
    routings, row, machines = expanded = _expanded(operations, owners, jobs, tables.get("machines"), reading)

    shifts = read_shifts(tables["shifts"], machines, timeline) if "shifts" in tables else None
    downtime = (
        read_downtime(tables["downtime"], machines, timeline, bool(shifts)) if "downtime" in tables else None
    )
    kinds = _kinds(operations, jobs, expanded)
    has_setups = "setups" in tables and tables["setups"].rows
    require_distinct("operator", operations.labels("operator"), operations.place)
    plant = Plant(
        timeline,
        {name: copies for name, copies in machines.by_name.items() if len(copies) > 1},
        {role: np.array(_shown(jobs, role), object) for role in ("product", "quantity") if jobs.has(role)},
        release_dates=numbers_of(jobs.column("release"), timeline) if jobs.has("release") else None,
        due_dates=numbers_of(jobs.column("due"), timeline) if jobs.has("due") else None,
        weights=np.array(jobs.column("weight", 1.0)) if jobs.has("weight") else None,
        waits=_waits(operations, expanded, timeline.unit, reading),
        predecessors=predecessors_of(jobs),
        setups=read_setups(tables["setups"], kinds, machines, timeline.unit, reading) if has_setups else None,
        operators=read_operators(operations.labels("operator"), row, tables.get("operators"), reading),
        shifts=shifts,
        downtime=downtime,
        week=shifts and np.array([timeline.length(WEEK), timeline.since_monday]),
    )
    routings = routings._replace(times=_times(operations, jobs, expanded, timeline.unit, reading))
    notes = [f"{source} with the {'tables' if len(tables) > 1 else 'table'} {', '.join(tables)}"]
    notes += [f"times in {timeline.unit} from {text_of(timeline.start)}"] if timeline.start else []
    notes += ["ignoring the families, as there are no setups"] * (
        kinds[0].what == "family" and not has_setups
    )
    objective = "weighted-tardiness" if is_a_set and jobs.has("due") else None
    return Entry(
        routings.times,
        "; ".join(notes),
        objective=objective,
        routings=routings,
        plant=plant,
        columns=_accounts(tables),
    )


def _tables(grids: Grids, reading: Reading) -> dict[str, Table]:
    if not (grids := {name: grid for name, grid in grids.items() if grid.rows}).get("operations"):
        raise InputError("the table 'operations' is missing or empty. `jaxsched template` writes an example.")
    if "setups" in grids and header_of("setups", grids["setups"]) is None:
        grids["setups"] = as_pairs(grids["setups"])
    tables = {name: Table.of(name, grid, reading) for name, grid in grids.items()}
    if not tables["operations"].rows:
        raise InputError(
            "table 'operations' has no rows. Give one for each operation and each of its machines."
        )
    for place in filter(None, (table.serial_date() for table in tables.values())):
        reading.assumed.append(f"the number in {place} is a time, and no date. If it is one, format it so.")
    for name, table in tables.items():
        for column in table.unused:
            if any(cell != "" for cell in column.cells) and not NOTES.fullmatch(title_of(column.title)):
                reading.assumed.append(
                    f"column {column.title!r} of table {name!r} does not change the plan. If it does, "
                    f"give it a title that `jaxsched template` shows; if not, pass --ignore {column.title!r}."
                )
    return tables


def _accounts(tables: dict[str, Table]) -> tuple[tuple[str, str, str | None], ...]:
    found: list[tuple[str, str, str | None]] = []
    for name, table in tables.items():
        found += [(name, column.title, role) for role, column in table.columns.items()]
        found += [(name, column.title, None) for column in table.unused]
    return tuple(found)


def _timeline(tables: dict[str, Table], jobs: Jobs, reading: Reading) -> Timeline:
    titled = filter(None, (table.unit_in(role) for table in tables.values() for role in DURATIONS))
    unit = next(titled, Timeline().unit) if reading.unit is None else unit_named(reading.unit)
    if reading.start is not None:
        if (start := date_of(reading.start)) is None:
            raise InputError(f"the start must be a date such as 2027-01-04 06:00, not {reading.start!r:.40}.")
        return Timeline(start, unit)
    closed = (
        moment
        for role in ("from", "to")
        if "downtime" in tables
        for moment in tables["downtime"].moments(role)
    )
    start = min([*jobs.dates(), *(moment for moment in closed if isinstance(moment, datetime))], default=None)
    if start and start not in jobs.column("release"):
        reading.assume(
            f"the plan starts at {text_of(start)}, the earliest date, although no job is released then",
            "--start",
        )
    if not start and "shifts" in tables and tables["shifts"].rows:
        reading.assume(f"time 0 is a Monday at 00:00 and times are in {unit}", "--start and --unit")
    return Timeline(start, unit)


def _expanded(
    operations: Table, owners: list[str], jobs: Jobs, counts: Table | None, reading: Reading
) -> Expanded:
    steps = operations.labels("operation") if "operation" in operations.columns else _counted(owners, reading)
    for at in range(1, len(steps)):  # as in merged cells
        steps[at] = steps[at] or (steps[at - 1] if owners[at] == owners[at - 1] else "")
    names = operations.labels("machine", is_needed=True)
    listed = from_rows(list(zip(owners, steps, names, range(len(names)), strict=True)), operations.place)
    used = list(listed.machine_names or map(str, range(listed.machines)))
    machines = Machines.of(used, counts, reading)

    numbers = {owner: at for at, owner in enumerate(dict.fromkeys(owners))}
    chosen = np.array([numbers[owner] for owner in jobs.routing])
    require(int(listed.counts[chosen].sum()), MAX_OPERATIONS, "operations")
    operation = _runs(listed.counts, chosen)
    widths = np.bincount(listed.operation)
    choice = _runs(widths, operation)
    copies = np.array([len(machines.by_name[name]) for name in used])
    times = copies[listed.machine[choice]]
    routings = Routings(
        np.arange(len(operation)).repeat(widths[operation]).repeat(times),
        _runs(copies, listed.machine[choice]),
        np.zeros(0),
        listed.counts[chosen],
        len(machines.names),
        tuple(jobs.names),
        machines.names,
        tuple(np.array(listed.operation_names, object)[operation]),
    )
    return Expanded(routings, listed.times[choice].repeat(times).astype(np.int64), machines)


def _runs(lengths: Indices, chosen: Indices) -> Indices:
    """Of runs of these lengths, one after another: the members of the chosen ones."""
    own = lengths[chosen]
    return np.arange(own.sum()) + ((lengths.cumsum() - lengths)[chosen] - own.cumsum() + own).repeat(own)


def _counted(owners: list[str], reading: Reading) -> list[str]:
    reading.assumed.append("each row is the next operation of its job. If not, add a column 'operation'.")
    numbers = {owner: count(1) for owner in owners}
    return [str(next(numbers[owner])) for owner in owners]


def _amounts(operations: Table, role: str, unit: str) -> Any:
    """NaN where there is none."""
    return np.array([np.nan if each is None else each.in_unit(unit) for each in operations.durations(role)])


def _times(operations: Table, jobs: Jobs, expanded: Expanded, unit: str, reading: Reading) -> Any:
    routings, row, _ = expanded
    parts = np.stack([_amounts(operations, role, unit) for role in ("setup", "time", "unit_time")])
    for at in np.flatnonzero(np.isnan(parts).all(axis=0) & (not reading.empty_as_zero)).tolist():
        operations.refuse(at, "there is no time. Fill in 'time' or 'unit_time', or pass --empty-as-zero.")
    (setup, time, unit_time), job = np.nan_to_num(parts)[:, row], routings.job[routings.operation]
    quantity = np.array(jobs.column("quantity", np.nan))[job]
    for at in job[np.isnan(quantity) & (unit_time > 0)][:1]:
        reading.assumed.append(f"job {jobs.names[at]!r} has a quantity of 1. If not, fill in its 'quantity'.")
    if "unit_time" not in operations.columns and (quantity > 1).any():
        reading.assumed.append(
            "each time is for a job's whole quantity. If it is for one unit, call it 'unit_time'."
        )
    times = setup + time + np.where(np.isnan(quantity), 1, quantity) * unit_time
    for at in row[times > MAX_VALUE][:1].tolist():
        operations.refuse(at, "with its quantity, this takes more than 1e15. Use a larger unit.")
    return times


def _waits(operations: Table, expanded: Expanded, unit: str, reading: Reading) -> Any:
    """A row without one has the longest of its operation's other rows."""
    routings, row, _ = expanded
    waits = _amounts(operations, "wait_after", unit)[row]
    longest = np.fmax.reduceat(waits, routings.first_choices)[routings.operation]
    waits = np.nan_to_num(np.where(np.isnan(waits), longest, waits))
    is_last = np.isin(routings.operation, routings.counts.cumsum() - 1)
    for at in row[is_last & (waits > 0)][:1].tolist():
        reading.assumed.append(
            f"the wait in {operations.place(at)} does not count, as no operation follows. "
            "To make it count, add a last operation with a time of 0."
        )
    return np.where(is_last, 0, waits) if waits[~is_last].any() else None


def _kinds(operations: Table, jobs: Jobs, expanded: Expanded) -> list[Kinds]:
    """An operation's own family goes before its job's."""
    routings, row, _ = expanded
    job = routings.job.tolist()
    families, own = [""] * len(job), operations.labels("family")
    for operation, at in zip(routings.operation.tolist(), row.tolist(), strict=True):
        if own[at] and families[operation] not in ("", own[at]):
            operations.refuse(
                at, f"this operation has the family {families[operation]!r} in another row. Keep one."
            )
        families[operation] = own[at] or families[operation]
    of_jobs, products = jobs.column("family", ""), jobs.column("product", "")
    if any(families := [family or of_jobs[at] for family, at in zip(families, job, strict=True)]):
        return [Kinds("family", families)]
    return [Kinds("job", [jobs.names[at] for at in job]), Kinds("product", [products[at] for at in job])]


def _shown(jobs: Jobs, role: str) -> list[Any]:
    return [
        int(value) if isinstance(value, float) and value.is_integer() else value
        for value in jobs.column(role, "")
    ]
