"""What an algorithm has learnt: the `model` and the `blocks` of its state."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from jaxsched.plot.canvas import axes_or_new


def position_matrix(model: Any, ax: Axes | None = None, order: Any = None) -> Axes:
    """How often each job stood at each position. In the best `order`, a settled model is a diagonal."""
    counts = np.asarray(getattr(model, "position", model), float).T
    order = np.arange(len(counts)) if order is None else np.asarray(order)
    ax = _heat_map(ax, counts[order], order)
    ax.set(xlabel="Position", ylabel="Job")
    return ax


def edge_matrix(model: Any, ax: Axes | None = None, order: Any = None) -> Axes:
    """How often each job came right after each other."""
    counts = np.asarray(getattr(model, "edge", model), float)
    order = np.arange(len(counts)) if order is None else np.asarray(order)
    ax = _heat_map(ax, counts[np.ix_(order, order)], order)
    ax.set(xlabel="Next job", ylabel="Job")
    _name_ticks(ax.xaxis, order)
    return ax


def blocks(archive: Any, ax: Axes | None = None) -> Axes:
    """Each mined block at its positions, with its jobs; the best is on top."""
    starts, jobs, scores = map(np.asarray, archive)
    ranked = [at for at in np.argsort(-scores) if np.isfinite(scores[at])]
    length, end = jobs.shape[1], max(starts.max(initial=0) + jobs.shape[1], jobs.max(initial=0) + 1)
    ax = axes_or_new(ax, 9, 1 + min(0.28 * max(len(ranked), 2), 6))
    for row, at in enumerate(ranked):
        positions = starts[at] + np.arange(length)
        ax.bar(positions, 0.8, 1, row - 0.4, color="#b9d4ec", edgecolor="white")
        for position, job in zip(positions, jobs[at], strict=True) if end <= 60 else ():
            ax.text(position, row, str(job), ha="center", va="center_baseline", size=7)
    ax.set(
        xlabel="Position",
        ylabel="Block, by score",
        xlim=(-0.5, end - 0.5),
        ylim=(max(len(ranked), 1) - 0.5, -0.5),
    )
    ax.spines[["top", "right"]].set_visible(False)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))
    return ax


def _heat_map(ax: Axes | None, counts: Any, order: Any) -> Axes:
    ax = axes_or_new(ax, 5, 4.2)
    shares = (counts - min(counts.min(), 0)) / np.maximum(
        (counts - min(counts.min(), 0)).sum(axis=1, keepdims=True), 1e-30
    )
    image = ax.imshow(shares, cmap="Blues", vmin=0, interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, shrink=0.8, label="Share")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    _name_ticks(ax.yaxis, order)
    return ax


def _name_ticks(axis: Any, order: Any) -> None:
    step = -(-len(order) // 10)
    axis.set_ticks(range(0, len(order), step), order[::step])
