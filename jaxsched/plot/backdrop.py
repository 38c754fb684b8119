"""What a job shop's Gantt chart shows beside its operations: closed hours, due dates, and the calendar."""

from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch

from jaxsched.shop.schedule import Backdrop, Schedule
from jaxsched.shop.timeline import SECONDS, Timeline

CLOSED, CLOSED_OPACITY, KEPT, MISSED = "#e4e4e4", 0.8, "#1a1a1a", "#c1121f"


def closed_spans(backdrop: Backdrop, machines: Any) -> tuple[np.ndarray, ...]:
    """List the beginnings, ends and rows of the closed hours. The rows are those of these machines."""
    spans = [backdrop.closed[machine] if backdrop.closed else np.zeros((0, 2)) for machine in machines]
    return *np.concatenate(spans).T, np.arange(len(spans)).repeat(list(map(len, spans)))


def corners(start: np.ndarray, end: np.ndarray, rows: np.ndarray, height: float) -> Any:
    times = np.stack([start, start, end, end], axis=1)
    return np.stack([times, rows[:, None] + height / 2 * np.array([-1, 1, 1, -1])], axis=2)


def draw_backdrop(ax: Axes, backdrop: Backdrop, machines: Any) -> list[Artist]:
    """Closed hours lie over the bars, whose work pauses there."""
    keys: list[Artist] = []
    if len((spans := closed_spans(backdrop, machines))[0]):
        shading = PolyCollection(corners(*spans, 1), facecolors=CLOSED, alpha=CLOSED_OPACITY, linewidths=0)  # type: ignore[call-arg, arg-type]
        ax.add_collection(shading, autolim=False)
        keys.append(Patch(color=CLOSED, label="closed"))
    if backdrop.now is not None:
        keys.append(ax.axvline(backdrop.now, color=KEPT, linestyle="--", linewidth=1, label="now"))
    if backdrop.timeline.start:
        _date_axis(ax, backdrop.timeline)
    return keys


def draw_deadlines(ax: Axes, schedule: Schedule) -> list[Artist]:
    """Mark each due date above the machine on which its job ends, with a line to that end if it is missed."""
    row, due, is_late = deadlines = schedule.deadlines()
    heights, keys = schedule.machine[row] - 0.43, []
    ax.hlines(heights[is_late], due[is_late], schedule.end[row[is_late]], color=MISSED, linewidth=0.8)
    for shown, color, label in (deadlines.is_kept, KEPT, "due, on time"), (is_late, MISSED, "due, late"):
        if shown.any():
            keys += ax.plot(
                due[shown], heights[shown], "v", color=color, markersize=4, label=label, scalex=False
            )
    return list(keys)


def _date_axis(ax: Axes, timeline: Timeline) -> None:
    """Label the axis with dates. The data stay in the shop's numbers."""
    zero, per_day = dates.date2num(timeline.start), SECONDS["days"] / SECONDS[timeline.unit]
    conversions: Any = lambda time: zero + time / per_day, lambda day: (day - zero) * per_day
    axis = ax.secondary_xaxis("bottom", conversions).xaxis
    axis.set_major_locator(locator := dates.AutoDateLocator(tz="UTC"))
    axis.set_major_formatter(dates.ConciseDateFormatter(locator, tz="UTC"))
    ax.set(xticks=[], xlabel="")
