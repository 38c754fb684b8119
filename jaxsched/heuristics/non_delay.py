"""Dispatching in a job shop: no machine idles while an operation waits for it."""

import heapq
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from jaxsched.heuristics.waiting import Waiting
from jaxsched.problems.job_shop.job_shop import FlexibleJobShop

MOST_OPERATIONS = 1_000_000
"""All rules together dispatch at most so many operations."""

LOOK_AHEADS = (2, 2), (6, 2), (0.7, 1.5), (2, 4), (20, 1.5)
"""Each pair is a span of the apparent tardiness cost, in mean times, and a factor on later work."""

Choices = list[list[tuple[int, int]]]
"""Each operation's machines, with its time on each."""


class Rule(NamedTuple):
    """A rank and a latest start for each operation. Without latest starts, the least rank goes first."""

    ranks: np.ndarray
    latest_starts: np.ndarray | None = None
    span: float = 1


class Dispatcher:
    """A job shop as the lists that dispatching goes through."""

    def __init__(self, shop: FlexibleJobShop) -> None:
        self._shop, routings, self._released = shop, shop.routings, shop.ticks.released.tolist()
        self._job = routings.job.tolist()
        self._choices: Choices = [[] for _ in self._job]
        columns = routings.operation, routings.machine, shop.ticks.times
        for operation, machine, time in zip(*(column.tolist() for column in columns), strict=True):
            self._choices[operation].append((machine, time))

    def schedule(self, rule: Rule) -> tuple[np.ndarray, int]:
        """Return the sequence that a rule gives, and its cost."""
        sequence, ends = _non_delay(self._job, self._choices, self._released, rule, self._shop.machines)
        return np.array(sequence, np.int32), self._shop.cost_of_ends(np.array(ends))


def non_delay_schedules(
    shop: FlexibleJobShop, job_orders: Iterable[np.ndarray]
) -> Iterator[tuple[np.ndarray, int]]:
    """Yield a sequence and its cost for each rule over operations, and for each of these job orders."""
    return map(
        Dispatcher(shop).schedule, islice(_rules(shop, job_orders), MOST_OPERATIONS // shop.operations)
    )


def _rules(shop: FlexibleJobShop, job_orders: Iterable[np.ndarray]) -> Iterator[Rule]:
    job, times, terms = shop.routings.job, shop.ticks.least_times, shop.ticks.terms
    last = shop.routings.lasts[job]
    later = times.cumsum()[last] - times.cumsum()
    if shop.ticks.is_makespan:  # These take the most work or operations remaining, or the shortest time.
        yield from map(Rule, (-later - times, np.arange(len(job)) - last, times))
        return
    weights, due_dates = np.maximum(terms.weights[job], 1e-9), terms.due_dates[job]
    ranks = np.log(np.maximum(times, 1e-9) / weights)
    yield from (Rule(ranks), Rule((later + times) / weights))
    if due_dates.any():
        for span, lead in LOOK_AHEADS:
            yield Rule(ranks, due_dates - times - lead * later, max(span * times.mean(), 1e-9))
    yield from (Rule(np.argsort(order)[job]) for order in job_orders)


def _non_delay(
    job: list[int], choices: Choices, released: list[int], rule: Rule, machines: int
) -> tuple[list[int], list[int]]:
    """Dispatch all operations, and return the sequence and each operation's end.

    An operation joins the queue that would end it first, and a free machine takes its first by the `rule`.
    """
    ranks = rule.ranks.tolist()
    starts = [0] * len(job) if rule.latest_starts is None else rule.latest_starts.tolist()
    queues = [Waiting(ranks, starts, rule.span) for _ in range(machines)]
    booked, free = [0] * machines, [0] * machines
    order, chosen, times, ends = [], [0] * len(job), [0] * len(job), [0] * len(job)
    firsts = (at for at in range(len(job)) if at == 0 or job[at - 1] != job[at])
    # At a moment, an operation arrives and a machine becomes free; -1 is none.
    events = sorted((released[job[at]], at, -1) for at in firsts)

    def start(at: int, machine: int, end: int) -> None:
        order.append(job[at])
        ends[at] = end
        heapq.heappush(events, (end, at + 1 if job[at + 1 : at + 2] == [job[at]] else -1, machine))

    while events:
        now, arrived, woken = events[0][0], [], set()
        while events and events[0][0] == now:
            _, at, machine = heapq.heappop(events)
            woken.add(machine)
            if at >= 0 and (skipping := [machine for machine, time in choices[at] if time == 0]):
                chosen[at] = skipping[0]
                start(at, -1, now)
            elif at >= 0:
                arrived.append(at)
        for at in sorted(arrived, key=ranks.__getitem__):
            # Its own time counts twice, since a slow machine also holds up all that come later.
            machine, time = min(choices[at], key=lambda choice: max(booked[choice[0]], now) + 2 * choice[1])
            chosen[at], times[at], booked[machine] = machine, time, max(booked[machine], now) + time
            queues[machine].add(at, now)
            woken.add(machine)
        for machine in sorted(woken - {-1}):
            if queues[machine] and free[machine] <= now:
                at = queues[machine].take(now)
                free[machine] = now + times[at]
                start(at, machine, free[machine])
    return order + chosen, ends
