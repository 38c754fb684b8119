"""Lower bounds for job shops, in ticks. Every operation counts with its least time."""

import heapq
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxsched.problems.routings import Routings
from jaxsched.problems.shop import Terms
from jaxsched.problems.ticks import Ticks

MACHINE_SETS, MOST_CHOICES = 500, 200_000_000
"""The most sets of machines that bound a shop, and choices that they look at. The smallest say most."""

MOST_PREEMPTED = 100_000
"""Operations, over all of those sets, that take part in a preemptive schedule."""


class Work(NamedTuple):
    """Operations, job by job, each with the least time before and after it."""

    job: NDArray[np.int32]
    heads: Ticks
    times: Ticks
    tails: Ticks

    @property
    def completions(self) -> Ticks:
        """Of each job, if it were alone."""
        return (self.heads + self.times + self.tails)[np.diff(self.job, prepend=-1) > 0]

    def by_job(self) -> tuple[NDArray[np.int32], Ticks, Ticks]:
        """Its jobs, the time that each has in it, and each one's least tail."""
        jobs, firsts = np.unique(self.job, return_index=True)
        return jobs, np.add.reduceat(self.times, firsts), np.minimum.reduceat(self.tails, firsts)


def makespan(routings: Routings, release_dates: Ticks | None) -> int:
    """The longest job, or the work that cannot leave a set of machines, between heads and tails."""
    work, preempted = _all_work(routings, release_dates), 0
    bound = work.completions.max()
    for (_, heads, times, tails), machines in _tied_work(routings, work):
        if (preempted := preempted + len(times)) <= MOST_PREEMPTED:
            bound = max(bound, _preemptive(heads, times, tails, machines))
        # Each machine that takes part has a first and a last operation; how many take part is open.
        waits = (np.sort(heads) + np.sort(tails))[:machines].cumsum()
        bound = max(bound, (-(-(times.sum() + waits) // np.arange(1, len(waits) + 1))).min())
    return int(bound)


def weighted_tardiness(routings: Routings, release_dates: Ticks | None, terms: Terms) -> int:
    """Each job as late as it would be alone; or those that need a set of machines, at their least weight.

    No k jobs leave the set before the shortest k could, and no matching of these moments to the due dates
    is less tardy than the sorted one.
    """
    work = _all_work(routings, release_dates)
    alone, gain = terms.costs(np.arange(len(routings.counts)), work.completions), 0
    for tied, machines in _tied_work(routings, work):
        jobs, times, tails = tied.by_job()
        leaves = tied.heads.min() - (-np.sort(times).cumsum() // machines)
        due = np.sort(terms.due_dates[jobs] - tails)
        gain = max(gain, terms.weights[jobs].min() * np.maximum(leaves - due, 0).sum() - alone[jobs].sum())
    return int(alone.sum() + gain)


def tardy_jobs(routings: Routings, release_dates: Ticks | None, terms: Terms) -> int:
    """Those that are late even alone, and those that a set of machines cannot finish in time beside them."""
    work = _all_work(routings, release_dates)
    is_lost, more = work.completions > terms.due_dates, 0
    for tied, machines in _tied_work(routings, work):
        jobs, times, tails = tied.by_job()
        due = terms.due_dates[jobs] - tails - tied.heads.min()
        more = max(more, len(given_up(times[~is_lost[jobs]], machines * due[~is_lost[jobs]])))
    return int(is_lost.sum() + more)


def given_up(times: Ticks, due_dates: Ticks) -> list[int]:
    """Moore and Hodgson's rule: the fewest jobs without which one machine keeps all other due dates."""
    kept: list[tuple[float, int]] = []
    late, now = [], 0
    for job in np.argsort(due_dates, kind="stable").tolist():
        heapq.heappush(kept, (-times[job], job))
        if (now := now + times[job]) > due_dates[job]:
            late.append(heapq.heappop(kept)[1])
            now -= times[late[-1]]
    return late


def _all_work(routings: Routings, release_dates: Ticks | None) -> Work:
    job, times, lasts = routings.job, routings.least_times, routings.counts.cumsum() - 1
    done = times.cumsum()
    heads = done - times - (done - times)[lasts + 1 - routings.counts][job]
    return Work(
        job, heads if release_dates is None else heads + release_dates[job], times, done[lasts][job] - done
    )


def _tied_work(routings: Routings, work: Work) -> Iterator[tuple[Work, int]]:
    """For each operation's set of machines, and for all: the work that cannot leave it, and its size."""
    firsts, most = routings.first_choices, min(MACHINE_SETS, MOST_CHOICES // len(routings.machine))
    sets = {machines.tobytes(): machines for machines in np.split(routings.machine, firsts[1:])}
    for machines in (*sorted(sets.values(), key=len)[:most], np.unique(routings.machine)):
        is_inside = np.bincount(machines, minlength=routings.machines).astype(bool)[routings.machine]
        if (is_tied := np.logical_and.reduceat(is_inside, firsts) & (work.times > 0)).any():
            yield Work._make(column[is_tied] for column in work), len(machines)


def _preemptive(heads: Ticks, times: Ticks, tails: Ticks, machines: int) -> int:
    """Jackson's preemptive schedule on one machine that is as fast as so many: the longest tail goes first.

    Its makespan is the most that any subset of the operations needs between its least head and tail.
    """
    coming = sorted(zip(heads.tolist(), tails.tolist(), times.tolist(), strict=True), reverse=True)
    waiting: list[tuple[int, int]] = []
    now = makespan = 0  # in ticks of the fast machine
    while coming or waiting:
        now = now if waiting else machines * coming[-1][0]
        while coming and machines * coming[-1][0] <= now:
            _, tail, time = coming.pop()
            heapq.heappush(waiting, (-tail, time))
        urgency, left = heapq.heappop(waiting)
        done = min(left, machines * coming[-1][0] - now) if coming else left
        now += done
        if done < left:
            heapq.heappush(waiting, (urgency, left - done))
        else:
            makespan = max(makespan, now - machines * urgency)
    return -(-makespan // machines)
