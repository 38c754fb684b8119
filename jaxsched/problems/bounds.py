"""Lower bounds, in ticks."""

import numpy as np
from numpy.typing import NDArray

from jaxsched.problems.ticks import Ticks

MACHINE_SETS = 500
"""The most sets of machines that bound a job shop; the smallest say most."""


def makespan(times: Ticks) -> int:
    """Taillard's bound: the longest job, or a machine's load between the least head and the least tail."""
    heads, tails = _heads_and_tails(times)
    return int(
        max(times.sum(axis=1).max(), (heads.min(axis=0) + times.sum(axis=0) + tails.min(axis=0)).max())
    )


def weighted_tardiness(times: Ticks, due_dates: Ticks, weights: Ticks) -> int:
    """Each job as late as it would be alone, or all at the least weight as late as one machine makes them.

    Tardiness is at least completion less due date, and no machine gives a smaller sum of completion
    times than with the shortest jobs first. With unit weights and no due dates this bounds the flow time.
    """
    alone = (weights * np.maximum(times.sum(axis=1) - due_dates, 0)).sum()
    heads, tails = _heads_and_tails(times)
    shortest_first = heads.min(axis=0) + np.sort(times, axis=0).cumsum(axis=0)
    flow_time = (shortest_first + tails).sum(axis=0).max()
    return max(int(alone), int(weights.min()) * (int(flow_time) - sum(due_dates.tolist())))


def _heads_and_tails(times: Ticks) -> tuple[Ticks, Ticks]:
    """Each job's work before and after each machine."""
    done = times.cumsum(axis=1)
    return done - times, done[:, -1:] - done


def deviation(times: Ticks, due_dates: Ticks, late: Ticks, early: Ticks) -> int:
    """One machine: each job as near its due date as it could be alone, or all at the least weights.

    The k-th completion lies between those of the shortest and of the longest jobs first, and no matching
    of completions to due dates deviates less than the sorted one.
    """
    alone = late * np.maximum(times - due_dates, 0) + early * np.maximum(due_dates - times.sum(), 0)
    ascending, due = np.sort(times), np.sort(due_dates)
    tardiness = np.maximum(ascending.cumsum() - due, 0).sum()
    earliness = np.maximum(due - ascending[::-1].cumsum(), 0).sum()
    return int(max(alone.sum(), late.min() * tardiness + early.min() * earliness))


def job_shop(times: Ticks, allowed: NDArray[np.bool_], job: NDArray[np.int32]) -> int:
    """The longest job, or the work that cannot leave a set of machines, between its least heads and tails.

    Every operation counts with its least time. The sets are all machines, and each operation's own.
    """
    least = times.min(axis=1, where=allowed, initial=times.max())
    before = least.cumsum() - least
    heads = before - before[np.searchsorted(job, job)]
    tails = (before + least)[np.searchsorted(job, job, "right") - 1] - before - least
    sets = np.unique(allowed, axis=0)
    sets = sets[np.argsort(sets.sum(axis=1), kind="stable")[:MACHINE_SETS]]
    bound, needs = (heads + least + tails).max(), np.packbits(allowed, axis=1)
    for machines in (*sets, allowed.any(axis=0)):
        tied = ~(needs & ~np.packbits(machines)).any(axis=1)
        # Each machine that takes part has a first and a last operation; how many take part is open.
        waits = (np.sort(heads[tied]) + np.sort(tails[tied]))[: machines.sum()].cumsum()
        bound = max(bound, (-(-(least[tied].sum() + waits) // np.arange(1, len(waits) + 1))).min())
    return int(bound)
