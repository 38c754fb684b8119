"""A report's pictures, with a panel for each size of instance."""

import io
import math
import textwrap
from collections.abc import Iterator
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, NullFormatter

from jaxsched.io.text import JsonObject
from jaxsched.plot.canvas import for_files, shortened
from jaxsched.plot.fonts import give_fonts
from jaxsched.plot.spread import Curve, plot_band, plot_box

COLUMNS = 3
STYLE: Any = {
    "text.parse_math": False,  # A name may have dollar signs.
    "text.usetex": False,
    "font.size": 9,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "axes.spines.top": False,
    "axes.spines.right": False,
}


class Picture(NamedTuple):
    name: str
    title: str
    note: str
    files: dict[str, bytes]
    """The picture's bytes, by file suffix."""


def pictures_of(runs: pd.DataFrame) -> list[Picture]:
    measure = "objective" if runs.gap.isna().any() else "gap"
    with mpl.rc_context(STYLE), for_files():
        return [_convergence(runs, measure), _boxes(runs, measure)]


def _convergence(runs: pd.DataFrame, measure: str) -> Picture:
    timed, looks = runs.time_limit.notna().any(), _looks(runs)
    columns = 2 if runs["size"].nunique() > 1 else 1
    figure = Figure()
    for axes, panel in _panels(figure, runs, height=2.8, margins=(0, 0.22 * math.ceil(len(looks) / columns))):
        for label, own in panel.groupby("label", sort=False):
            plot_band(axes, [_curve(run, measure, timed) for run in own.itertuples()], **looks[label])
        axes.set(xlabel="Seconds" if timed else "Evaluations", ylabel=_axis(measure))
        axes.xaxis.set_major_formatter("{x:g}" if timed else EngFormatter(sep=""))
        axes.xaxis.set_minor_formatter(NullFormatter())
    handles = [Line2D([], [], **look) for look in looks.values()]
    figure.legend(
        handles,
        [shortened(label, 70) for label in looks],
        loc="outside upper left",
        ncols=columns,
        frameon=False,
    )
    note = "The best so far: the mean over instances and seeds, and a band over the middle half of the runs."
    note += " Time is a run's share of its evaluations, times its length." if timed else ""
    return Picture("convergence", "Convergence", note, _files(figure))


def _boxes(runs: pd.DataFrame, measure: str) -> Picture:
    looks = _looks(runs)
    names = [textwrap.fill(shortened(label, 80), 40) for label in looks]
    figure = Figure()
    for axes, panel in _panels(figure, runs, height=0.9 + 0.38 * len(looks), margins=(2, 0)):
        for position, (label, look) in enumerate(looks.items()):
            if len(values := panel[measure][panel.label == label]):
                plot_box(axes, position, values.to_numpy(), look["color"])
        axes.set(xlabel=_axis(measure), ylim=(len(looks) - 0.5, -0.5))
        axes.set_yticks(range(len(looks)), names)
        axes.tick_params(labelleft=figure.axes.index(axes) % COLUMNS == 0)
    return Picture(
        "boxes",
        "Final values",
        "Quartiles over instances and seeds; the diamond is the mean.",
        _files(figure),
    )


def _panels(
    figure: Figure, runs: pd.DataFrame, height: float, margins: tuple[float, float]
) -> Iterator[tuple[Axes, pd.DataFrame]]:
    """Make a panel for each size. `margins` are the inches that names take beside and above them."""
    sizes = runs.sort_values(["jobs", "machines"], kind="stable").groupby("size", sort=False)
    rows, columns = math.ceil(len(sizes) / COLUMNS), min(len(sizes), COLUMNS)
    figure.set_size_inches(max(3.6 * columns + margins[0], 8), height * rows + margins[1])
    figure.set_layout_engine("constrained")
    for index, (size, panel) in enumerate(sizes, 1):
        yield figure.add_subplot(rows, columns, index, title=size), panel


def _curve(run: Any, measure: str, timed: bool) -> Curve:
    when = np.array([*run.curve["evaluations"], run.evaluations], float)
    best = np.array([*run.curve["best"], run.objective], float)
    return (
        when * (run.seconds / run.evaluations if timed else 1),
        100 * (best - run.reference) / abs(run.reference) if measure == "gap" else best,
    )


def _looks(runs: pd.DataFrame) -> dict[str, JsonObject]:
    dashes = ("-", "--", ":", "-.")
    return {
        label: {"color": f"C{at % 10}", "linestyle": dashes[at // 10 % 4]}
        for at, label in enumerate(runs.label.unique())
    }


def _axis(measure: str) -> str:
    return "Gap to the reference, %" if measure == "gap" else "Objective"


def _files(figure: Figure) -> dict[str, bytes]:
    files = {"svg": io.BytesIO(), "pdf": io.BytesIO()}
    give_fonts(figure)
    for suffix, file in files.items():
        figure.savefig(file, format=suffix, metadata={"Date" if suffix == "svg" else "CreationDate": None})
    return {suffix: file.getvalue() for suffix, file in files.items()}
