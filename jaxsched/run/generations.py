"""The device's side of a run: start it, and advance it by a chunk of generations. All of this is pure."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray, Real, UInt32

from jaxsched.algorithms.algorithm import Algorithm
from jaxsched.problems.population import Population
from jaxsched.problems.problem import Problem

KEY_TYPE = "threefry2x32"
"""Whatever JAX's default is set to: these keys give the same numbers on every device and under `vmap`."""


class Carry(NamedTuple):
    """One seed's run between two generations."""

    seed: UInt32[Array, ""]
    state: Any
    leaders: Population


class Record(NamedTuple):
    """What the history keeps of one generation."""

    best: Real[Array, ""]
    least: Real[Array, ""]
    excess: Float[Array, ""]  # the mean cost above the least, which float32 holds better than the mean
    diversity: Float[Array, ""]
    moves: Int[Array, ""]


@dataclass(frozen=True)
class Generations:
    """An algorithm over a batch of seeds, which are the first axis of every carry and record.

    An accelerator runs the seeds `side_by_side`. A CPU does better with one after another: each then
    fits its caches, and skips the branches that it does not take.
    """

    algorithm: Algorithm
    top_k: int
    side_by_side: bool

    def start(
        self, seeds: UInt32[Array, " seeds"], problem: Problem, given: Int[Array, "given jobs"] | None
    ) -> tuple[Carry, Record]:
        """Generation 0, in which the `given` sequences replace the worst."""

        def one(seed: Array) -> tuple[Carry, Record]:
            state = self.algorithm.init(_key(seed, 0), problem)
            met = state.population
            if given is not None:
                warm, size = Population.of(problem, given), met.size
                kept = warm.best(min(warm.size, size)).join(met.best(size)).take(jnp.arange(size))
                state, met = state._replace(population=kept), warm.join(met)
            leaders = met.best(1).take(jnp.zeros(self.top_k, jnp.int32)).join(met).best_distinct(self.top_k)
            return Carry(seed, state, leaders), _record(state, leaders)

        return self._over_seeds(one, seeds)

    def advance(
        self,
        carries: Carry,
        problem: Problem,
        done: UInt32[Array, ""],
        count: Int[Array, ""],
        progress: Array,
    ) -> tuple[Carry, Record]:
        """The `count` generations after the `done` ones. Records have a row for each entry of `progress`."""

        def generation(i: Array, both: tuple[Carry, Record]) -> tuple[Carry, Record]:
            (seed, state, leaders), records = both
            state = self.algorithm.step(
                _key(seed, done + 1 + i.astype(jnp.uint32)), state, problem, progress[i]
            )
            leaders = leaders.join(state.population).best_distinct(self.top_k)
            records = jax.tree.map(lambda rows, new: rows.at[i].set(new), records, _record(state, leaders))
            return Carry(seed, state, leaders), records

        def one(carry: Carry) -> tuple[Carry, Record]:
            row = jax.eval_shape(_record, carry.state, carry.leaders)
            records = jax.tree.map(lambda entry: jnp.zeros(len(progress), entry.dtype), row)
            return lax.fori_loop(jnp.int32(0), count, generation, (carry, records))

        return self._over_seeds(one, carries)

    def _over_seeds(self, one: Callable[[Any], Any], batch: Any) -> Any:
        if len(jax.tree.leaves(batch)[0]) == 1:
            return jax.tree.map(
                lambda leaf: jnp.asarray(leaf)[None], one(jax.tree.map(lambda leaf: leaf[0], batch))
            )
        return jax.vmap(one)(batch) if self.side_by_side else lax.map(one, batch)


def _key(seed: Array, generation: Array | int) -> PRNGKeyArray:
    """A key from the seed and the generation alone, so that chunks and batches change nothing."""
    return jax.random.fold_in(jax.random.key(seed, impl=KEY_TYPE), generation)


def _record(state: Any, leaders: Population) -> Record:
    population: Population = state.population
    best = population.best(1)
    excess = (population.costs - best.costs).astype(jnp.float32)
    return Record(
        best=leaders.costs[0],
        least=best.costs[0],
        excess=excess.mean(where=jnp.isfinite(excess)),
        diversity=(population.sequences != best.sequences).mean(dtype=jnp.float32),
        moves=jnp.asarray(getattr(state, "moves", 0), jnp.int32),
    )
