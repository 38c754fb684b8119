"""Cases for the kernels of a planner's shop."""

from typing import Any

import jax
import numpy as np

from jaxsched.kernels.arrays import narrowest
from jaxsched.kernels.checks.cases.job_shops import random_routes, random_sequences
from jaxsched.kernels.checks.cases.sizes import Case, Makers, Random, Size, random_indices
from jaxsched.kernels.job_shop import annealing, dispatch, timetable
from jaxsched.kernels.job_shop.decoder import Routes, Tardiness, TieBreak
from jaxsched.kernels.job_shop.decoder.constraints import (
    Closures,
    Constraints,
    Operators,
    Predecessors,
    Setups,
)

FAMILIES, POOLS = 3, 2


def _routes(random: Random, size: Size) -> Routes:
    """Its constraints are those that `size.rules` names as fields. If it names none, it has them all."""
    routes = random_routes(random, size)
    (operations, machines), choices, longest = routes.size, routes.choices, size.longest + 1
    horizon = 32 * longest * (operations + 2)
    clock = narrowest(2 * horizon)
    never = np.iinfo(clock).max

    def times(*shape: int) -> Any:
        return random.integers(longest, size=shape).astype(clock)

    is_last = np.isin(choices.operation, np.append(routes.first[1:], [operations]) - 1)
    free = np.sort(times(POOLS, 2))
    free[0, 1] = never
    tables = FAMILIES * (np.arange(machines, dtype=np.int32) % 2)
    family = random_indices(random, FAMILIES, operations)
    pool = random_indices(random, POOLS + 1, len(is_last)) - 1
    every: dict[str, Any] = {
        "waits": np.where(is_last, 0, times(len(is_last))),
        "predecessors": _predecessors(random, size.jobs),
        "setups": Setups(family, times(2 * FAMILIES + 1, FAMILIES), tables, tables + FAMILIES),
        "operators": Operators(pool, free),
        "closures": _closures(random, machines, longest, clock.type(horizon)),
        "free": times(machines),
    }
    named = [word for word in size.rules.split() if word in every]
    has_tie = routes.tardiness and (not named or "tie" in size.rules.split())
    tardiness = routes.tardiness
    if tardiness:
        due_dates, most, near = (np.asarray(each, clock) for each in (tardiness.due_dates, *tardiness[2:4]))
        most = np.where(near > 0, most, horizon).astype(clock)
        tardiness = Tardiness._make(
            [4 * due_dates, tardiness.weights.astype(np.int64), most, near, tardiness.is_max]
        )
    return routes._replace(
        choices=choices._replace(time=choices.time.astype(clock)),
        release_dates=None if routes.release_dates is None else routes.release_dates.astype(clock),
        tardiness=tardiness,
        constraints=Constraints(**{name: every[name] for name in named or every}),
        tie=TieBreak._make(np.array([64, horizon // 500 + 1], np.int64)) if has_tie else None,
    )


def _predecessors(random: Random, jobs: int) -> Predecessors | None:
    """Every fourth job follows two earlier ones."""
    after = np.arange(3, jobs, 4, dtype=np.int32).repeat(2)
    before, depth = random_indices(random, np.maximum(after, 1), len(after)), np.zeros(jobs, np.int32)
    for earlier, later in zip(before, after, strict=True):
        depth[later] = max(depth[later], depth[earlier] + 1)
    first = np.searchsorted(after, np.arange(jobs + 1)).astype(np.int32)
    return Predecessors(first, before, after, depth, np.arange(jobs, dtype=np.int32)) if len(after) else None


def _closures(random: Random, machines: int, longest: int, horizon: Any) -> Closures:
    """One calendar repeats its last two closures, and the other ends after two."""
    moments = random.integers(1, longest + 1, 12).cumsum().reshape(-1, 2)
    moments[0, 0] = 0
    never = np.iinfo(horizon.dtype).max
    spans = np.concatenate([moments, moments[1:3], [[never, never]]]).astype(horizon.dtype)
    period = horizon.dtype.type(moments[-1, 1] - moments[-2, 0] + longest)
    ranges = np.array([[0, 4, 6], [6, 8, 9]], np.int32)[np.arange(machines) % 2]
    return Closures._make([*spans.T, *ranges.T, period, horizon])


def _solutions(random: Random, routes: Routes, count: int) -> Any:
    with jax.enable_x64(True):
        return jax.device_get(
            jax.jit(timetable.solutions_of)(routes, *random_sequences(random, routes, count))
        )


def _timetable(random: Random, size: Size) -> Case:
    routes = _routes(random, size)
    return Case((routes, _solutions(random, routes, size.lanes)), {})


def _dispatch(random: Random, size: Size) -> Case:
    routes = _routes(random, size)
    ranks = random.integers(-size.longest, size.longest + 1, len(routes.choices.time)) * 4
    latest_starts = random.integers(size.horizon + 1, size=len(routes.job))
    is_offered = random.random(len(ranks)) < 0.7
    is_offered[routes.choices.first[1:] - 1] = True
    weights = random.integers(5), *random.integers(5, size=(2, size.machines))
    return Case((routes, dispatch.Rule(is_offered, ranks, latest_starts, *weights)), {})


def _anneal(random: Random, size: Size) -> Case:
    """With an odd number of lanes, the window is a part of the solution, and may be its last."""
    routes = _routes(random, size)
    operations = len(routes.job)
    width = max(2 * operations // 3, 2) if size.lanes % 2 and operations > 1 else operations
    begin = (operations - width) // random.integers(1, 3)
    weights = np.array(
        [16, 16 * random.integers(2) if routes.tardiness else 16, random.integers(2), 8 * size.longest],
        np.int64,
    )
    grace = np.asarray(random.integers(size.longest + 1), routes.clock)
    settings = annealing.Settings._make(
        [*weights, grace, *np.array([9, begin, max(width // 4, 1)], np.int32)]
    )
    seed = random.integers(2**32, dtype=np.uint32)
    return Case(
        (routes, _solutions(random, routes, 1)[0], settings, seed, np.int32(size.steps)), {"width": width}
    )


MAKERS: Makers = [
    (timetable.timetable, _timetable),
    (timetable.operation_times, _timetable),
    (dispatch.dispatch, _dispatch),
    (annealing.anneal, _anneal),
]
