"""Lower bounds for flow shops and single machines, in ticks."""

import itertools

import numpy as np

from jaxsched.problems.rules import ShopRules
from jaxsched.problems.ticks import Ticks
from jaxsched.problems.tour import Tour


def makespan(times: Ticks, rules: ShopRules | None = None) -> int:
    """Taillard's bound: the longest job, or a machine's load between the least head and the least tail.

    Each rule adds a bound of its own.
    """
    heads, tails = _heads_and_tails(times, rules)
    setups = _least_setups(times, rules)
    loads = (times + setups).sum(axis=0) - setups.max(axis=0)  # as the first job may need no setup
    found = [(heads + times + tails).max(), (heads.min(axis=0) + loads + tails.min(axis=0)).max()]
    if rules is None:
        return int(max(found))
    if rules.release_dates is not None:  # all jobs that come from some moment on
        latest_first = np.argsort(-heads, axis=0)
        later_heads, later_times = (np.take_along_axis(each, latest_first, 0) for each in (heads, times))
        found.append(((later_heads + later_times.cumsum(axis=0)).max(axis=0) + tails.min(axis=0)).max())
    for gap, places in enumerate([0] * (times.shape[1] - 1) if rules.no_wait else rules.buffers or ()):
        if places == 0:
            found.append(
                heads[:, gap].min() + _blocked_pair(times[:, gap : gap + 2]) + tails[:, gap + 1].min()
            )
    if rules.no_idle:
        lags = (_least_lag(*pair) for pair in itertools.pairwise(times.T))
        found.append(heads[:, 0].min() + sum(lags) + times[:, -1].sum())
    if rules.no_wait and (tour := Tour.of(times, rules)):
        found.append(tour.lower_bound())
    return int(max(found))


def weighted_tardiness(times: Ticks, due_dates: Ticks, weights: Ticks, rules: ShopRules | None = None) -> int:
    """Each job as late as it would be alone, or all at the least weight as late as one machine makes them.

    Tardiness is at least completion less due date, and no machine gives a smaller sum of completion
    times than with the shortest jobs first. With unit weights and no due dates this bounds the flow time.
    """
    heads, tails = _heads_and_tails(times, rules)
    alone = (weights * np.maximum(heads[:, -1] + times[:, -1] - due_dates, 0)).sum()
    setups = _least_setups(times, rules)
    start = heads.min(axis=0) - setups.max(axis=0)  # as the first job may need no setup
    flow_time = (start + np.sort(times + setups, axis=0).cumsum(axis=0) + tails).sum(axis=0).max()
    return max(int(alone), int(weights.min()) * (int(flow_time) - sum(due_dates.tolist())))


def _heads_and_tails(times: Ticks, rules: ShopRules | None) -> tuple[Ticks, Ticks]:
    """The earliest that each job reaches each machine, and its work after that machine."""
    done = times.cumsum(axis=1)
    released = 0 if rules is None or rules.release_dates is None else rules.release_dates[:, None]
    return released + done - times, done[:, -1:] - done


def _least_setups(times: Ticks, rules: ShopRules | None) -> Ticks:
    """Before each job on each machine, after any other job."""
    if rules is None or rules.setups is None:
        return np.zeros_like(times[:1])
    table, alone = rules.setups[:-1].copy(), np.flatnonzero(np.bincount(rules.families) == 1)
    table[alone, alone] = table.max()
    return table.min(axis=0)[rules.families]


def _blocked_pair(times: Ticks) -> int:
    """Two machines without a buffer take each next job together, and sorted pairs waste least.

    One job has the first machine to itself, and one the second.
    """
    ascending = np.sort(times, axis=0)
    return ascending[0].sum() + ascending[1:].max(axis=1, initial=0).sum()


def _least_lag(first: Ticks, second: Ticks) -> int:
    """From the start of a machine to that of the next, if neither stops: by Johnson's rule."""
    early, late = np.flatnonzero(first < second), np.flatnonzero(first >= second)
    order = np.concatenate([early[first[early].argsort()], late[(-second[late]).argsort()]])
    return ((first[order] - second[order]).cumsum() + second[order]).max()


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
