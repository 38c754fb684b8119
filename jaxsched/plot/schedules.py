"""Gantt charts."""

import math
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter
from numpy.typing import NDArray

from jaxsched.errors import InputError
from jaxsched.plot.backdrop import corners, draw_backdrop, draw_deadlines
from jaxsched.plot.canvas import PLAIN, axes_or_new, shortened
from jaxsched.plot.fonts import give_fonts
from jaxsched.shop.schedule import Backdrop, Schedule

BAR, FONT = 0.72, 8
MOST_IN_LEGEND, MOST_DISTINCT, MOST_TICKS, MOST_LABELS = 20, 100, 40, 2000
MOST_VISIBLE, PERIODS, TRACED = 300, 150, 5
"""Past so many jobs, bars are thinner than a line. The chart then has periods, and traces a few jobs."""
INK, LATE, ON_TIME = "#1a1a1a", "#e8836f", "#8fb8de"
WAITING = {"setup": "#4d4d4d", "blocked": "#c1121f"}
LOAD = LinearSegmentedColormap.from_list("load", ["white", "#e3eef8", "#5b93c7"])


def gantt(result: Any, ax: Axes | None = None, critical_path: bool = True) -> Axes:
    """Draw a Gantt chart: a row for each machine, or on a single machine for each job with its due date.

    Bars carry their jobs' names where these fit, and setups and blocked time are thinner bars. Where there
    are too many to see, the chart shows how busy each machine is over time, and traces a few jobs through
    the shop. A job shop's chart has its calendar, and with bars also its closed hours and due dates.

    Args:
        result: A result or a schedule.
        ax: Matplotlib axes to draw on. By default, new ones.
        critical_path: Draw a line along the operations that fix the makespan.

    Returns:
        The axes.

    Examples:
        >>> import jaxsched as js
        >>> js.plot.gantt(js.solve(js.load("ta001"), "neh")).figure.savefig("plan.png")
    """
    schedule: Schedule = getattr(result, "schedule", result).by_machine()
    if not len(schedule):
        raise InputError("There is no schedule to draw: only you know what this problem's sequences mean.")
    ax = axes_or_new(ax, *size_of(schedule))
    ax.set(xlabel="Time", xlim=(0, 1.01 * max(schedule.end.max(), 1e-9)))
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.tick_params(axis="y", length=0, labelsize=FONT + 1)
    is_single = schedule.machine.max() == 0 and schedule.operation.max() == 0
    if is_single:
        keys = _by_job(ax, schedule) + _waiting_bars(ax, schedule, np.arange(len(schedule)))
    else:
        machines = _labels(schedule.machine_names, schedule.machine.max() + 1)
        if schedule.job.max() >= MOST_VISIBLE:
            keys, machines = _by_load(ax, schedule), _with_shares(machines, schedule)
        else:
            keys = _waiting_bars(ax, schedule, schedule.machine) + _by_machine(ax, schedule)
        _name_rows(ax, machines, None if schedule.machine_names else "Machine")
        keys = _critical_path(ax, schedule) + keys if critical_path else keys
    if schedule.backdrop and (is_single or schedule.job.max() < MOST_VISIBLE):
        keys += draw_backdrop(ax, schedule.backdrop, schedule.machine if is_single else range(len(machines)))
        keys += [] if is_single else draw_deadlines(ax, schedule)
    elif schedule.backdrop:  # The load shows the closed hours already.
        keys += draw_backdrop(ax, schedule.backdrop._replace(closed=()), [0])
    if keys:
        legend = ax.legend(
            keys,
            [""] * len(keys),
            loc="upper left",
            bbox_to_anchor=(1, 1),
            frameon=False,
            fontsize=FONT,
            labelspacing=0.3,
        )
        for text, key in zip(legend.get_texts(), keys, strict=True):
            text.set(text=key.get_label(), **PLAIN)
    if not isinstance(result, Schedule):
        ax.set_title(title_of(result), loc="left", **PLAIN)
    give_fonts(ax)
    return ax


def title_of(result: Any) -> str:
    name = f"{shortened(result.instance, 60)}: " if result.instance else ""
    rules = f" ({shortened(result.rules, 90)})" if result.rules else ""
    return f"{name}{result.objective_name} {result.objective:,}{rules}"


def job_colors(schedule: Schedule) -> NDArray[np.float64]:
    return _colors(int(schedule.job.max()) + 1)[_turns(schedule)]


