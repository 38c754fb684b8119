"""A job shop's numbers as the integers that its kernels work with."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxsched.kernels.arrays import narrowest
from jaxsched.kernels.decoder import Choices, Routes, Tardiness
from jaxsched.kernels.tabu import HEADROOM
from jaxsched.problems.routings import Routings
from jaxsched.problems.rules import ShopRules
from jaxsched.problems.shop import Numbers
from jaxsched.problems.units import Needs, in_ticks

NEAR = 4
"""In mean times of an operation: a job that is less late than this is worth saving, if tardy jobs count."""

SCORE_ROOM = 8
"""The type of the costs holds this many of the greatest, for the scores and tolerances of a search."""


def job_shop_ticks(
    routings: Routings,
    objective: str,
    due_dates: NDArray[Any],
    weights: NDArray[Any],
    rules: ShopRules | None,
) -> tuple[Numbers, Numbers]:
    """The exact numbers, and those for the search."""

    def own(numbers: Numbers) -> Numbers:
        cost_unit = 1 if objective == "tardy-jobs" else numbers.cost_unit
        return numbers._replace(times=numbers.times.ravel(), cost_unit=cost_unit)

    needs = Needs(partial(_extremes, routings), partial(_types, routings))
    factors = [] if objective == "makespan" else [weights]
    exact, ticks = in_ticks(needs, rules, routings.times[:, None], due_dates, *factors)
    return (own(exact),) * 2 if ticks is exact else (own(exact), own(ticks))


def routes_of(routings: Routings, ticks: Numbers, counts_jobs: bool) -> Routes:
    """On the host."""
    (clock, cost_type), horizon = _types(routings, ticks), _horizon(routings, ticks)
    first = (routings.counts.cumsum() - routings.counts).astype(np.int32)
    choices = Choices.of(routings.operation, routings.machine, ticks.times.astype(clock), routings.machines)
    release_dates = ticks.rules and ticks.rules.release_dates.astype(clock)
    tardiness = tardiness_of(ticks, horizon, counts_jobs, clock, cost_type)
    return Routes._make([routings.job, first, choices, release_dates, tardiness, None, None])


def tardiness_of(
    ticks: Numbers, horizon: int, counts_jobs: bool, clock: np.dtype[Any], cost_type: np.dtype[Any]
) -> Tardiness | None:
    """No job is later than by the `horizon`."""
    if ticks.terms is None:
        return None
    limits = (1, min(NEAR * ticks.times.mean(), horizon)) if counts_jobs else (horizon, 0)
    due_dates = np.minimum(ticks.terms.due_dates, horizon).astype(clock)  # a later one is the same
    columns = due_dates, ticks.terms.weights.astype(cost_type), *(np.array(limit, clock) for limit in limits)
    return Tardiness._make(columns)


def _horizon(routings: Routings, numbers: Numbers) -> int:
    """No job ends later."""
    longest = np.maximum.reduceat(numbers.times.ravel(), routings.first_choices)
    return sum(longest.tolist()) + (numbers.rules.most_delay(0) if numbers.rules else 0)


def _extremes(routings: Routings, numbers: Numbers) -> tuple[int, int]:
    weight = 1 if numbers.terms is None else max(sum(numbers.terms.weights.tolist()), 1)
    return HEADROOM * (_horizon(routings, numbers) + 2), weight


def _types(routings: Routings, numbers: Numbers) -> tuple[np.dtype[Any], np.dtype[Any]]:
    room, weight = _extremes(routings, numbers)
    return narrowest(room), narrowest(max(room, room // HEADROOM * SCORE_ROOM * weight))
