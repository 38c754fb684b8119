"""The matrices that sequences and blocks are drawn from, dense or sparse, and the wheel that suits each."""

from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Float32, Int

from jaxsched.errors import InputError
from jaxsched.kernels.permutation.sampling import Roulette, Urn, Weights, roulette_of
from jaxsched.models.sparse import SparseWeights, is_worth_keeping_sparse

AnyWeights = Weights | SparseWeights


def checked(position: Any, edge: Any) -> tuple[Any, Any, int]:
    """Return both as JAX arrays, sparse weights or None, and their number of jobs.

    Sparse edges may have a further row, for the first job.
    """
    both = [w if w is None or isinstance(w, SparseWeights) else jnp.asarray(w) for w in (position, edge)]
    shapes = [weights.shape for weights in both if weights is not None]
    if isinstance(edge, SparseWeights):
        shapes[-1] = edge.size, edge.size
    if len(set(shapes)) != 1 or len(shapes[0]) != 2 or shapes[0][0] != shapes[0][1]:
        raise InputError(f"Give position, edge or both as matrices of [jobs, jobs], not the shapes {shapes}.")
    return both[0], both[1], shapes[0][1]


def wheel_of(position: AnyWeights | None, edge: AnyWeights | None) -> tuple[Roulette | Urn, int]:
    """Return the wheel that draws fastest from these weights, and their number of jobs."""
    *both, jobs = checked(position, edge)
    if all(
        w is None or (isinstance(w, SparseWeights) and is_worth_keeping_sparse(w.jobs.shape[1], jobs))
        for w in both
    ):
        by_position, by_edge = (None if w is None else w.entries for w in both)
        return Urn.of(by_position, by_edge, jobs), jobs
    return roulette_of(*(None if w is None else as_matrix(w) for w in both)), jobs


def as_matrix(weights: AnyWeights) -> Float32[Array, "rows jobs"]:
    return weights.dense() if isinstance(weights, SparseWeights) else weights.astype(jnp.float32)


def entropy(weights: AnyWeights) -> Float32[Array, " rows"]:
    """Measure how undecided a histogram is about each position, or about the job after each job.

    Args:
        weights: Counts or weights, `[rows, jobs]`, dense or sparse.

    Returns:
        Each row's Shannon entropy in bits: 0 if one job has all its weight, or if it has none.

    Examples:
        >>> import jax.numpy as jnp, jaxsched as js
        >>> counts = js.models.count_positions(jnp.array([[2, 0, 1], [2, 1, 0]]))
        >>> js.models.entropy(counts).tolist()
        [0.0, 1.0, 1.0]
    """
    matrix = as_matrix(weights if isinstance(weights, SparseWeights) else jnp.asarray(weights))
    shares = matrix / jnp.maximum(matrix.sum(axis=-1, keepdims=True), 1e-30)
    return (shares * jnp.log2(1 / jnp.where(shares > 0, shares, 1))).sum(axis=-1)


def cells(
    weights: AnyWeights, rows: Int[Array, "*cells"], jobs: Int[Array, "*cells"]
) -> Float32[Array, "*cells"]:
    """Look up `weights[rows, jobs]`."""
    if isinstance(weights, SparseWeights):
        return weights.at(rows, jobs)
    return jnp.asarray(weights)[rows, jobs].astype(jnp.float32)