def _turns(schedule: Schedule) -> NDArray[np.intp]:
    """Find each job's place in the order in which they begin."""
    return (
        np.unique(schedule.job[np.argsort(schedule.start, kind="stable")], return_index=True)[1]
        .argsort()
        .argsort()
    )


def size_of(schedule: Schedule) -> tuple[float, float]:
    """Choose a chart's size in inches."""
    jobs, machines = (
        int(column.max(initial=0)) + 1 for column in (schedule.job, schedule.by_machine().machine)
    )
    rows = 0.2 * jobs if machines == 1 else 0.34 * machines
    return 11 if jobs <= 50 else 15, 1.1 + min(max(rows, 0.17 * jobs * (jobs <= MOST_IN_LEGEND), 1), 8)


def _by_machine(ax: Axes, schedule: Schedule) -> list[Artist]:
    turn, colors = _turns(schedule), job_colors(schedule)
    names = _labels(schedule.job_names, len(turn))
    _bars(ax, schedule, schedule.machine, colors[schedule.job])
    is_all_named = _name_bars(ax, schedule, names)

    keys: list[Artist] = []
    if len(turn) <= MOST_IN_LEGEND and not is_all_named:
        keys += [Patch(color=colors[job], label=names[job]) for job in turn.argsort()]
    if len(turn) > MOST_DISTINCT:
        keys += [
            Patch(color=colors[turn.argmin()], label="first jobs"),
            Patch(color=colors[turn.argmax()], label="last jobs"),
        ]
    return keys


def _by_load(ax: Axes, schedule: Schedule) -> list[Artist]:
    """Draw the share of each period in which each machine works."""
    ends, machines = np.linspace(0, max(schedule.end.max(), 1e-9), PERIODS + 1), schedule.machine.max() + 1
    busy, backdrop = np.zeros((machines, PERIODS)), schedule.backdrop or Backdrop()
    for machine in np.unique(schedule.machine):
        own = np.flatnonzero(schedule.machine == machine)
        own = own[np.lexsort((schedule.end[own], schedule.start[own]))]
        times = np.stack([schedule.start[own], schedule.end[own]], axis=1).astype(float)
        worked = np.append([0], np.diff(backdrop.open_until(machine, times)).cumsum()).repeat(2)[1:-1]
        moments, periods = (backdrop.open_until(machine, each) for each in (times.ravel(), ends))
        busy[machine] = np.diff(np.interp(periods, moments, worked)) / ends[1]
    cells = ax.pcolormesh(
        ends, np.arange(machines + 1) - 0.5, busy, cmap=LOAD, vmin=0, vmax=1, rasterized=True
    )
    ax.hlines(np.arange(machines - 1) + 0.5, 0, ends[-1], color="white", linewidth=min(40 / machines, 2))
    scale = ax.inset_axes((1.015, 0, 0.012, 0.45))
    ax.figure.colorbar(cells, cax=scale, label="Time at work", format=PercentFormatter(1))

    by_start = schedule.job[np.argsort(schedule.start, kind="stable")]
    jobs = by_start[np.sort(np.unique(by_start, return_index=True)[1])]
    names, keys = _labels(schedule.job_names, len(jobs)), []
    for turn, job in enumerate(jobs[np.linspace(0, len(jobs) - 1, TRACED).astype(int)]):
        own = np.flatnonzero(schedule.job == job)
        own = own[np.argsort(schedule.operation[own])]
        label = names[job] if schedule.job_names else f"job {job}"
        keys += ax.plot(schedule.start[own], schedule.machine[own], ".-", color=f"C{turn + 1}", label=label)
    return list(keys)


