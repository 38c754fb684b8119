"""Demšar's critical difference diagram."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes

from jaxsched.errors import InputError
from jaxsched.plot.canvas import PLAIN, axes_or_new, shortened
from jaxsched.plot.fonts import give_fonts

LINE: Any = {"color": "black", "linewidth": 0.8, "clip_on": False}
BAR_ROWS = 0.35
"""The height that a group's bar takes, in rows of names."""


def critical_difference(results: Any, ax: Axes | None = None, alpha: float = 0.05) -> Axes:
    """Draw each label's mean rank. A bar joins those that Nemenyi's test cannot tell apart.

    Args:
        results: A sweep's rows, or a dict of lists of results by label. Only instances that all have run on
            count.
        ax: Matplotlib axes to draw on. By default, new ones.
        alpha: The test's level.

    Returns:
        The axes.

    Examples:
        >>> import jaxsched as js
        >>> shops = js.FlowShop.generate(20, 5, count=8)
        >>> results = {name: js.solve_many(shops, name, max_generations=5) for name in ("ga", "neh")}
        >>> js.plot.critical_difference(results).texts[0].get_text()
        'CD = 0.69'
    """
    from jaxsched.analysis import statistics  # Gantt charts do without pandas and SciPy, which import slowly.
    from jaxsched.analysis.runs import as_runs

    runs = statistics.shared(as_runs(results).astype({"label": str}))
    if runs.label.nunique() < 2 or runs.instance.nunique() < 2:
        raise InputError(
            "Mean ranks need two algorithms or more, and several instances that all have run on."
        )
    ranks = statistics.friedman(runs.assign(value=runs.objective)).ranks.sort_values(kind="stable")
    count, rows = len(ranks), math.ceil(len(ranks) / 2)
    difference = statistics.critical_difference(count, runs.instance.nunique(), alpha)
    groups = _groups(ranks.tolist(), difference)
    first_row = 0.8 + BAR_ROWS * len(groups)
    ax, right = axes_or_new(ax, *diagram_size(count)), max(count, 1 + difference)

    ax.plot([1, 1 + difference], [-1.6, -1.6], marker="|", **LINE)
    ax.text(1 + difference / 2, -1.8, f"CD = {difference:.2f}", ha="center", va="bottom")
    for at, (low, high) in enumerate(groups):
        bar = LINE | {"linewidth": 3, "solid_capstyle": "projecting"}
        ax.plot([low, high], [0.4 + BAR_ROWS * at] * 2, **bar)
    for at, (label, rank) in enumerate(ranks.items()):
        is_left = at < rows
        edge, depth = (1, first_row + at) if is_left else (right, first_row + count - 1 - at)
        ax.plot([rank, rank, edge], [0, depth, depth], **LINE)
        name = textwrap.fill(f"{shortened(label, 40)} ({rank:.2f})", 24)
        place: Any = {
            "xytext": (-3 if is_left else 3, 0),
            "ha": "right" if is_left else "left",
            "va": "center",
        }
        ax.annotate(name, (edge, depth), textcoords="offset points", annotation_clip=False, **place, **PLAIN)

    ax.set(xlim=(1, right), ylim=(first_row + rows - 0.5, -2.4), yticks=[])
    ax.xaxis.set(ticks=range(1, count + 1, math.ceil(count / 12)), ticks_position="top")
    ax.spines["top"].set(bounds=(1, count), position=("data", 0))
    ax.spines[["left", "right", "bottom"]].set_visible(False)
    ax.grid(False)
    give_fonts(ax)
    return ax


def diagram_size(labels: int) -> tuple[float, float]:
    """Choose the width and height in inches."""
    return 5 + 0.1 * labels, 1.0 + 0.2 * labels


def _groups(ranks: Sequence[float], difference: float) -> list[tuple[float, float]]:
    """Find the widest spans of these ascending ranks that stay below the critical difference."""
    groups: list[tuple[float, float]] = []
    covered = 0
    for first, low in enumerate(ranks):
        last = sum(rank - low < difference for rank in ranks) - 1
        if last > max(first, covered):
            groups.append((low, ranks[last]))
            covered = last
    return groups
