"""How runs spread: over time as a band, and at their end as a box."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from jaxsched.errors import InputError
from jaxsched.plot.canvas import PLAIN, axes_or_new, shortened
from jaxsched.plot.fonts import give_fonts

Curve = tuple[np.ndarray, np.ndarray]
"""When a run's best changed, with its end as the last point, and the best from then on."""

POINTS = 200


def convergence(results: Any, ax: Axes | None = None) -> Axes:
    """Draw the best so far against evaluations: the mean over seeds, and a band over their middle half.

    Args:
        results: A result; a list of them, which is grouped by algorithm; or a dict of such lists by
            label.
        ax: Matplotlib axes to draw on. By default, new ones.

    Returns:
        The axes.

    Examples:
        >>> import jaxsched as js
        >>> results = js.solve_many(js.load("ta001"), "ga", seeds=range(3), max_generations=20)
        >>> js.plot.convergence(results).get_ylabel()
        'Makespan'
    """
    groups: dict[str, list[Any]] = {}
    for label, runs in results.items() if isinstance(results, Mapping) else [(None, results)]:
        for run in [runs] if hasattr(runs, "history") else runs:
            groups.setdefault(run.algorithm if label is None else str(label), []).append(run)
    if not groups:
        raise InputError("There are no results to draw. Pass what solve or solve_many returned.")
    ax, keys = axes_or_new(ax, 7, 4), []
    for number, runs in enumerate(groups.values()):
        plot_band(ax, [(run.history.evaluations, run.history.best) for run in runs], f"C{number}")
        keys.append(Line2D([], [], color=f"C{number}"))
    for text, label in zip(ax.legend(keys, [""] * len(keys), frameon=False).get_texts(), groups, strict=True):
        text.set(text=shortened(label, 50), **PLAIN)
    ax.set(xlabel="Evaluations", ylabel=runs[0].objective_name.capitalize())
    ax.spines[["top", "right"]].set_visible(False)
    give_fonts(ax)
    return ax


def plot_band(axes: Axes, curves: Sequence[Curve], color: Any, linestyle: Any = "-") -> Axes:
    """Plot the mean of the curves, and a band over their middle half. An ended run keeps its value."""
    start, end = max(when[0] for when, _ in curves), max(when[-1] for when, _ in curves)
    if start == end:  # A single step, such as NEH's, is a level to beat.
        axes.axhline(np.mean([best[-1] for _, best in curves]), color=color, linestyle=linestyle)
        return axes
    grid = np.geomspace(start, end, POINTS).clip(start, end)
    values = [best[np.searchsorted(when, grid, side="right") - 1] for when, best in curves]
    axes.fill_between(grid, *np.quantile(values, [0.25, 0.75], axis=0), color=color, alpha=0.15, linewidth=0)
    axes.plot(
        grid,
        np.mean(values, axis=0),
        color=color,
        linestyle=linestyle,
        marker="o",
        markersize=4,
        markevery=[-1],
    )
    axes.set_xscale("log")
    return axes


def plot_box(axes: Axes, position: int, values: np.ndarray, color: Any) -> Axes:
    """Plot quartiles, whiskers to 1.5 times the box, and the mean as a diamond."""
    axes.boxplot(
        [values],
        positions=[position],
        widths=0.6,
        orientation="horizontal",
        manage_ticks=False,
        patch_artist=True,
        showmeans=True,
        boxprops={"facecolor": (color, 0.45), "edgecolor": color},
        medianprops={"color": "black"},
        meanprops={"marker": "D", "markersize": 4, "markerfacecolor": "white", "markeredgecolor": "black"},
        flierprops={"marker": ".", "markeredgecolor": color},
    )
    return axes
