"""A beam that cuts no node, on the host and in whole numbers. What it ends with is optimal."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxsched.problems.line.line_shop import LineShop
from jaxsched.problems.line.timer import Stations, ends_in_turn
from jaxsched.problems.population import Population
from jaxsched.problems.problem import Problem
from jaxsched.shop.routings import Indices
from jaxsched.shop.scaling import ScaledShop
from jaxsched.shop.ticks import Ticks

SMALL, MOST_JOBS = 12, 40
WORK, SMALL_WORK = 2_000_000, 300_000_000
"""Completion times after which it gives up; a shop of up to `SMALL` jobs is worth more of them."""

PART = 2**20
"""Completion times that are held at once."""


class Nodes(NamedTuple):
    """Each has a row of every array. `order` has its jobs at both ends, and the free ones between."""

    order: NDArray[np.int8]
    head: np.ndarray
    tail: np.ndarray
    """The fronts of the jobs at either end, by machine. Only the plain makespan grows from the back."""
    cost: np.ndarray
    """The cost of the jobs at the front, or for the makespan a lower bound."""

    def take(self, rows: Any) -> "Nodes":
        return Nodes(*(column[rows] for column in self))


def proved_optimum(
    problem: Problem, incumbent: Population, must_stop: Callable[[], bool]
) -> Population | None:
    """Find an optimal sequence, which may be the `incumbent`. None if the proof is too much work."""
    if not isinstance(problem, LineShop) or problem.is_rounded or problem.jobs > MOST_JOBS:
        return None
    if (shop := problem.ticks).own_rule is not None:
        return None
    stations = Stations.of(shop)
    (jobs, machines), is_plain = stations.times.shape, not shop.rules
    allowed, to_beat = SMALL_WORK if jobs <= SMALL else WORK, incumbent.costs.item()
    idle = np.zeros((1, machines), np.int64)
    nodes, first, end = Nodes(np.arange(jobs, dtype=np.int8)[None], idle, idle, idle[:, 0]), 0, jobs
    while first < end and len(nodes.cost):
        free, sides = end - first, [True, False] if shop.is_makespan and is_plain else [True]
        each = free * machines * (2 if shop.is_makespan else free)
        if (allowed := allowed - len(nodes.cost) * each) < 0:
            return None
        levels: list[list[Nodes]] = [[] for _ in sides]
        for start in range(0, len(nodes.cost), step := max(PART // each, 1)):
            if must_stop():
                return None
            for level, at_front in zip(levels, sides, strict=True):
                part = nodes.take(slice(start, start + step))
                level.append(_children(shop, stations, part, first, end, at_front, to_beat))
        level, at_front = min(
            zip(levels, sides, strict=True), key=lambda side: sum(len(part.cost) for part in side[0])
        )
        nodes = Nodes(*map(np.concatenate, zip(*level, strict=True)))
        first, end = first + at_front, end - (not at_front)
        if machines == 1 and is_plain:  # Only the cost then tells the orders of one set of jobs apart.
            nodes = nodes.take(np.argsort(nodes.cost, kind="stable"))
            nodes = nodes.take(
                np.unique((np.int64(1) << nodes.order[:, first:end]).sum(axis=1), return_index=True)[1]
            )
    if not len(nodes.cost):
        return incumbent
    best = nodes.take([nodes.cost.argmin()])
    return Population._make([best.order.astype(np.int32), best.cost])


def _children(
    shop: ScaledShop, stations: Stations, nodes: Nodes, first: int, end: int, at_front: bool, to_beat: int
) -> Nodes:
    """Make the children that may cost less than `to_beat`. Free jobs stand from `first` to `end`."""
    rest = stations.times[nodes.order[:, first:end]].sum(axis=1).repeat(end - first, axis=0)
    order, head, tail, cost = (column.repeat(end - first, axis=0) for column in nodes)
    rows, source = np.arange(len(order)), np.tile(np.arange(first, end), len(nodes.order))
    job, target = order[rows, source], first if at_front else end - 1
    order[rows, source], order[:, target] = order[:, target], job
    own = stations.times[job]
    if at_front:
        head, _ = stations.advance(head, order[:, first - 1] if first else stations.blank, job)
    else:
        tail = ends_in_turn(tail[:, ::-1], own[:, ::-1])[:, ::-1]
    if (reduce := shop.goal.reduce) is None:
        bound = cost = (head + rest - own + tail).max(axis=1)
    else:
        if shop.no_idle and first:  # The job may have delayed all before it.
            worked = stations.times[order[:, :first], -1].cumsum(axis=1)
            ends = (head[:, -1:] - own[:, -1:]) - worked[:, -1:] + worked
            cost = reduce.reduce(shop.job_costs(order[:, :first], ends), axis=1)
        cost = reduce(cost, shop.job_costs(job, head[:, -1]))
        bound = reduce(cost, _least_tardiness(shop, stations.times, head, order[:, first + 1 :], reduce))
    return Nodes(order, head, tail, cost).take(bound < to_beat)


def _least_tardiness(
    shop: ScaledShop, times: Ticks, head: Ticks, free: Indices, reduce: np.ufunc
) -> Ticks | int:
    """Bound the free jobs' cost: each as if it came next, or all shortest first on one machine."""
    if not free.size:
        return 0
    times, due, late = times[free], shop.terms.due_dates[free], shop.terms.weights[free]
    ends = ends_in_turn(head[:, None], times)
    alone = reduce.reduce(late * np.maximum(ends[..., -1] - due, 0), axis=1)
    if reduce is not np.add:
        return alone
    after = times.sum(axis=2, keepdims=True) - times.cumsum(axis=2)
    in_turn = (ends - times).min(axis=1, keepdims=True) + np.sort(times, axis=1).cumsum(axis=1) + after
    return np.maximum(alone, late.min(axis=1) * (in_turn.sum(axis=1).max(axis=1) - due.sum(axis=1)))
