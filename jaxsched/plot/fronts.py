"""Pareto fronts: one result's, and what many runs attain."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from jaxsched.errors import InputError
from jaxsched.plot.canvas import PLAIN, axes_or_new, shortened
from jaxsched.plot.fonts import give_fonts
from jaxsched.plot.spread import legend_of, looks_of


def front(result: Any, ax: Axes | None = None) -> Axes:
    """Draw a front's points by their first two objectives. A third is their colour.

    Args:
        result: One with several objectives.
        ax: Matplotlib axes to draw on. By default, new ones.

    Returns:
        The axes.

    Examples:
        >>> import jaxsched as js
        >>> result = js.solve(js.load("ta001", ("makespan", "flowtime")), "nsga2", max_generations=50)
        >>> js.plot.front(result).get_ylabel()
        'flowtime'
    """
    if not getattr(result, "points", None):
        raise InputError("There is no front to draw. Solve a problem with two or three objectives.")
    names, points = list(result.objectives), np.array([point.objectives for point in result.points])
    ax = axes_or_new(ax, 6, 4)
    if len(names) == 2:
        ax.step(*points.T, where="post", marker="o", markersize=4)
    else:
        dots = ax.scatter(points[:, 0], points[:, 1], c=points[:, 2], edgecolors="black", linewidths=0.5)
        ax.figure.colorbar(dots, ax=ax).set_label(shortened(names[2], 50), **PLAIN)
    return _titled(ax, names)


def attainment(results: Any, ax: Axes | None = None) -> Axes:
    """Draw what half of each label's runs attain, and a band from what any attains to what all do.

    Args:
        results: Runs with two objectives on one instance, as `convergence` takes them.
        ax: Matplotlib axes to draw on. By default, new ones.

    Returns:
        The axes.

    Examples:
        >>> import jaxsched as js
        >>> shop = js.load("ta001", ("makespan", "flowtime"))
        >>> js.plot.attainment(js.solve_many(shop, "nsga2", seeds=range(5), max_generations=50)).get_xlabel()
        'makespan'
    """
    from jaxsched.analysis.fronts import attained, points_in  # Gantt charts do without pandas and moocore.
    from jaxsched.analysis.runs import as_runs, has_fronts

    runs = as_runs(results)
    if not has_fronts(runs) or runs.instance.nunique() > 1 or points_in(runs.front.iloc[0]).shape[1] != 2:
        raise InputError("Attainment is drawn for runs with two objectives, on one instance.")
    points, ax, looks = (
        np.concatenate(list(map(points_in, runs.front))),
        axes_or_new(ax, 6, 4),
        looks_of(runs),
    )
    far = points.max(axis=0) + 0.05 * np.ptp(points, axis=0)
    grid = np.append(np.unique(points[:, 0]), far[:1])

    def heights(corners: np.ndarray) -> np.ndarray:
        return np.where(corners[:, :1] <= grid, corners[:, 1:], far[1]).min(axis=0)

    for label, look in looks.items():
        if fronts := list(map(points_in, runs.front[runs.label == label])):
            best, median, worst = (
                heights(attained(fronts, percent)) for percent in (100 / len(fronts), 50, 100)
            )
            ax.fill_between(grid, best, worst, step="post", color=look["color"], alpha=0.15, linewidth=0)
            ax.step(grid, median, where="post", **look)
    ax.set_ylim(top=None if far[1] == points[:, 1].min() else far[1] - 0.1 * (far[1] - points[:, 1].max()))
    legend_of(
        ax, [Line2D([], [], **look) for look in looks.values()], [shortened(label, 50) for label in looks]
    )
    return _titled(ax, list(runs.front.iloc[0][0]))


def _titled(ax: Axes, names: list[str]) -> Axes:
    ax.set_xlabel(shortened(names[0], 50), **PLAIN)
    ax.set_ylabel(shortened(names[1], 50), **PLAIN)
    ax.spines[["top", "right"]].set_visible(False)
    give_fonts(ax)
    return ax