def waiting_spans(schedule: Schedule) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Find the times in which a machine is taken but does no work."""
    spans: dict[str, Any] = {
        "setup": (schedule.setup_start, schedule.start),
        "blocked": (schedule.end, schedule.leaves),
    }
    return {name: span for name, span in spans.items() if all(end is not None for end in span)}


def _waiting_bars(ax: Axes, schedule: Schedule, rows: np.ndarray) -> list[Artist]:
    """Draw setups and blocking as bars that are thinner than those of work."""
    keys: list[Artist] = []
    for name, (start, end) in waiting_spans(schedule).items():
        lasts, color = end > start, WAITING[name]
        shapes = corners(start[lasts], end[lasts], rows[lasts], BAR / 2)
        ax.add_collection(PolyCollection(shapes, facecolors=color, linewidths=0), autolim=False)
        keys.append(Patch(color=color, label=name))
    return keys


def _with_shares(machines: list[str], schedule: Schedule) -> list[str]:
    backdrop = schedule.backdrop or Backdrop()
    for name, (start, end) in waiting_spans(schedule).items():
        shares = backdrop.open_time(len(machines), schedule.machine, start, end) / schedule.end.max()
        machines = [f"{label}, {share:.0%} {name}" for label, share in zip(machines, shares, strict=True)]
    return machines


def _critical_path(ax: Axes, schedule: Schedule) -> list[Artist]:
    """Draw the critical path, unless rules other than the order of operations break the chain."""
    path = schedule.critical_path()
    begin = schedule.start if schedule.setup_start is None else schedule.setup_start
    if begin[path[0]] > begin.min():
        return []
    is_set_up = np.append(True, schedule.machine[path[1:]] == schedule.machine[path[:-1]])
    times = np.stack(
        [np.where(is_set_up, begin[path], schedule.start[path]), schedule.end[path]], axis=1
    ).ravel()
    rows = schedule.machine[path].repeat(2) + BAR / 2
    return list(ax.plot(times, rows, color=INK, linewidth=1.5, label="critical path"))


def _colors(count: int) -> NDArray[np.float64]:
    """Colour jobs in the order of their starts: a few in contrast, and many as a gradient."""
    if count > MOST_DISTINCT:
        shades = mpl.colormaps["turbo"](np.linspace(0.05, 0.95, count))
    else:
        shades = mpl.colormaps["tab20"](np.resize(np.r_[0:20:2, 1:20:2], count))
    return 0.25 + 0.75 * shades[:, :3]


def _by_job(ax: Axes, schedule: Schedule) -> list[Artist]:
    """Draw a row for each job. On one machine all is critical, and what matters is who is late."""
    rows, names = np.arange(len(schedule)), _labels(schedule.job_names, len(schedule))
    _name_rows(ax, [names[job] for job in schedule.job], None if schedule.job_names else "Job")
    if schedule.due_dates is None:
        _bars(ax, schedule, rows, ON_TIME)
        return []
    due = schedule.due_dates[schedule.job]
    _bars(ax, schedule, rows, np.where(schedule.end > due, LATE, ON_TIME))
    ax.set_xlim(0, 1.01 * max(schedule.end.max(), min(np.nanmax(due), 1.5 * schedule.end.max()), 1e-9))
    marks: list[Line2D] = ax.plot(
        due, rows, "d", color=INK, markersize=4 if len(rows) <= 100 else 1.5, label="due date"
    )
    return [Patch(color=ON_TIME, label="on time"), Patch(color=LATE, label="late"), *marks]


def _bars(ax: Axes, schedule: Schedule, rows: np.ndarray, colors: Any) -> None:
    shapes = corners(schedule.start, schedule.end, rows, BAR)
    is_sparse = schedule.job.max() < MOST_DISTINCT
    edges = {"edgecolors": "white" if is_sparse else "face", "linewidths": 0.5 if is_sparse else 0.1}
    bars = PolyCollection(shapes, facecolors=colors, rasterized=len(schedule) > 20_000, **edges)  # type: ignore[arg-type]
    ax.add_collection(bars, autolim=False)


def _name_rows(ax: Axes, names: list[str], title: str | None) -> None:
    step = math.ceil(len(names) / MOST_TICKS)
    ax.set_yticks(range(0, len(names), step), names[::step], **PLAIN)
    ax.set(ylim=(len(names) - 0.4, -0.6), ylabel=title)


def _name_bars(ax: Axes, schedule: Schedule, names: list[str]) -> bool:
    """Write names on the bars where they fit, and tell whether all did."""
    width, height = 72 / ax.figure.dpi * np.array(ax.get_window_extent().size)  # In points.
    letters = 0.85 * width * (schedule.end - schedule.start) / ax.get_xlim()[1] / (0.6 * FONT)
    fits = (np.array(list(map(len, names)))[schedule.job] <= letters) & (
        height / (schedule.machine.max() + 1) > FONT
    )
    for at in np.flatnonzero(fits)[:MOST_LABELS]:
        middle = (schedule.start[at] + schedule.end[at]) / 2, schedule.machine[at]
        ax.text(
            *middle,
            names[schedule.job[at]],
            ha="center",
            va="center_baseline",
            size=FONT,
            color=INK,
            clip_on=True,
            in_layout=False,
            **PLAIN,
        )
    return bool(fits.all())


def _labels(names: tuple[str, ...] | None, count: int) -> list[str]:
    return [shortened(name, 28) for name in names or map(str, range(count))]
