"""A report's pictures, which the functions of `plot` draw."""

import io
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import matplotlib as mpl
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxsched import plot
from jaxsched.analysis.fronts import points_in
from jaxsched.analysis.runs import has_fronts
from jaxsched.analysis.targets import targets_of
from jaxsched.plot.canvas import for_files
from jaxsched.plot.fonts import give_fonts
from jaxsched.plot.ranks import diagram_size

COLUMNS, MOST_FRONTS = 3, 12
STYLE: Any = {
    "text.parse_math": False,  # A name may have dollar signs.
    "text.usetex": False,
    "font.size": 9,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
}
LEGEND_ROW = 0.22
"""Inches."""


class Picture(NamedTuple):
    name: str
    title: str
    note: str
    files: dict[str, bytes]
    """The picture's bytes, by file suffix."""


def pictures_of(
    runs: pd.DataFrame, ranked: pd.DataFrame, x: str, target: float | str | None
) -> list[Picture]:
    """Draw the `runs` against the work `x`. The `ranked` ones are those that the tests compare."""
    runs = runs.assign(label=pd.Categorical(runs.label, runs.label.unique()))
    with mpl.rc_context(STYLE), for_files():
        if has_fronts(runs):
            pictures = [*_attainment(runs), _boxes(runs)]
        else:
            pictures = [_convergence(runs, x), _boxes(runs), _ecdf(runs, x, target)]
        return [*pictures, _critical_difference(ranked)] if len(ranked) else pictures


def _convergence(runs: pd.DataFrame, x: str) -> Picture:
    figure = Figure(layout="constrained")
    for axes, panel in _panels(figure, runs, height=2.8, margin=0):
        plot.convergence(panel, axes, x)
    _share_legend(figure, columns=2 if runs["size"].nunique() > 1 else 1)
    note = "The best so far: the mean over instances and seeds, and a band over the middle half of the runs."
    return Picture("convergence", "Convergence", note, _files(figure))


def _attainment(runs: pd.DataFrame) -> Iterator[Picture]:
    runs = runs[[points_in(front).shape[1] == 2 for front in runs.front]]
    if len(runs := runs[runs.instance.isin(runs.instance.unique()[:MOST_FRONTS])]):
        figure = Figure(layout="constrained")
        for axes, panel in _panels(figure, runs, height=2.8, margin=0, by="instance"):
            plot.attainment(panel, axes)
        _share_legend(figure, columns=2)
        note = (
            f"What half of the runs attain, in a band from any run to all; for up to {MOST_FRONTS} instances."
        )
        yield Picture("attainment", "Attainment", note, _files(figure))


def _boxes(runs: pd.DataFrame) -> Picture:
    figure = Figure(layout="constrained")
    for at, (axes, panel) in enumerate(_panels(figure, runs, 0.9 + 0.38 * runs.label.nunique(), margin=2)):
        plot.boxes(panel, axes).tick_params(labelleft=at % COLUMNS == 0)
    note = "Quartiles over instances and seeds; the diamond is the mean."
    return Picture("boxes", "Final values", note, _files(figure))


def _ecdf(runs: pd.DataFrame, x: str, target: float | str | None) -> Picture:
    figure = Figure((4.2, 2.6), layout="constrained")
    plot.ecdf(runs, figure.add_subplot(), x, target)
    _share_legend(figure, columns=2 if max(map(len, runs.label)) < 20 else 1)
    note = "The share of runs that have reached their target."
    if targets_of(runs, target) is None:
        note = "Each instance has ten targets, evenly spaced from its best result to its worst."
    return Picture("ecdf", "Targets reached", note, _files(figure))


def _critical_difference(runs: pd.DataFrame) -> Picture:
    figure = Figure(diagram_size(runs.label.nunique()), layout="constrained")
    plot.critical_difference(runs, figure.add_subplot())
    note = (
        "Mean ranks over the instances. A bar joins algorithms that Nemenyi's test cannot tell apart at 0.05."
    )
    return Picture("critical_difference", "Critical difference", note, _files(figure))


def _panels(
    figure: Figure, runs: pd.DataFrame, height: float, margin: float, by: str = "size"
) -> Iterator[tuple[Axes, pd.DataFrame]]:
    """Make a panel for each size or instance. The `margin` is the inches that names take beside them."""
    sizes = runs.sort_values(["jobs", "machines"], kind="stable").groupby(by, sort=False)
    rows, columns = math.ceil(len(sizes) / COLUMNS), min(len(sizes), COLUMNS)
    figure.set_size_inches(max(3.6 * columns + margin, 8), height * rows)
    for index, (size, panel) in enumerate(sizes, 1):
        yield figure.add_subplot(rows, columns, index, title=size), panel


def _share_legend(figure: Figure, columns: int) -> None:
    """Replace the panels' legends by one above them. A label keeps the longest of its texts."""
    legends: list[Any] = [axes.get_legend() for axes in figure.axes]
    texts = zip(*([text.get_text() for text in legend.get_texts()] for legend in legends), strict=True)
    names = [max(own, key=len) for own in texts]
    shared = figure.legend(
        legends[0].legend_handles, [""] * len(names), loc="outside upper left", ncols=columns, frameon=False
    )
    for text, name in zip(shared.get_texts(), names, strict=True):
        text.set_text(name)
    for legend in legends:
        legend.remove()
    figure.set_figheight(figure.get_figheight() + LEGEND_ROW * math.ceil(len(names) / columns))


def _files(figure: Figure) -> dict[str, bytes]:
    files = {"svg": io.BytesIO(), "pdf": io.BytesIO()}
    give_fonts(figure)
    for suffix, file in files.items():
        figure.savefig(file, format=suffix, metadata={"Date" if suffix == "svg" else "CreationDate": None})
    return {suffix: file.getvalue() for suffix, file in files.items()}
