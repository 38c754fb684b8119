"""How runs spread: over their work as a band or a share of targets, and at their end as a box."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, NullFormatter

from jaxsched.analysis.curves import Curve, curve_of
from jaxsched.analysis.targets import targets_of
from jaxsched.errors import InputError
from jaxsched.plot.canvas import PLAIN, axes_or_new, shortened
from jaxsched.plot.fonts import give_fonts

if TYPE_CHECKING:
    import pandas as pd

POINTS = 200
LEVELS = 10
"""If `ecdf` is given no target, it sets so many target values for each instance."""

Look = dict[str, Any]


def convergence(
    results: Any, ax: Axes | None = None, x: str = "evaluations", measure: str | None = None
) -> Axes:
    """Draw the best so far: the mean over each label's runs, and a band over their middle half.

    Args:
        results: A sweep's rows; a result; a list of results, which is grouped by algorithm; or a dict of such
            lists by label.
        ax: Matplotlib axes to draw on. By default, new ones.
        x: The work: "evaluations", "schedules", which count moves too, or "seconds" without compilation.
        measure: The "objective", or the "gap" to the best known value or else to the best run. By default,
            the gap for a sweep's rows.

    Returns:
        The axes.

    Examples:
        >>> import jaxsched as js
        >>> results = js.solve_many(js.load("ta001"), "ga", seeds=range(3), max_generations=20)
        >>> js.plot.convergence(results, x="seconds").get_ylabel()
        'Makespan'
    """
    runs, measure = _measured(results, measure)
    curves, ax = _curves(runs, x), axes_or_new(ax, 7, 4)
    for label, look in looks_of(runs).items():
        if own := curves[label]:
            if measure == "gap":
                pairs = zip(own, runs.reference[runs.label == label], strict=True)
                own = [Curve(work, 100 * (best - base) / abs(base)) for (work, best), base in pairs]
            _plot_band(ax, own, look)
    return _finished(ax, runs, curves, x, _axis_title(runs, measure))


def ecdf(
    results: Any, ax: Axes | None = None, x: str = "schedules", target: float | str | None = None
) -> Axes:
    """Draw the share of targets that each label's runs have reached, against their work.

    Args:
        results: As for `convergence`.
        ax: Matplotlib axes to draw on. By default, new ones.
        x: The work: "evaluations", "schedules" or "seconds".
        target: An objective, or a gap such as "1%". By default, the sweep's. If it has none, each instance
            gets ten, evenly spaced from the best to the worst result on it.

    Returns:
        The axes.

    Examples:
        >>> import jaxsched as js
        >>> results = js.solve_many(js.load("ta001"), "ga", seeds=range(3), max_generations=20)
        >>> js.plot.ecdf(results, target="2%").get_xlabel()
        'Schedules'
    """
    runs, _ = _measured(results, "objective")
    curves, ax = _curves(runs, x), axes_or_new(ax, 7, 4)
    if (targets := targets_of(runs, target)) is None:
        ends = runs.groupby("instance").objective
        levels = np.linspace(ends.transform("min"), ends.transform("max"), LEVELS, axis=1)
    else:
        levels = targets[:, None]
    for label, look in looks_of(runs).items():
        if own := curves[label]:
            pairs = zip(own, levels[runs.label == label], strict=True)
            hits = np.sort([curve.reaching(level) for curve, row in pairs for level in row])
            work = np.unique([*hits[hits < np.inf], *(curve.work[at] for curve in own for at in (0, -1))])
            shares = np.searchsorted(hits, work, side="right") / len(hits)
            ax.step(work, shares, where="post", marker="o", markersize=4, markevery=[-1], **look)
    ax.set(xscale="log", ylim=(-0.03, 1.03))
    return _finished(ax, runs, curves, x, "Share of targets reached")


def boxes(results: Any, ax: Axes | None = None, measure: str | None = None) -> Axes:
    """Draw the quartiles of each label's results, whiskers to 1.5 times the box, and the mean as a diamond.

    Args:
        results: As for `convergence`.
        ax: Matplotlib axes to draw on. By default, new ones.
        measure: As for `convergence`.

    Returns:
        The axes.

    Examples:
        >>> import jaxsched as js
        >>> results = js.solve_many(js.load("ta001"), "ga", seeds=range(3), max_generations=20)
        >>> js.plot.boxes(results, measure="gap").get_xlabel()
        'Gap to the reference, %'
    """
    runs, measure = _measured(results, measure)
    looks = looks_of(runs)
    ax = axes_or_new(ax, 7, 0.9 + 0.38 * len(looks))
    for position, (label, look) in enumerate(looks.items()):
        if len(values := runs[measure][runs.label == label]):
            _plot_box(ax, position, values.to_numpy(), look["color"])
    ax.set_xlabel(_axis_title(runs, measure), **PLAIN)
    ax.set_yticks(range(len(looks)), [textwrap.fill(shortened(label, 80), 40) for label in looks], **PLAIN)
    ax.set_ylim(len(looks) - 0.5, -0.5)
    ax.spines[["top", "right"]].set_visible(False)
    give_fonts(ax)
    return ax


def outcomes(results: Any, ax: Axes | None = None) -> Axes:
    """Draw how a plan's objective spreads over the scenarios, with a line at its risk.

    Args:
        results: A result under uncertain times, or a dict of such results by label. They show their fresh
            scenarios if they have any.
        ax: Matplotlib axes to draw on. By default, new ones.

    Returns:
        The axes.

    Examples:
        >>> import jaxsched as js
        >>> result = js.solve(js.Stochastic(js.load("ta001"), "gamma", scenarios=32), "ga", max_generations=5)
        >>> js.plot.outcomes(result).get_ylabel()
        'Fresh scenarios'
    """
    labelled = dict(results) if isinstance(results, Mapping) else {None: results}
    if not labelled or any(getattr(result, "outcomes", None) is None for result in labelled.values()):
        raise InputError("There are no scenarios to draw. Solve a Stochastic problem.")
    ax, keys, names = axes_or_new(ax, 7, 3.5), [], []
    bins = np.histogram_bin_edges(
        np.concatenate([result.outcomes for result in labelled.values()]), 40
    ).tolist()
    for at, (label, result) in enumerate(labelled.items()):
        risk = result.objective if result.fresh_risk is None else result.fresh_risk
        ax.hist(result.outcomes, bins, color=f"C{at}", alpha=0.45)
        keys.append(ax.axvline(risk, color=f"C{at}"))
        names.append(shortened(f"{result.objective_name if label is None else label}: {risk:.6g}", 60))
    legend_of(ax, keys, names, loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
    ax.set_xlabel(shortened(result.objective_name.rpartition(" ")[2].capitalize(), 50), **PLAIN)
    ax.set_ylabel("Scenarios of the search" if result.fresh_risk is None else "Fresh scenarios")
    ax.spines[["top", "right"]].set_visible(False)
    give_fonts(ax)
    return ax


def legend_of(ax: Axes, keys: Sequence[Line2D], names: Sequence[str], **place: Any) -> None:
    """Matplotlib would drop a name that begins with an underscore, and read dollar signs."""
    legend = ax.legend(keys, [""] * len(keys), frameon=False, **place)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, **PLAIN)


def looks_of(runs: "pd.DataFrame") -> dict[str, Look]:
    """Give each label its line. A categorical column keeps these the same in all selections of its rows."""
    labels = runs.label.cat.categories if runs.label.dtype == "category" else runs.label.unique()
    dashes = "-", "--", ":", "-."
    return {
        label: {"color": f"C{at % 10}", "linestyle": dashes[at // 10 % 4]} for at, label in enumerate(labels)
    }


def _measured(results: Any, measure: str | None) -> tuple["pd.DataFrame", str]:
    import pandas as pd  # Gantt charts do without it, and it is slow to import.

    from jaxsched.analysis.runs import as_runs, usable_measure

    runs = as_runs(results)
    return runs, usable_measure(
        runs, measure or ("gap" if isinstance(results, pd.DataFrame) else "objective")
    )


def _curves(runs: "pd.DataFrame", x: str) -> dict[str, list[Curve] | None]:
    """List each label's curves. None if one of its runs has not recorded this work."""
    if "hypervolume" in runs:
        raise InputError("A run's history follows only its first objective. Compare fronts by attainment.")
    found = {
        label: [curve_of(run, x) for run in runs[runs.label == label].itertuples()]
        for label in looks_of(runs)
    }
    return {label: list(filter(None, own)) if all(own) else None for label, own in found.items()}


