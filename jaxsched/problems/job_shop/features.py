"""What a dispatch rule knows of each operation before anything is planned."""

import numpy as np

from jaxsched.kernels.job_shop.decoder.constraints import DispatchFeatures
from jaxsched.problems.job_shop.remaining import RemainingWork
from jaxsched.shop.routings import Times, depths

LEAD = 2
"""With its queueing, a successor takes about so many times as long as its work."""

STEEPNESS, ROUNDS = 3, 40
"""A price is this power of a load. The loads are balanced in so many rounds."""


def features_of(left: RemainingWork, choices: int) -> DispatchFeatures:
    """Compute what dispatch rules read. The arrays of choices are padded to so many."""
    routings, shares = left.shop.routings, np.array([calendar.open_share for calendar in left.calendars])
    (prices, charges), stretch = _prices(left, shares), 1 / shares.mean()
    job, operation, times = routings.job, routings.operation, routings.least(left.times).astype(float)
    waits, least = routings.least(left.waits), routings.least(charges)
    totals = np.cumsum([times, waits, least], axis=1)
    later, waiting, dearer = (totals[:, routings.lasts[job]] - totals).clip(min=0)
    leads = np.bincount(job, LEAD * stretch * times + waits)
    due_dates, weights = _inherited(left, leads, far=leads.sum() + left.released.max())

    mean_time = max(times.sum() / max(np.count_nonzero(times), 1), 1)
    logarithms = np.log1p(times) - np.log(weights)[job], np.log1p(least + dearer) - np.log1p(times)
    excesses = left.times - times[operation], charges - least[operation]
    per_choice = *(mean_time * each[operation] for each in logarithms), *excesses
    return DispatchFeatures._make(
        [
            *(np.pad(each, (0, choices - len(each))) for each in per_choice),
            prices,
            due_dates[job] - stretch * times - waits - waiting,
            stretch * later,
            *(np.asarray(each, float) for each in (stretch, mean_time, weights.mean())),
        ]
    )


def _prices(left: RemainingWork, open_shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Price each machine's time, and find what each choice is charged for its machine and its operator.

    By Frank and Wolfe's method, the operations move to their cheapest choices until the loads have settled.
    The least charges add up to the least times.
    """
    routings, machines, pools = left.shop.routings, left.shop.machines, left.pools
    # Resource 0 stands for no operator.
    uses = np.stack([1 + routings.machine, np.where(pools < 0, 0, 1 + machines + pools)])
    hours = np.zeros(1 + machines + len(left.operators))
    np.maximum.at(hours, uses.ravel(), np.tile(open_shares[routings.machine], 2))
    counts = np.array([0] + [1] * machines + list(map(len, left.operators)))
    capacities, loads = np.maximum(hours * counts, 1e-9), np.zeros(len(hours))
    prices = np.minimum(counts, 1.0)
    for turn in range(ROUNDS):
        charges = left.times * prices[uses].sum(axis=0)
        is_least = charges <= 1.0001 * routings.least(charges)[routings.operation]
        work = (
            left.times
            * is_least
            / np.add.reduceat(is_least, routings.first_choices, dtype=int)[routings.operation]
        )
        found = np.bincount(uses.ravel(), np.tile(work, 2), len(loads)) * (counts > 0) / capacities
        loads += (found - loads) * 2 / (turn + 2)
        prices = (
            ((loads / max(loads.max(), 1e-9)) ** STEEPNESS + 0.01) * (counts > 0) / np.maximum(hours, 1e-3)
        )
    charges = left.times * prices[uses].sum(axis=0)
    scale = routings.least(left.times).sum() / max(routings.least(charges).sum(), 1e-9)
    own = prices[1 : 1 + machines]
    return own / np.median(own), scale * charges


def _inherited(left: RemainingWork, leads: Times, far: float) -> tuple[Times, np.ndarray]:
    """Find due dates and weights. A job is due in time for its successors, and weighs at least as much.

    For the makespan all are due `far` ahead, so that the job with the most work left has the least slack.
    """
    due_dates = np.full(len(leads), far) if left.shop.is_makespan else left.shop.terms.due_dates.astype(float)
    weights = np.maximum(left.shop.terms.weights, 0.1)
    depth = depths(left.predecessors, len(leads))
    for before, after in left.predecessors[np.argsort(-depth[left.predecessors[:, 1]])].tolist():
        due_dates[before] = min(due_dates[before], due_dates[after] - leads[after])
        weights[before] = max(weights[before], weights[after])
    return due_dates, weights
