"""Who mates, and who goes on to the next generation."""

import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray, Real

from jaxsched.errors import InputError
from jaxsched.kernels.permutation import dominance
from jaxsched.kernels.permutation.ordering import below
from jaxsched.problems.population import Population

__all__ = ["crowding", "fitness", "pairwise", "pareto_ranks", "proportional", "tournament"]


def tournament(key: PRNGKeyArray, pool: Population, count: int, size: int = 2, elites: int = 1) -> Population:
    """Choose by tournaments with replacement. With several objectives, `Population.best` has the order.

    Args:
        key: A JAX random key.
        pool: The candidates.
        count: How many to choose, the elites included.
        size: Entrants in a tournament.
        elites: So many of the pool's best are chosen for certain.

    Returns:
        The elites, and then the winners.

    Examples:
        >>> import jax, jax.numpy as jnp, jaxsched as js
        >>> pool = js.Population(jnp.array([[0, 1, 2], [2, 1, 0], [1, 2, 0]]), jnp.array([30, 10, 20]))
        >>> js.operators.selection.tournament(jax.random.key(0), pool, 5).costs.tolist()
        [10, 10, 10, 30, 10]
    """
    entrants = below(key, pool.size, (count - elites, size))
    winners = entrants[jnp.arange(count - elites), jnp.argmin(pool.standing[entrants], axis=1)]
    return pool.best(elites).join(pool.take(winners))


def fitness(costs: Real[Array, " population"]) -> Float[Array, " population"]:
    """How far each cost lies below the worst. So costs may be negative.

    Args:
        costs: Of a population. Infinity counts as the worst.

    Returns:
        Numbers from just above 0, for the worst, to 1.

    Examples:
        >>> import jax.numpy as jnp, jaxsched as js
        >>> js.operators.selection.fitness(jnp.array([30, 10, 20]))[1:].tolist()
        [1.0, 0.5]
    """
    excess = (costs - costs.min()).astype(jnp.float32)
    spread = jnp.max(excess, initial=0, where=jnp.isfinite(excess))
    return jnp.where(jnp.isfinite(excess), 1 - excess / jnp.where(spread > 0, spread, 1), 0).clip(min=1e-6)


def proportional(key: PRNGKeyArray, costs: Real[Array, " population"], count: int) -> Int[Array, " count"]:
    """Choose by roulette with replacement, in proportion to `fitness`.

    Args:
        key: A JAX random key.
        costs: Of a population.
        count: How many to choose.

    Returns:
        Their indices.

    Examples:
        >>> import jax, jax.numpy as jnp, jaxsched as js
        >>> js.operators.selection.proportional(jax.random.key(0), jnp.array([30, 10, 20]), 6).tolist()
        [1, 2, 2, 2, 1, 1]
    """
    # Whole numbers add up alike in any order, and so on any device.
    ends = jnp.ceil(fitness(costs) * (2**25 // len(costs))).astype(jnp.int32).cumsum(dtype=jnp.int32)
    return jnp.searchsorted(ends, below(key, ends[-1], (count,)), side="right", method="scan_unrolled")


def pairwise(children: Population, parents: Population) -> Population:
    """Let each child take its parent's place if it costs less or, with several objectives, dominates it.

    Args:
        children: A population.
        parents: One of the same size.

    Returns:
        The survivors.

    Examples:
        >>> import jax.numpy as jnp, jaxsched as js
        >>> pool = js.Population(jnp.array([[0, 1, 2], [2, 1, 0], [1, 2, 0]]), jnp.array([30, 10, 20]))
        >>> children = pool._replace(costs=jnp.array([25, 25, 25]))
        >>> js.operators.selection.pairwise(children, pool).costs.tolist()
        [25, 10, 20]
    """
    is_less, is_more = (
        own.reshape(parents.size, -1).any(axis=1)
        for own in (children.costs < parents.costs, children.costs > parents.costs)
    )
    better = is_less & ~is_more
    return Population(
        jnp.where(better[:, None], children.sequences, parents.sequences),
        jnp.where(better, children.costs.T, parents.costs.T).T,
    )


def pareto_ranks(costs: Real[Array, "population objectives"]) -> Int[Array, " population"]:
    """Sort into fronts. One row dominates another if it is less in some objective, and greater in none.

    Args:
        costs: `[population, objectives]`.

    Returns:
        0 for the rows that none dominates, 1 for those that only these dominate, and so on.

    Examples:
        >>> import jaxsched as js
        >>> js.operators.selection.pareto_ranks([[1, 9], [4, 4], [5, 5], [9, 1]]).tolist()
        [0, 0, 1, 0]
    """
    return dominance.ranks(_as_table(costs))


def crowding(
    costs: Real[Array, "population objectives"], ranks: Int[Array, " population"] | None = None
) -> Float[Array, " population"]:
    """Measure NSGA-II's crowding distance: the room around each row in its own front.

    Args:
        costs: `[population, objectives]`.
        ranks: Each row's front. By default, its `pareto_ranks`.

    Returns:
        The sum over the objectives of the gap between a row's two neighbours, as a share of the front's
        range. A row at an end of its front gets infinity.

    Examples:
        >>> import jaxsched as js
        >>> js.operators.selection.crowding([[1, 9], [3, 7], [5, 5], [9, 1]]).tolist()
        [inf, 1.0, 1.5, inf]
    """
    return dominance.crowding(_as_table(costs), pareto_ranks(costs) if ranks is None else jnp.asarray(ranks))


def _as_table(costs: Array) -> Array:
    if (table := jnp.asarray(costs)).ndim != 2:
        raise InputError(f"costs must have the shape (population, objectives), not {table.shape}.")
    return table
