"""A plant's schedule, with all that the shop floor needs to see."""

import numpy as np
from numpy.typing import NDArray

from jaxsched.problems.plant.calendars import calendars_of
from jaxsched.problems.plant.model import Plant, Previous, Times
from jaxsched.problems.plant.remainder import Remainder
from jaxsched.problems.plant.timetable import Timetable, setup_starts
from jaxsched.problems.routings import Routings
from jaxsched.problems.schedule import Backdrop, Schedule
from jaxsched.problems.shop import Numbers
from jaxsched.problems.ticks import from_ticks


def timed(routings: Routings, ticks: Numbers, sequence: NDArray[np.int32], counts_jobs: bool) -> Schedule:
    left, machine = Remainder.of(routings, ticks), sequence[len(sequence) // 2 :]
    table = Timetable(left, sequence)
    start, end = table.earliest()
    if previous := left.plant.previous:
        start, end = _held(table, previous, machine, _deadlines(routings, ticks, end, counts_jobs), routings)
        start, end = np.where(previous.has_started, previous.times.T[1:], (start, end))
    setup_start = left.plant.setups and setup_starts(left, machine, start, end)
    return Schedule(routings.job, routings.steps, machine, start, end, setup_start=setup_start)


def _deadlines(routings: Routings, ticks: Numbers, ends: Times, counts_jobs: bool) -> Times:
    """How late each job may be complete at no cost."""
    completions, any_time = ends[routings.counts.cumsum() - 1], np.iinfo(np.int64).max
    if (terms := ticks.terms) is None:
        return np.full_like(completions, completions.max())
    is_lost = (terms.weights == 0) | (counts_jobs & (completions > terms.due_dates))
    return np.where(is_lost, any_time, np.maximum(completions, terms.due_dates))


def _held(
    table: Timetable, previous: Previous, machine: NDArray[np.int32], deadlines: Times, routings: Routings
) -> tuple[Times, Times]:
    """No operation starts earlier on its machine than it did in the previous plan, unless that is a gain."""
    wanted = np.where((previous.machine == machine) & ~previous.has_started, previous.times[:, 1], 0)
    pushed = table.earliest(wanted)[1][routings.counts.cumsum() - 1]
    return table.earliest(np.where(wanted <= table.latest(np.minimum(deadlines, pushed)), wanted, 0))


def details_of(schedule: Schedule, routings: Routings, plant: Plant) -> dict[str, NDArray[np.object_]]:
    """For a schedule in the user's unit, whose rows are the operations in order."""
    details = (
        {"operation_name": np.array(routings.operation_names, object)} if routings.operation_names else {}
    )
    details |= {name: column[schedule.job] for name, column in plant.details.items()}
    if operators := plant.operators:
        details["operator"] = np.array([*operators.names, ""], object)[
            operators.pool[routings.choices(schedule.machine)]
        ]
    return details


def backdrop_of(schedule: Schedule, ticks: Numbers, plant: Plant, machines: int) -> Backdrop:
    until = round(schedule.end.max() / ticks.time_unit)
    calendars = calendars_of(ticks.plant or plant, machines)
    closed = [
        np.array(calendar.closed_until(until), np.int64).reshape(-1, 2).clip(max=until)
        for calendar in calendars
    ]
    now = None if plant.now is None else plant.now.item()
    return Backdrop(plant.timeline, tuple(from_ticks(spans, ticks.time_unit) for spans in closed), now)