def _finished(ax: Axes, runs: "pd.DataFrame", curves: Mapping[str, object], x: str, y: str) -> Axes:
    looks = looks_of(runs)
    names = [
        shortened(label, 50) + (f" (no {x} recorded)" if curves[label] is None else "") for label in looks
    ]
    legend_of(ax, [Line2D([], [], **look) for look in looks.values()], names)
    ax.set_xlabel(x.capitalize())
    ax.set_ylabel(y, **PLAIN)
    ax.xaxis.set_major_formatter("{x:g}" if x == "seconds" else EngFormatter(sep=""))
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.spines[["top", "right"]].set_visible(False)
    give_fonts(ax)
    return ax


def _axis_title(runs: "pd.DataFrame", measure: str) -> str:
    if "hypervolume" in runs:
        return "Gap to the best front's hypervolume, %" if measure == "gap" else "Minus the hypervolume"
    if measure == "gap":
        return "Gap to the reference, %"
    return runs.objective_name.iloc[0].capitalize() if runs.objective_name.nunique() == 1 else "Objective"


def _plot_band(ax: Axes, curves: Sequence[Curve], look: Look) -> None:
    """Plot the mean of the curves, and a band over their middle half. An ended run keeps its value."""
    start, end = max(work[0] for work, _ in curves), max(work[-1] for work, _ in curves)
    if start == end or all(len(work) == 2 and work[0] == work[1] for work, _ in curves):
        ax.axhline(np.mean([best[-1] for _, best in curves]), **look)  # NEH's one step is a level to beat.
        return
    grid = np.geomspace(start or end / POINTS, end, POINTS).clip(start, end)
    values = [best[np.searchsorted(work, grid, side="right") - 1] for work, best in curves]
    quartiles = np.quantile(values, [0.25, 0.75], axis=0)
    ax.fill_between(grid, *quartiles, color=look["color"], alpha=0.15, linewidth=0)
    ax.plot(grid, np.mean(values, axis=0), marker="o", markersize=4, markevery=[-1], **look)
    ax.set_xscale("log")


def _plot_box(ax: Axes, position: int, values: np.ndarray, color: Any) -> None:
    ax.boxplot(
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
