"""What all figures share: new axes, users' text, and files."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes

from jaxsched.errors import printable

PLAIN: Any = {"parse_math": False, "usetex": False}
"""Users' text is drawn with these settings, as it may have dollar signs."""

FILE_STYLE: Any = {
    "svg.fonttype": "none",  # The viewer's fonts know more scripts than Matplotlib's.
    "svg.hashsalt": "jaxsched",
    "pdf.fonttype": 42,
}


def axes_or_new(ax: Axes | None, width: float, height: float) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(width, height), layout="constrained")[1]


def shortened(label: str, length: int) -> str:
    """Cut in the middle, since names often differ at the end."""
    label = printable(label)
    return label if len(label) <= length else f"{label[: length // 3]}…{label[-2 * length // 3 :]}"


@contextmanager
def for_files() -> Iterator[None]:
    with mpl.rc_context(FILE_STYLE), warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "Glyph .* missing"
        )  # One for each letter, where `give_fonts` has one.
        yield
