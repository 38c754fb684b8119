"""Hold a user's schedule to the rules of any shop."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxsched.errors import InputError
from jaxsched.problems.checker import ScheduleError, check_flow_shop, objective_of
from jaxsched.problems.job_shop_checker import Checker, Timing, place_of
from jaxsched.problems.plant.model import Plant
from jaxsched.problems.routings import Names, Routings
from jaxsched.problems.schedule import Schedule
from jaxsched.problems.shop import Numbers
from jaxsched.problems.ticks import from_ticks
from jaxsched.problems.timeline import Timeline
from jaxsched.problems.typed_plans import Rows, TypedPlan
from jaxsched.problems.verdict import Verdict, Violation

NEAR = 1e-12
"""As a share of the latest time, how far two times may differ and still be the same."""


def inspect_plan(
    plan: TypedPlan, routings: Routings, numbers: Numbers, objective: str
) -> tuple[Verdict, Timing]:
    """By the rules of job shops. The `routings` have the times of the `numbers`, and the shop's names."""
    plant, unit = numbers.plant or Plant(), float(numbers.time_unit)
    rows = plan.rows(routings, plant)
    is_first = np.isin(np.arange(len(rows.job)), np.unique(rows.operation, return_index=True)[1])
    counts = is_first & (rows.operation >= 0) & (rows.machine >= 0)
    tolerance = max(NEAR * abs(rows.times).max(initial=0), 2 * plant.timeline.resolution) / unit
    machine, times = np.full(len(routings.job), -1), np.zeros((len(routings.job), 3))
    machine[rows.operation[counts]] = rows.machine[counts]
    times[rows.operation[counts]] = rows.times[counts] / unit
    times = np.where(abs(times - times.round()) <= tolerance, times.round(), times)
    timing = Timing(machine, *times.T[1:])

    released = numbers.rules.release_dates if numbers.rules else None
    as_floats = routings._replace(times=routings.times.astype(np.float64))
    broken = Checker(as_floats, plant, released, timing, unit, tolerance).violations()
    if violations := (*_of_rows(rows, is_first, routings, plant), *broken):
        return Verdict(objective, None, violations), timing
    completions = timing.end[routings.counts.cumsum() - 1]
    is_whole = (completions == completions.round()).all() and completions.max() < 2**53
    cost = objective_of(objective, completions.astype(int if is_whole else float), *numbers.terms or ())
    value = from_ticks(cost, numbers.cost_unit) if is_whole else cost * float(numbers.cost_unit)
    return Verdict(objective, value, ()), timing


def with_far_due_dates(numbers: Numbers, given: Any) -> Numbers:
    """Ticks cut off a due date that no schedule of ours can pass, but a typed one may."""
    if (terms := numbers.terms) is None:
        return numbers
    ticks = np.minimum(np.nan_to_num(given) / float(numbers.time_unit), 2.0**60).round()
    is_cut = ticks > (1 + NEAR) * terms.due_dates.astype(float).clip(min=0) + 1
    return numbers._replace(
        terms=terms._replace(due_dates=np.where(is_cut, ticks.astype(int), terms.due_dates))
    )


def _of_rows(rows: Rows, is_first: Any, routings: Routings, plant: Plant) -> Iterator[Violation]:
    for at in np.flatnonzero(~is_first | (rows.operation < 0) | (rows.machine < 0)):
        (job, operation, machine), start = rows.labels[at], float(rows.times[at, 1])
        indices = zip(("job", "operation", "machine"), rows[:3], strict=True)
        strange = next((name for name, own in indices if own[at] < 0), None)
        why = f"the shop has no such {strange}" if strange else "an earlier row has this operation too"
        where = place_of(job, operation, machine, plant.timeline.moment(start))
        yield Violation(
            "unknown" if strange else "duplicate",
            job,
            operation,
            machine,
            start,
            f"{where} ({rows.places[at]}): {why}.",
        )
    for at in np.setdiff1d(np.arange(len(routings.job)), rows.operation):
        job, operation = routings.label_of(at)
        yield Violation(
            "missing", job, operation, None, None, f"job {job}, operation {operation} has no row."
        )


def inspect_line(plan: TypedPlan, numbers: Numbers, names: tuple[Names, Names], objective: str) -> Verdict:
    """A flow shop is a job shop with more rules, of which the first that is broken is named."""
    jobs, machines = numbers.times.shape
    stage: Any = np.tile(np.arange(machines), jobs)
    routings = Routings(
        np.arange(len(stage)), stage, numbers.times.ravel(), np.full(jobs, machines), machines, *names
    )
    verdict, timing = inspect_plan(plan, routings, numbers, objective)
    if not verdict:
        return verdict
    if numbers.times.dtype == object:
        raise InputError(
            "The order on this line cannot be checked, as its times have too many digits. Round them."
        )
    rows, unit = plan.rows(routings, Plant()), float(numbers.time_unit)
    more = np.stack([rows.times[:, 0], np.fmax(plan.moments("leaves", Timeline()), rows.times[:, 2])])
    setup_start, leaves = (more[:, np.argsort(rows.operation)] / unit).round(3)
    schedule = Schedule(
        routings.job, stage, stage, timing.start, timing.end, setup_start=setup_start, leaves=leaves
    )
    try:
        check_flow_shop(schedule, numbers.times.astype(float), "makespan", None, rules=numbers.rules)
    except ScheduleError as error:
        return Verdict(objective, None, (Violation("line", None, None, None, None, str(error)),))
    return verdict
