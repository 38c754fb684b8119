"""What a dispatch rule knows of each operation before anything is planned."""

from typing import Any

import numpy as np

from jaxsched.kernels.decoder.constraints import Outlook
from jaxsched.problems.plant.model import depths
from jaxsched.problems.plant.remainder import Remainder
from jaxsched.problems.shop import Terms

LEAD = 2
"""About how much longer a successor takes with its queueing."""

STEEPNESS, ROUNDS = 3, 40
"""A price is this power of a load. The loads are balanced in so many rounds."""


def outlook_of(left: Remainder, terms: Terms | None, choices: int) -> Outlook:
    """Its arrays of choices are filled up to so many."""
    routings, shares = left.routings, np.array([calendar.open_share for calendar in left.calendars])
    (prices, charges), stretch = _prices(left, shares), 1 / shares.mean()
    job, operation, times = routings.job, routings.operation, routings.least_times.astype(float)
    waits, least = (np.minimum.reduceat(each, routings.first_choices) for each in (left.waits, charges))
    totals = np.cumsum([times, waits, least], axis=1)
    later, waiting, dearer = (totals[:, (routings.counts.cumsum() - 1)[job]] - totals).clip(min=0)
    leads = np.bincount(job, LEAD * stretch * times + waits)
    due_dates, weights = _inherited(left, terms, leads, far=leads.sum() + left.released.max())

    mean_time = max(times.sum() / max(np.count_nonzero(times), 1), 1)
    logarithms = np.log1p(times) - np.log(weights)[job], np.log1p(least + dearer) - np.log1p(times)
    excesses = routings.times - times[operation], charges - least[operation]
    per_choice = *(mean_time * each[operation] for each in logarithms), *excesses
    return Outlook._make(
        [
            *(np.pad(each, (0, choices - len(each))) for each in per_choice),
            prices,
            due_dates[job] - stretch * times - waits - waiting,
            stretch * later,
            *(np.asarray(each, float) for each in (stretch, mean_time, weights.mean())),
        ]
    )


def _prices(left: Remainder, open_shares: Any) -> tuple[Any, Any]:
    """Of each machine's time, and what each choice is charged for its machine and its operator.

    By Frank and Wolfe's method, the operations move to their cheapest choices until the loads have settled.
    The least charges add up to the least times.
    """
    routings, machines, firsts = left.routings, left.routings.machines, left.routings.first_choices
    pools = left.plant.operators.pool if left.plant.operators else np.full(len(routings.times), -1)
    # Resource 0 stands for no operator.
    uses = np.stack([1 + routings.machine, np.where(pools < 0, 0, 1 + machines + pools)])
    hours = np.zeros(1 + machines + len(left.operators))
    np.maximum.at(hours, uses.ravel(), np.tile(open_shares[routings.machine], 2))
    counts = np.array([0] + [1] * machines + list(map(len, left.operators)))
    capacities, loads, prices = (
        np.maximum(hours * counts, 1e-9),
        np.zeros(len(hours)),
        np.minimum(counts, 1.0),
    )
    for turn in range(ROUNDS):
        charges = routings.times * prices[uses].sum(axis=0)
        is_least = charges <= 1.0001 * np.minimum.reduceat(charges, firsts)[routings.operation]
        work = routings.times * is_least / np.add.reduceat(is_least, firsts, dtype=int)[routings.operation]
        found = np.bincount(uses.ravel(), np.tile(work, 2), len(loads)) * (counts > 0) / capacities
        loads += (found - loads) * 2 / (turn + 2)
        prices = (
            ((loads / max(loads.max(), 1e-9)) ** STEEPNESS + 0.01) * (counts > 0) / np.maximum(hours, 1e-3)
        )
    charges = routings.times * prices[uses].sum(axis=0)
    scale = routings.least_times.sum() / max(np.minimum.reduceat(charges, firsts).sum(), 1e-9)
    own = prices[1 : 1 + machines]
    return own / np.median(own), scale * charges


def _inherited(left: Remainder, terms: Terms | None, leads: Any, far: float) -> tuple[Any, Any]:
    """Due dates and weights. A job is due in time for its successors, and weighs at least as much.

    For the makespan all are due `far` ahead, so that the job with the most work left has the least slack.
    """
    due_dates = np.full(len(leads), far) if terms is None else terms.due_dates.astype(float)
    weights = np.ones(len(leads)) if terms is None else np.maximum(terms.weights, 0.1)
    depth = depths(left.predecessors, len(leads))
    for before, after in left.predecessors[np.argsort(-depth[left.predecessors[:, 1]])].tolist():
        due_dates[before] = min(due_dates[before], due_dates[after] - leads[after])
        weights[before] = max(weights[before], weights[after])
    return due_dates, weights
