"""A plan that has each time twice, as a number and as a date, after a user may have edited either."""

from collections.abc import Callable, Set
from datetime import datetime, timedelta
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from jaxsched.check.table import DATES, MOMENTS, ScheduleTable
from jaxsched.display import some
from jaxsched.errors import InputError
from jaxsched.shop.timeline import SECONDS, Timeline

Cells = NDArray[np.float64]
"""An array of `[rows, 3]` as in `MOMENTS`, with NaN for an empty cell."""

ROUNDING, NUDGE = 0.002, 0.01
"""The seconds by which a date may differ from its number, and the least that the checker notices."""


def as_meant(
    plan: ScheduleTable, timeline: Timeline, violations: Callable[[ScheduleTable], Set[object]]
) -> tuple[ScheduleTable, str]:
    """Choose between the numbers and the dates of the rows in which they differ, and say which counted.

    The numbers count from the date that the other rows show. The unedited reading is the one that breaks no
    rule of its own, but would if those rows started any earlier. The other is the edit, and counts.
    """
    if not {"start", "end", "start_date", "end_date"} <= plan.columns.keys():
        return plan, ""
    if (epoch := next(plan.dates(), None)) is None:
        return plan, ""
    epoch = epoch.replace(second=0, microsecond=0)
    numbers, seconds = _cells(plan, epoch)
    zeros = {unit: _zeros(numbers, seconds, unit) for unit in (timeline.unit, *SECONDS)}
    unit = max(zeros, key=lambda unit: _is_near(*zeros[unit].T[1:]).sum())
    usual = (timeline.start - epoch).total_seconds() if timeline.start else None
    if (zero := _common_zero(zeros[unit], numbers, usual)) is None:
        raise _undecided(plan, plan.places)

    def reading(times: Cells) -> ScheduleTable:
        columns = {title: cells for title, cells in plan.columns.items() if title not in DATES}
        columns |= {name: own.tolist() for name, own in zip(MOMENTS, times.T, strict=True) if name in columns}
        return plan._replace(columns=columns, timeline=Timeline(epoch + timedelta(seconds=zero), unit))

    dated, differs = (seconds - zero) / SECONDS[unit], abs(zeros[unit] - zero) > ROUNDING
    by_numbers = np.where(np.isnan(numbers), dated, numbers)
    is_edited = np.asarray(differs[:, 1:].any(axis=1))
    if not is_edited.any():
        return reading(by_numbers), ""

    times = {"numbers": by_numbers, "dates": np.where(differs, dated, by_numbers)}
    broken = {name: violations(reading(own)) for name, own in times.items()}
    nudge = is_edited[:, None] * (NUDGE / SECONDS[unit])
    edits = [
        edit
        for ours, edit in (("numbers", "dates"), ("dates", "numbers"))
        if broken[ours] <= broken[edit] and len(violations(reading(times[ours] - nudge))) > len(broken[ours])
    ]
    places = list(compress(plan.places, is_edited))
    if len(edits) != 1:
        raise _undecided(plan, places)
    note = f"The numbers and dates differ in {some(places)}, and the {edits[0]} were taken for the edit."
    return reading(times[edits[0]]), note


def _cells(plan: ScheduleTable, epoch: datetime) -> tuple[Cells, Cells]:
    """Return the numbers, and the dates in seconds. A date in the place of a number replaces both."""
    numbers, seconds = np.full((2, len(plan.places), len(MOMENTS)), np.nan)
    for column, name in enumerate(MOMENTS):
        for at, cells in enumerate(zip(plan.cells(name), plan.cells(f"{name}_date"), strict=True)):
            if date := next((cell for cell in cells if isinstance(cell, datetime)), None):
                seconds[at, column] = (date - epoch).total_seconds()
            if isinstance(cells[0], float):
                numbers[at, column] = cells[0]
    return numbers, seconds


def _zeros(numbers: Cells, seconds: Cells, unit: str) -> Cells:
    """Find the date of time 0 by each cell. A spreadsheet may have cut the seconds off all dates."""
    zeros = seconds - numbers * SECONDS[unit]
    return zeros if (seconds % 60 > 0).any() else np.ceil((zeros - ROUNDING) / 60) * 60


def _common_zero(zeros: Cells, numbers: Cells, usual: float | None) -> float | None:
    """Take the shop's own time 0 if any row has it, or else the earliest row's if half of all have that."""
    starts, ends = zeros[~np.isnan(zeros[:, 1:]).any(axis=1), 1:].T
    if usual is not None and (not len(starts) or (_is_near(starts, usual) & _is_near(ends, usual)).any()):
        return usual
    if not len(starts):
        return None
    earliest = round(float(zeros[np.where(np.isnan(zeros[:, 1]), np.inf, numbers[:, 1]).argmin(), 1]), 2)
    return earliest if (_is_near(starts, earliest) & _is_near(ends, earliest)).mean() >= 0.5 else None


def _is_near(seconds: np.ndarray, others: np.ndarray | float) -> NDArray[np.bool_]:
    return abs(seconds - others) <= ROUNDING


def _undecided(plan: ScheduleTable, places: list[str]) -> InputError:
    return InputError(
        f"In {plan.source}, the numbers and the dates differ ({some(places)}), and either may be meant. "
        "Make them agree, or delete either the columns start and end, or start_date and end_date."
    )
