"""Lower bounds of shops in ticks. In a job shop, every operation counts with its least time."""

import heapq
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxsched.shop.data import ShopData
from jaxsched.shop.routings import Indices, Routings
from jaxsched.shop.ticks import Ticks
from jaxsched.shop.tour import Tour

MACHINE_SETS, MOST_CHOICES = 500, 200_000_000
"""A bound tries at most so many sets of machines, and fewer if sets times choices would pass the second."""
MOST_PREEMPTED = 100_000
"""Over all of those sets, up to so many operations take part in preemptive schedules."""


def line_makespan(shop: ShopData) -> int:
    """Compute Taillard's bound: the longest job, or a machine's load between the least head and tail.

    Each rule adds a bound of its own.
    """
    times, (heads, tails), setups = shop.times, _heads_and_tails(shop), _least_setups(shop)
    loads = (times + setups).sum(axis=0) - setups.max(axis=0)  # The first job may need no setup.
    found = [(heads + times + tails).max(), (heads.min(axis=0) + loads + tails.min(axis=0)).max()]
    if shop.release_dates is not None:  # All jobs that come from some moment on must follow that.
        latest_first = np.argsort(-heads, axis=0)
        later_heads, later_times = (np.take_along_axis(each, latest_first, 0) for each in (heads, times))
        found.append(((later_heads + later_times.cumsum(axis=0)).max(axis=0) + tails.min(axis=0)).max())
    for gap, places in enumerate([0] * (shop.machines - 1) if shop.no_wait else shop.buffers or ()):
        if places == 0:
            both = _blocked_pair(times[:, gap : gap + 2])
            found.append(heads[:, gap].min() + both + tails[:, gap + 1].min())
    if shop.no_idle:
        lags = (_least_lag(*pair) for pair in itertools.pairwise(times.T))
        found.append(heads[:, 0].min() + sum(lags) + times[:, -1].sum())
    if shop.no_wait and (tour := Tour.of(shop)):
        found.append(tour.lower_bound())
    return int(max(found))


