"""A job shop as the arrays of its kernels, on the host."""

import numpy as np

from jaxsched.kernels.arrays import narrowest
from jaxsched.kernels.job_shop.decoder import Choices, Routes, Tardiness, TieBreak
from jaxsched.kernels.job_shop.decoder.constraints import (
    Closures,
    Constraints,
    Operators,
    Predecessors,
    Setups,
)
from jaxsched.kernels.job_shop.tabu import HEADROOM
from jaxsched.problems.job_shop.features import features_of
from jaxsched.problems.job_shop.remaining import RemainingWork
from jaxsched.shop.routings import Times, depths
from jaxsched.shop.scaling import WORD, Needs, ScaledShop, job_shop_horizon

NEAR = 4
"""If tardy jobs are counted, one that is late by less than so many mean operations is worth saving."""
SCORE_ROOM = 8
"""The type of the costs holds so many times the greatest, for the scores and tolerances of a search."""
LEAST_CLOSURES = 2**12
"""The number of closures is rounded up to a power of two, from this on."""


def routes_of(shop: ScaledShop, is_for_planning: bool) -> Routes:
    """Make a shop's arrays. A replan keeps their shapes where it can, and so its compiled programs.

    For planning, costs have 64 bits, the makespan breaks ties under due dates, and dispatch rules get their
    features.
    """
    routings, left, extent = shop.routings, RemainingWork.of(shop), _extent(shop)
    clock, cost_type = (narrowest(2 * extent), np.dtype(np.int64)) if shop.has_constraints else _types(shop)
    choices = Choices.of(routings.operation, routings.machine, left.times.astype(clock), shop.machines)
    tardiness = _tardiness(shop, extent, clock, np.dtype(np.int64) if is_for_planning else cost_type)
    released = left.released.astype(clock) if shop.has_constraints or shop.rules else None
    routes = Routes(routings.job, routings.firsts.astype(np.int32), choices, released, tardiness)
    if not is_for_planning:
        return routes
    return routes._replace(
        constraints=_constraints(left, clock, len(choices.time)) if shop.has_constraints else None,
        tie=tie_break_of(left),
        features=features_of(left, len(choices.time)),
    )


def tie_break_of(left: RemainingWork) -> TieBreak | None:
    """Choose levels of the makespan for each tick of the objective. They span any likely makespan.

    In a replan, nothing moves for the makespan's sake.
    """
    if not (shop := left.shop).goal.reads:
        return None
    horizon = int(job_shop_horizon(shop))
    most_objective = (1 if shop.goal.counts_jobs else _extent(shop)) * int(shop.terms.weights.sum())
    levels = 1 if shop.previous else max(min(WORD // (most_objective + 1), horizon + 1), 1)
    likely = min(horizon, int(left.released.max()) + 4 * sum((left.times + left.waits).tolist()))
    return TieBreak(np.array(levels, np.int64), np.array(likely // levels + 1, np.int64))


def _extent(shop: ScaledShop) -> int:
    """Bound any completion time and any tardiness."""
    return int(job_shop_horizon(shop)) - min(int(shop.terms.due_dates.min()), 0)


def _extremes(shop: ScaledShop) -> tuple[int, int]:
    return HEADROOM * (_extent(shop) + 1), 1 if shop.is_makespan else max(sum(shop.terms.weights.tolist()), 1)


def _types(shop: ScaledShop) -> tuple[np.dtype, np.dtype]:
    room, weight = _extremes(shop)
    return narrowest(room), narrowest(max(room, room // HEADROOM * SCORE_ROOM * weight))


NEEDS = Needs(_extremes, _types)


def _tardiness(shop: ScaledShop, extent: int, clock: np.dtype, cost_type: np.dtype) -> Tardiness | None:
    if shop.is_makespan:
        return None
    most, near = (1, min(NEAR * shop.times.mean(), extent)) if shop.goal.counts_jobs else (extent, 0)
    return Tardiness(
        due_dates=np.minimum(shop.terms.due_dates, extent).astype(clock),  # A later one is the same.
        weights=shop.terms.weights.astype(cost_type),
        most=np.array(most, clock),
        near=np.array(near, clock),
        is_max=np.array(shop.goal.reduce is np.maximum, np.int32),
    )


def _constraints(left: RemainingWork, clock: np.dtype, choices: int) -> Constraints:
    def padded(values: np.ndarray) -> np.ndarray:
        return np.pad(values, (0, choices - len(values)))

    return Constraints(
        waits=padded(left.waits).astype(clock) if left.shop.waits is not None or left.waits.any() else None,
        predecessors=_predecessors(left),
        setups=_setups(left, clock),
        operators=Operators(padded(left.pools).astype(np.int32), _pools(left, clock))
        if left.operators
        else None,
        closures=_closures(left, clock, int(job_shop_horizon(left.shop))),
        free=left.free.astype(clock),
    )


def _predecessors(left: RemainingWork) -> Predecessors | None:
    if not len(left.predecessors):
        return None
    jobs, (before, after) = len(left.released), left.predecessors[np.argsort(left.predecessors[:, 1])].T
    depth = depths(left.predecessors, jobs)
    columns = np.searchsorted(after, np.arange(jobs + 1)), before, after, depth, np.arange(depth.max())
    return Predecessors._make(column.astype(np.int32) for column in columns)


def _setups(left: RemainingWork, clock: np.dtype) -> Setups | None:
    if (setups := left.shop.setups) is None or left.first_setups is None:
        return None
    families = setups.times.shape[2]
    between = setups.times[:, :-1].reshape(-1, families)
    indices = setups.family, families * setups.table, len(between) + np.arange(len(setups.table))
    family, table, first_row = (each.astype(np.int32) for each in indices)
    return Setups(family, np.concatenate([between, left.first_setups], dtype=clock), table, first_row)


def _pools(left: RemainingWork, clock: np.dtype) -> Times:
    free = np.full((len(left.operators), max(map(len, left.operators))), np.iinfo(clock).max, clock)
    for own, pool in zip(free, left.operators, strict=True):
        own[: len(pool)] = pool
    return free


def _closures(left: RemainingWork, clock: np.dtype, horizon: int) -> Closures | None:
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
    return Closures(*np.array(spans, clock).T, *by_machine.T, *map(np.asarray, limits))
