"""Who goes on to the next generation."""

import jax
import jax.numpy as jnp
from jaxtyping import PRNGKeyArray

from jaxsched.problems.population import Population


def tournament(key: PRNGKeyArray, pool: Population, count: int, size: int = 2) -> Population:
    """The pool's best, and the winners of `count - 1` tournaments of `size`, drawn with replacement."""
    entrants = jax.random.randint(key, (count - 1, size), 0, pool.size, jnp.int32)
    winners = entrants[jnp.arange(count - 1), jnp.argmin(pool.costs[entrants], axis=1)]
    return pool.take(jnp.append(jnp.argmin(pool.costs), winners))