def in_factories(shop: ShopData) -> tuple[Ticks, int]:
    """Find when each job would end alone, and bound the makespan by that and by equal shares of the work."""
    times, (heads, tails) = shop.times, _heads_and_tails(shop)
    alone, shares = heads[:, -1] + times[:, -1], -(-times.sum(axis=0) // (shop.factories or 1))
    return alone, int(max(alone.max(), (heads.min(axis=0) + shares + tails.min(axis=0)).max()))


def line_sum(shop: ShopData) -> int:
    """Take each job as late as it would be alone, or all as late as one machine makes them.

    Tardiness is at least completion less due date, and no machine gives a smaller sum of completion times
    than with the shortest jobs first. There, all jobs count with the least weight.
    """
    times, (heads, tails), (due_dates, weights, _) = shop.times, _heads_and_tails(shop), shop.terms
    alone = (weights * np.maximum(heads[:, -1] + times[:, -1] - due_dates, 0)).sum()
    setups = _least_setups(shop)
    start = heads.min(axis=0) - setups.max(axis=0)  # The first job may need no setup.
    flow_time = (start + np.sort(times + setups, axis=0).cumsum(axis=0) + tails).sum(axis=0).max()
    return max(int(alone), int(weights.min()) * (int(flow_time) - sum(due_dates.tolist())))


def single_machine_sum(shop: ShopData) -> int:
    """Take each job as near its due date as it could be alone, or all together at the least weights.

    The k-th completion lies between those of the shortest and of the longest jobs first, and no matching
    of completions to due dates deviates less than the sorted one.
    """
    if shop.rules:
        return line_sum(shop)
    times, (due_dates, late, early) = shop.times[:, 0], shop.terms
    early = np.zeros_like(late) if early is None else early
    alone = late * np.maximum(times - due_dates, 0) + early * np.maximum(due_dates - times.sum(), 0)
    ascending, due = np.sort(times), np.sort(due_dates)
    tardiness = np.maximum(ascending.cumsum() - due, 0).sum()
    earliness = np.maximum(due - ascending[::-1].cumsum(), 0).sum()
    return int(max(alone.sum(), late.min() * tardiness + early.min() * earliness))


def _heads_and_tails(shop: ShopData) -> tuple[Ticks, Ticks]:
    """Find when each job of a line can reach each machine, and its work after that machine."""
    done = shop.times.cumsum(axis=1)
    return shop.released[:, None] + done - shop.times, done[:, -1:] - done


def _least_setups(shop: ShopData) -> Ticks:
    """Find the least setup before each job on each machine, after any other job."""
    if (setups := shop.setups) is None:
        return np.zeros_like(shop.times[:1])
    table, alone = setups.times[:, :-1].copy(), np.flatnonzero(np.bincount(setups.family) == 1)
    table[:, alone, alone] = table.max()
    return table.min(axis=1).T[setups.family]


def _blocked_pair(times: Ticks) -> int:
    """Bound two machines without a buffer, which take each next job together. Sorted pairs waste least.

    One job has the first machine to itself, and one the second.
    """
    ascending = np.sort(times, axis=0)
    return ascending[0].sum() + ascending[1:].max(axis=1, initial=0).sum()


def _least_lag(first: Ticks, second: Ticks) -> int:
    """Find by Johnson's rule how much later than one machine the next must start, if neither stops."""
    early, late = np.flatnonzero(first < second), np.flatnonzero(first >= second)
    order = np.concatenate([early[first[early].argsort()], late[(-second[late]).argsort()]])
    return ((first[order] - second[order]).cumsum() + second[order]).max()


class Work(NamedTuple):
    """Operations, job by job, each with the least time before and after it."""

    job: Indices
    heads: Ticks
    times: Ticks
    tails: Ticks

    @property
    def completions(self) -> Ticks:
        """When each job would end if it were alone."""
        return (self.heads + self.times + self.tails)[np.diff(self.job, prepend=-1) > 0]

    def by_job(self) -> tuple[Indices, Ticks, Ticks]:
        """Return the jobs, the time of each one's operations, and its least tail."""
        jobs, firsts = np.unique(self.job, return_index=True)
        return jobs, np.add.reduceat(self.times, firsts), np.minimum.reduceat(self.tails, firsts)


def job_shop_makespan(shop: ShopData) -> int:
    """Take the longest job, or the work that cannot leave a set of machines, between heads and tails."""
    return _least_span(shop.routings, _all_work(shop))


def job_shop_sum(shop: ShopData) -> int:
    """Take each job as late as it would be alone, and add what one set of machines must add to that.

    No k jobs leave the set before the shortest k could, and no matching of these moments to the due dates
    is less tardy than the sorted one. There, all jobs count with the least weight.
    """
    work, (due_dates, weights, _) = _all_work(shop), shop.terms
    alone, gain = weights * np.maximum(work.completions - due_dates, 0), 0
    for tied, machines in _tied_work(shop.routings, work):
        jobs, times, tails = tied.by_job()
        leaves = tied.heads.min() - (-np.sort(times).cumsum() // machines)
        due = np.sort(due_dates[jobs] - tails)
        gain = max(gain, weights[jobs].min() * np.maximum(leaves - due, 0).sum() - alone[jobs].sum())
    return int(alone.sum() + gain)


def job_shop_tardy_jobs(shop: ShopData) -> int:
    """Count the jobs that are late even alone, and those that a set of machines cannot finish in time."""
    work, due_dates = _all_work(shop), shop.terms.due_dates
    is_lost, more = work.completions > due_dates, 0
    for tied, machines in _tied_work(shop.routings, work):
        jobs, times, tails = tied.by_job()
        due = due_dates[jobs] - tails - tied.heads.min()
        more = max(more, len(given_up(times[~is_lost[jobs]], machines * due[~is_lost[jobs]])))
    return int(is_lost.sum() + more)


def max_tardiness(shop: ShopData) -> int:
    """Bound the makespan of a shop in which each job has a tail from its due date to the latest one."""
    work, due_dates = _all_work(shop), shop.terms.due_dates
    latest = int(due_dates.max())
    tails = work.tails + (latest - due_dates)[work.job]
    return max(_least_span(shop.routings, work._replace(tails=tails)) - latest, 0)


def given_up(times: Ticks, due_dates: Ticks) -> list[int]:
    """Find by Moore and Hodgson's rule the fewest jobs without which one machine keeps all due dates."""
    kept: list[tuple[float, int]] = []
    late, now = [], 0
    for job in np.argsort(due_dates, kind="stable").tolist():
        heapq.heappush(kept, (-times[job], job))
        if (now := now + times[job]) > due_dates[job]:
            late.append(heapq.heappop(kept)[1])
            now -= times[late[-1]]
    return late


def _all_work(shop: ShopData) -> Work:
    routings, times, done = shop.routings, shop.least_times, shop.least_times.cumsum()
    heads = done - times + (shop.released - (done - times)[routings.firsts])[routings.job]
    return Work(routings.job, heads, times, done[routings.lasts][routings.job] - done)


def _least_span(routings: Routings, work: Work) -> int:
    bound, preempted = work.completions.max(), 0
    for (_, heads, times, tails), machines in _tied_work(routings, work):
        if (preempted := preempted + len(times)) <= MOST_PREEMPTED:
            bound = max(bound, _preemptive(heads, times, tails, machines))
        # Each machine that takes part has a first and a last operation; how many take part is open.
        waits = (np.sort(heads) + np.sort(tails))[:machines].cumsum()
        bound = max(bound, (-(-(times.sum() + waits) // np.arange(1, len(waits) + 1))).min())
    return int(bound)


def _tied_work(routings: Routings, work: Work) -> Iterator[tuple[Work, int]]:
    """Yield the work that cannot leave a set of machines, and the set's size; last, that of all machines."""
    firsts, most = routings.first_choices, min(MACHINE_SETS, MOST_CHOICES // len(routings.machine))
    has_no_choice = len(firsts) == len(routings.machine)
    of_each = (
        np.unique(routings.machine)[:, None] if has_no_choice else np.split(routings.machine, firsts[1:])
    )
    sets = {machines.tobytes(): machines for machines in of_each}
    for machines in (*sorted(sets.values(), key=len)[:most], np.unique(routings.machine)):
        is_inside = np.bincount(machines, minlength=routings.machines).astype(bool)[routings.machine]
        if (is_tied := np.logical_and.reduceat(is_inside, firsts) & (work.times > 0)).any():
            yield Work._make(column[is_tied] for column in work), len(machines)


def _preemptive(heads: Ticks, times: Ticks, tails: Ticks, machines: int) -> int:
    """Find the makespan of Jackson's preemptive schedule on one machine that is as fast as so many.

    The longest tail goes first. No subset of the operations needs more between its least head and tail.
    """
    coming = sorted(zip(heads.tolist(), tails.tolist(), times.tolist(), strict=True), reverse=True)
    waiting: list[tuple[int, int]] = []
    now = makespan = 0  # These count in ticks of the fast machine.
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
