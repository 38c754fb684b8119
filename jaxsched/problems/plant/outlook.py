"""What a dispatch rule knows of each operation before anything is planned."""

from typing import Any

import numpy as np

from jaxsched.kernels.decoder.constraints import Outlook
from jaxsched.problems.plant.model import depths
from jaxsched.problems.plant.remainder import Remainder
from jaxsched.problems.shop import Terms

LEAD = 2
"""About how much longer a successor takes with its queueing."""


def outlook_of(left: Remainder, terms: Terms | None, choices: int) -> Outlook:
    """Its arrays of choices are filled up to so many."""
    routings, stretch = left.routings, _stretch(left)
    job, operation, times = routings.job, routings.operation, routings.least_times.astype(float)
    waits = np.minimum.reduceat(left.waits, routings.first_choices)
    later, waiting = (total[routings.counts.cumsum() - 1][job] - total for total in (times.cumsum(), waits.cumsum()))
    leads = np.bincount(job, LEAD * stretch * times + waits)
    due_dates, weights = _inherited(left, terms, leads, far=leads.sum() + left.released.max())

    mean_time = max(times.sum() / max(np.count_nonzero(times), 1), 1)
    logarithms = np.log1p(times) - np.log(weights)[job], np.log1p(times + later) - np.log1p(times)
    per_choice = *(mean_time * each[operation] for each in logarithms), routings.times - times[operation]
    return Outlook._make(
        [
            *(np.pad(each, (0, choices - len(each))) for each in per_choice),
            due_dates[job] - stretch * times - waits - waiting,
            stretch * later,
            *(np.asarray(each, float) for each in (stretch, mean_time, weights.mean())),
        ]
    )


def _stretch(left: Remainder) -> float:
    """How much longer work takes on the clock, by the machines' shifts."""
    closed = [
        sum(opens - closes for closes, opens in calendar.closures[-calendar.repeating :]) / calendar.week
        for calendar in left.calendars
        if calendar.repeating
    ]
    return 1 / (1 - sum(closed) / len(left.calendars))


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
