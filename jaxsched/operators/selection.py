"""Who mates, and who goes on to the next generation."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray, Real

from jaxsched.kernels.permutations import below
from jaxsched.problems.population import Population


def tournament(key: PRNGKeyArray, pool: Population, count: int, size: int = 2, elites: int = 1) -> Population:
    """The pool's best `elites`, then winners of tournaments of `size` with replacement: `count` in all."""
    entrants = jax.random.randint(key, (count - elites, size), 0, pool.size, jnp.int32)
    winners = entrants[jnp.arange(count - elites), jnp.argmin(pool.costs[entrants], axis=1)]
    return pool.best(elites).join(pool.take(winners))


def fitness(costs: Real[Array, " population"]) -> Float[Array, " population"]:
    """How far each cost lies below the worst, from just above 0 to 1. Infinity counts as the worst."""
    excess = (costs - costs.min()).astype(jnp.float32)
    spread = jnp.max(excess, initial=0, where=jnp.isfinite(excess))
    return jnp.where(jnp.isfinite(excess), 1 - excess / jnp.where(spread > 0, spread, 1), 0).clip(min=1e-6)


def proportional(key: PRNGKeyArray, costs: Real[Array, " population"], count: int) -> Int[Array, " count"]:
    """Indices drawn with replacement, in proportion to their `fitness`."""
    # Whole numbers add up alike in any order, and so on any device.
    ends = jnp.ceil(fitness(costs) * (2**25 // len(costs))).astype(jnp.int32).cumsum(dtype=jnp.int32)
    return jnp.searchsorted(ends, below(key, ends[-1], (count,)), side="right", method="scan_unrolled")


def pairwise(children: Population, parents: Population) -> Population:
    """Each child takes its parent's place if it costs less."""
    better = children.costs < parents.costs
    return Population(
        jnp.where(better[:, None], children.sequences, parents.sequences),
        jnp.where(better, children.costs, parents.costs),
    )
