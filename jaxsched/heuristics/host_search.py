"""Local search in NumPy, for a run whose time limit ends before its programs have compiled."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from jaxsched.heuristics.dispatch import cost_of
from jaxsched.heuristics.non_delay import Dispatcher, Rule
from jaxsched.problems.job_shop.job_shop import FlexibleJobShop
from jaxsched.problems.line.line_shop import LineShop
from jaxsched.problems.line.timer import ends_in_turn
from jaxsched.problems.population import Population

T = TypeVar("T")
Order = np.ndarray
Stop = Callable[[], bool]

MOST_OPERATIONS = 40_000
"""On a larger shop one step could pass the time limit, and a few steps gain nothing."""

REMOVED = 4
"""The jobs that an iteration of iterated greedy takes out."""


def improved_on_host(problem: LineShop | FlexibleJobShop, start: Population, must_stop: Stop) -> Population:
    """Search from one sequence until told to stop, and return the best."""
    random, sequence = np.random.default_rng(0), np.asarray(start.sequences[0])
    if problem.ticks.routings.operations > MOST_OPERATIONS:
        return start

    def shifted(order: Order) -> Order:
        source, target = random.integers(problem.ordered, size=2)
        return np.insert(np.delete(order, source), target, order[source])

    if isinstance(problem, FlexibleJobShop) and problem.routes.constraints:
        sequence, cost = _climb(
            sequence, shifted, lambda own: problem.cost_of_ends(problem.in_ticks(own).end), must_stop
        )
    elif isinstance(problem, FlexibleJobShop):
        sequence, cost = _by_priorities(problem, sequence, random, must_stop)
    elif problem.ticks.is_makespan and not problem.ticks.rules:
        sequence, cost = _iterated_greedy(problem.ticks.times, sequence, random, must_stop)
    else:
        sequence, cost = _climb(sequence, shifted, lambda order: cost_of(problem.ticks, order), must_stop)
    found = Population._make([np.array([sequence], np.int32), np.array([cost])])
    return found if cost < start.costs[0] else start


def _climb(best: T, neighbour: Callable[[T], T], cost: Callable[[T], int], must_stop: Stop) -> tuple[T, int]:
    """Go on from each random neighbour that is no worse."""
    least = cost(best)
    while not must_stop():
        if (found := cost(other := neighbour(best))) <= least:
            best, least = other, found
    return best, least


def _by_priorities(
    shop: FlexibleJobShop, sequence: Order, random: np.random.Generator, must_stop: Stop
) -> tuple[Order, int]:
    """Climb over the operations' priorities in a non-delay schedule, from their turns in the sequence."""
    dispatcher, count = Dispatcher(shop), shop.operations

    def shaken(ranks: Order) -> Order:
        return ranks + random.normal(0, count / 10, count) * (random.random(count) < max(0.03, 2 / count))

    turns = np.argsort(sequence[:count], kind="stable").astype(float)
    ranks, _ = _climb(turns, shaken, lambda ranks: dispatcher.schedule(Rule(ranks))[1], must_stop)
    return dispatcher.schedule(Rule(ranks))


def _iterated_greedy(
    times: Order, start: Order, random: np.random.Generator, must_stop: Stop
) -> tuple[Order, int]:
    """Build NEH's sequence, and then keep moving a few jobs to their best places."""

    def with_jobs(order: Order, jobs: Order) -> Order:
        for at, job in enumerate(jobs):
            if must_stop():
                return np.concatenate([order, jobs[at:]])
            order = np.insert(order, _makespans_with(times[order], times[job]).argmin(), job)
        return order

    def rebuilt(order: Order) -> Order:
        places = random.choice(len(order), min(REMOVED, len(order)), replace=False)
        return with_jobs(np.delete(order, places), order[places])

    def makespan(order: Order) -> int:
        return int(_heads(times[order])[-1, -1])

    by_neh = with_jobs(start[:0], np.argsort(-times.sum(axis=1), kind="stable"))
    return _climb(min(start, by_neh, key=makespan), rebuilt, makespan, must_stop)


def _heads(times: Order) -> Order:
    """Return when each machine has finished the first i jobs, for i from 0 on. Leading axes are kept."""
    ends = np.zeros((*times.shape[:-2], times.shape[-2] + 1, times.shape[-1]), np.int64)
    ready: np.ndarray = np.zeros((), np.int64)
    for machine in range(times.shape[-1]):
        ready = ends[..., 1:, machine] = ends_in_turn(ready, times[..., machine])
    return ends


def _makespans_with(times: Order, job: Order) -> Order:
    """Return the makespan with a further job at each place, by Taillard's acceleration."""
    heads, tails = _heads(np.stack([times, times[::-1, ::-1]]))
    return (ends_in_turn(heads, job) + tails[::-1, ::-1]).max(axis=1)
