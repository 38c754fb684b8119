"""Pareto dominance among the rows of a table of costs, where less is better."""

from functools import reduce

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float32, Int, Real

from jaxsched.kernels.permutation.ordering import ascending, positions_of

Costs = Real[Array, "population objectives"]


def covers(costs: Costs, others: Costs) -> Bool[Array, "population others"]:
    """Find which rows are at least as good in every objective as which `others`."""
    return reduce(
        jnp.logical_and, (one[:, None] <= other for one, other in zip(costs.T, others.T, strict=True))
    )


def is_efficient(costs: Costs) -> Bool[Array, " population"]:
    """Find the rows that no other dominates. Of equal ones, only the first counts."""
    at, is_covering = jnp.arange(len(costs)), covers(costs, costs)
    return ~(is_covering & (~is_covering.T | (at[:, None] < at))).any(axis=0)


def ranks(costs: Costs) -> Int[Array, " population"]:
    """Find the length of the longest chain of rows that dominate each."""

    def row_by_row() -> Array:
        order = ascending(*costs.T)
        ordered = costs[order]
        is_dominated = covers(ordered, ordered).T & (ordered[:, None] != ordered).any(axis=-1)

        def place(found: Array, row: tuple[Array, Array]) -> tuple[Array, None]:
            return found.at[row[0]].set(jnp.where(row[1], found + 1, 0).max()), None

        rows = jnp.arange(len(costs)), is_dominated
        return lax.scan(place, jnp.zeros(len(costs), jnp.int32), rows)[0][positions_of(order[None])[0]]

    def by_doubling() -> Array:
        """A GPU would launch a kernel for each row, but it does not mind cubic work."""
        is_covering = covers(costs, costs)
        chains = jnp.where(
            is_covering & ~is_covering.T, 1, jnp.where(jnp.eye(len(costs), dtype=bool), 0, -(2**24))
        )
        for _ in range((len(costs) - 1).bit_length()):
            chains = lax.optimization_barrier((chains[:, :, None] + chains).max(axis=1).clip(min=-(2**24)))
        return chains.max(axis=0).astype(jnp.int32)

    return lax.platform_dependent(cpu=row_by_row, default=by_doubling)


def crowding(costs: Costs, fronts: Int[Array, " population"]) -> Float32[Array, " population"]:
    """Add up the gaps between each row's neighbours in its front, as shares of that front's ranges."""

    def along(column: Array) -> Array:
        order = ascending(fronts, column)
        values, front, at = (
            (column - column.min())[order].astype(jnp.float32),
            fronts[order],
            jnp.arange(len(order)),
        )
        is_first, is_last = (
            (at == 0) | (front != jnp.roll(front, 1)),
            (at == at[-1]) | (front != jnp.roll(front, -1)),
        )
        first, last = (
            lax.cummax(jnp.where(is_first, at, 0)),
            lax.cummin(jnp.where(is_last, at, at[-1]), reverse=True),
        )
        shares = jnp.nan_to_num((jnp.roll(values, -1) - jnp.roll(values, 1)) / (values[last] - values[first]))
        return jnp.where(is_first | is_last, jnp.inf, shares)[positions_of(order[None])[0]]

    return reduce(jnp.add, map(along, costs.T))


def crowded_order(costs: Costs) -> Int[Array, " population"]:
    """Sort as NSGA-II does: by rank, and then by the most room."""
    return ascending(fronts := ranks(costs), -crowding(costs, fronts))
