"""What an algorithm has learnt: the `model` and the `blocks` of its state."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.ticker import MaxNLocator

from jaxsched.plot.canvas import axes_or_new


def position_matrix(model: Any, ax: Axes | None = None, order: Any = None) -> Axes:
    """Draw each job's shares of the positions, on a scale from 0 to 1 that all such pictures have in common.

    Args:
        model: A state's `model`, or a matrix.
        ax: Matplotlib axes to draw on. By default, new ones.
        order: The jobs, as they are to be listed. In the order of the best sequence, a settled model is a
            diagonal.

    Returns:
        The axes.

    Examples:
        >>> import jax.numpy as jnp, jaxsched as js
        >>> model = js.models.Histograms.empty(3).update(jnp.array([[2, 0, 1], [2, 1, 0]]))
        >>> js.plot.position_matrix(model, order=[2, 0, 1]).get_xlabel()
        'Position'
    """
    counts = np.asarray(getattr(model, "position", model), float).T
    order = np.arange(len(counts)) if order is None else np.asarray(order)
    ax = _heat_map(ax, counts[order], order)
    ax.set(xlabel="Position", ylabel="Job")
    return ax


def edge_matrix(model: Any, ax: Axes | None = None, order: Any = None) -> Axes:
    """Draw how often each job was followed by each other, on the same scale.

    Args:
        model: A state's `model`, or a matrix.
        ax: Matplotlib axes to draw on. By default, new ones.
        order: The jobs, as they are to be listed. In the order of the best sequence, a settled model is a
            diagonal.

    Returns:
        The axes.

    Examples:
        >>> import jax.numpy as jnp, jaxsched as js
        >>> model = js.models.Histograms.empty(3).update(jnp.array([[2, 0, 1], [2, 1, 0]]))
        >>> js.plot.edge_matrix(model).get_xlabel()
        'Next job'
    """
    counts = np.asarray(getattr(model, "edge", model), float)
    order = np.arange(len(counts)) if order is None else np.asarray(order)
    ax = _heat_map(ax, counts[np.ix_(order, order)], order)
    ax.set(xlabel="Next job", ylabel="Job")
    _name_ticks(ax.xaxis, order)
    return ax


def blocks(archive: Any, ax: Axes | None = None) -> Axes:
    """Draw each block at its positions, with the best on top.

    Args:
        archive: A state's `blocks`.
        ax: Matplotlib axes to draw on. By default, new ones.

    Returns:
        The axes.

    Examples:
        >>> import jax.numpy as jnp, jaxsched as js
        >>> blocks = js.models.Blocks(jnp.array([0, 3]), jnp.array([[4, 2], [0, 5]]), jnp.array([2.0, 1.0]))
        >>> js.plot.blocks(blocks).get_xlabel()
        'Position'
    """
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
    counts = counts - min(counts.min(), 0)  # Logits may be negative.
    # One total for all rows: a job that was mostly last has few successors, and these must not look certain.
    shares = counts / max(counts.sum(axis=1).max(), 1e-30)
    # The square root keeps the small shares of a young model visible.
    image = ax.imshow(shares, cmap="Blues", norm=PowerNorm(0.5, 0, 1), interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, shrink=0.8, label="Share", ticks=[0, 0.05, 0.25, 0.5, 1])
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    _name_ticks(ax.yaxis, order)
    return ax


def _name_ticks(axis: Any, order: Any) -> None:
    step = -(-len(order) // 10)
    axis.set_ticks(range(0, len(order), step), order[::step])
