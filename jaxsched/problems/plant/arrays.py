"""A plant as the arrays of its kernels, on the host."""

from typing import Any, cast

import numpy as np

from jaxsched.kernels.arrays import narrowest
from jaxsched.kernels.decoder import Choices, Routes
from jaxsched.kernels.decoder.constraints import Closures, Constraints, Operators, Predecessors, Setups, Tie
from jaxsched.kernels.tabu import HEADROOM
from jaxsched.problems.job_shop_units import tardiness_of
from jaxsched.problems.plant.model import depths
from jaxsched.problems.plant.outlook import outlook_of
from jaxsched.problems.plant.remainder import Remainder
from jaxsched.problems.plant.ticks import horizon_of
from jaxsched.problems.routings import Routings
from jaxsched.problems.shop import Numbers
from jaxsched.problems.units import WORD

LEAST_CLOSURES = 2**12
"""Their number is rounded up to a power of two from here on."""


def constrained_routes(routings: Routings, ticks: Numbers, counts_jobs: bool, has_tie: bool) -> Routes:
    """A replan keeps the shapes of its shop where it can, and so its compiled programs."""
    left = Remainder.of(routings, ticks)
    plant = left.plant
    horizon = horizon_of(routings._replace(times=ticks.times), plant, left.released)
    extent = horizon - min(int(ticks.terms.due_dates.min()), 0) if ticks.terms else horizon
    clock = narrowest(2 * extent if plant.words else min(HEADROOM * (extent + 2), WORD))  # for `Tabu` too
    choices = Choices.of(
        routings.operation, routings.machine, left.routings.times.astype(clock), routings.machines
    )

    def per_choice(values: Any, dtype: Any) -> Any:
        return np.pad(values, (0, len(choices.time) - len(values))).astype(dtype)

    tardiness = tardiness_of(ticks, extent, counts_jobs, clock, np.dtype(np.int64))
    constraints = Constraints(
        per_choice(left.waits, clock) if plant.waits is not None or left.waits.any() else None,
        _predecessors(left),
        _setups(left, clock),
        plant.operators and Operators(per_choice(plant.operators.pool, np.int32), _pools(left, clock)),
        _closures(left, clock, horizon),
        cast(Any, left.free.astype(clock)) if plant.words else None,
        _tie(left, horizon, int(tardiness.most) * int(tardiness.weights.sum()))
        if tardiness and has_tie
        else None,
    )
    first = (routings.counts.cumsum() - routings.counts).astype(np.int32)
    outlook = outlook_of(left, ticks.terms, len(choices.time))
    return Routes._make(
        [routings.job, first, choices, left.released.astype(clock), tardiness, constraints, outlook]
    )


def _predecessors(left: Remainder) -> Predecessors | None:
    if not len(left.predecessors):
        return None
    jobs, (before, after) = len(left.released), left.predecessors[np.argsort(left.predecessors[:, 1])].T
    depth = depths(left.predecessors, jobs)
    columns = np.searchsorted(after, np.arange(jobs + 1)), before, after, depth, np.arange(depth.max())
    return Predecessors._make(column.astype(np.int32) for column in columns)


def _setups(left: Remainder, clock: Any) -> Setups | None:
    if (setups := left.plant.setups) is None or left.first_setups is None:
        return None
    families = setups.times.shape[2]
    between = setups.times[:, :-1].reshape(-1, families)
    indices = setups.family, families * setups.table, len(between) + np.arange(len(setups.table))
    family, table, first_row = (each.astype(np.int32) for each in indices)
    return Setups._make([family, np.concatenate([between, left.first_setups], dtype=clock), table, first_row])


def _pools(left: Remainder, clock: Any) -> Any:
    free = np.full((len(left.operators), max(map(len, left.operators))), np.iinfo(clock).max, clock)
    for own, pool in zip(free, left.operators, strict=True):
        own[: len(pool)] = pool
    return free


def _closures(left: Remainder, clock: Any, horizon: int) -> Closures | None:
    if not any(calendar.closures for calendar in left.calendars):
        return None
    spans: list[tuple[int, int]] = []
    ranges, never = {}, np.iinfo(clock).max
    for calendar in dict.fromkeys(left.calendars):
        first = len(spans)
        spans += calendar.closures + [(never, never)] * (not calendar.repeating)
        ranges[calendar] = first, len(spans) - max(calendar.repeating, 1), len(spans)
    spans += [(never, never)] * (max(1 << len(spans).bit_length(), LEAST_CLOSURES) - len(spans))
    by_machine = np.array([ranges[calendar] for calendar in left.calendars], np.int32)
    limits = np.array([left.calendars[0].week, horizon], clock)
    return Closures._make([*np.array(spans, clock).T, *by_machine.T, *map(np.asarray, limits)])


def _tie(left: Remainder, horizon: int, most_objective: int) -> Tie:
    """Where a cost has no room for a level for each tick, the levels still span any likely makespan.

    In a replan nothing moves for the makespan's sake.
    """
    levels = 1 if left.plant.previous else min(WORD // (most_objective + 1), horizon + 1)
    likely = min(horizon, int(left.released.max()) + 4 * sum((left.routings.times + left.waits).tolist()))
    return Tie._make(np.asarray(each, np.int64) for each in (levels, likely // levels + 1))
