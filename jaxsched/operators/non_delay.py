"""Dispatching in a job shop: no machine idles while an operation waits for it."""

import heapq
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxsched.problems.flexible_job_shop import FlexibleJobShop

MOST_OPERATIONS = 1_000_000
"""That all rules together dispatch."""

Choices = list[list[tuple[int, int]]]
"""Each operation's machines, with its time on each."""


def non_delay_schedules(
    shop: FlexibleJobShop, job_orders: Iterable[NDArray[Any]]
) -> Iterator[tuple[list[int], int]]:
    """A sequence and its cost for each rule over operations, and for each of these priorities of jobs."""
    routings, (_, terms, *_, rules) = shop.routings, shop.ticks
    job, lasts = routings.job.tolist(), routings.counts.cumsum() - 1
    released = rules.release_dates.tolist() if rules else [0] * shop.jobs
    choices: Choices = [[] for _ in job]
    for operation, machine, time in zip(*(column.tolist() for column in routings[:3]), strict=True):
        choices[operation].append((machine, time))
    for rank in islice(_ranks(shop, job_orders), MOST_OPERATIONS // len(job)):
        sequence, ends = _non_delay(job, choices, released, rank.tolist(), shop.machines)
        completions = np.array(ends)[lasts]
        if terms is None:
            yield sequence, int(completions.max())
        else:
            costs = terms.costs(np.arange(shop.jobs), completions)
            yield sequence, int((costs > 0 if shop.objective == "tardy-jobs" else costs).sum())


def _ranks(shop: FlexibleJobShop, job_orders: Iterable[NDArray[Any]]) -> Iterator[NDArray[Any]]:
    job, times, terms = shop.routings.job, shop.routings.least_times, shop.ticks.terms
    last = (shop.routings.counts.cumsum() - 1)[job]
    remaining = times.cumsum()[last] - times.cumsum() + times
    if terms is None:
        yield from (-remaining, np.arange(len(job)) - last, times)  # most work or operations; shortest time
        return
    weights = np.maximum(terms.weights[job], 1e-9)
    yield from (times / weights, remaining / weights)
    if terms.due_dates.any():
        yield terms.due_dates[job] - remaining  # least slack
    yield from (np.argsort(order)[job] for order in job_orders)


def _non_delay(
    job: list[int], choices: Choices, released: list[int], rank: list[float], machines: int
) -> tuple[list[int], list[int]]:
    """The sequence, and each operation's end.

    An operation joins the queue that would end it first, and a free machine takes its least in `rank`.
    """
    queues: list[list[tuple[float, int, int]]] = [[] for _ in range(machines)]
    booked, free = [0] * machines, [0] * machines
    order, chosen, ends = [], [0] * len(job), [0] * len(job)
    # At a moment, an operation arrives and a machine becomes free; -1 is none.
    events = sorted(
        (released[job[at]], at, -1) for at in range(len(job)) if at == 0 or job[at - 1] != job[at]
    )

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
        for at in sorted(arrived, key=rank.__getitem__):
            # Its own time counts twice, since a slow machine also holds up all that come later.
            machine, time = min(choices[at], key=lambda choice: max(booked[choice[0]], now) + 2 * choice[1])
            chosen[at], booked[machine] = machine, max(booked[machine], now) + time
            heapq.heappush(queues[machine], (rank[at], at, time))
            woken.add(machine)
        for machine in sorted(woken - {-1}):
            if queues[machine] and free[machine] <= now:
                _, at, time = heapq.heappop(queues[machine])
                free[machine] = now + time
                start(at, machine, now + time)
    return order + chosen, ends
