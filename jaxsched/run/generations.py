"""The device's side of a run: start it, and advance it by a chunk of generations. All of this is pure."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray, PyTree, Real, UInt32

from jaxsched.algorithms.allowance import UNLIMITED, allowing
from jaxsched.algorithms.template import Template
from jaxsched.errors import InputError
from jaxsched.kernels.permutation.dominance import covers
from jaxsched.problems.population import Population
from jaxsched.problems.problem import Problem
from jaxsched.run.recording import Recorder

Rates = tuple[Float[Array, ""], ...]

KEY_TYPE = "threefry2x32"
"""Whatever JAX's default is set to: these keys give the same numbers on every device and under `vmap`."""


class Row(NamedTuple):
    """What tells one island of a batch from the others."""

    seed: UInt32[Array, ""]
    island: UInt32[Array, ""]
    rates: Rates = ()
    """Only a grid has rates here. Shared ones are in `Common`, so that a GPU can still skip branches."""
    problem: Problem | None = None
    """This is set only where the rows have different instances."""


class Common(NamedTuple):
    problem: Problem
    rates: Rates = ()
    schedules: Float[Array, ""] | None = None
    """An island's part of `max_schedules`. Each then has a progress of its own, as their moves differ."""


class Carry(NamedTuple):
    """One island's run between two generations."""

    seed: UInt32[Array, ""]
    state: PyTree
    leaders: Population
    schedules: Float[Array, ""] | None = None
    """Under `max_schedules`, the moves so far and the evaluations after the first population."""
    front: Population | None = None
    """The Pareto front so far, if there is one. `leaders` and the history then go by the first objective."""

    def meeting(self, newcomers: Population) -> "Carry":
        """Let the leaders and any archive take in these sequences."""
        leaders = self.leaders.join(_by_first(newcomers)).best_distinct(self.leaders.size)
        if (front := self.front) is None:
            return self._replace(leaders=leaders)
        is_news = ~covers(front.costs, newcomers.costs).any(axis=0).all()
        return self._replace(
            leaders=leaders, front=lax.cond(is_news, front.admit, lambda _: front, newcomers)
        )

    def with_population(self, population: Population) -> "Carry":
        return self._replace(state=self.state._replace(population=population))


class Record(NamedTuple):
    """What the history keeps of one generation."""

    best: Real[Array, ""]
    least: Real[Array, ""]
    excess: Float[Array, ""]  # The mean cost above the least, which float32 holds better than the mean.
    diversity: Float[Array, ""]
    moves: Int[Array, ""]
    recorded: dict[str, Array]


class Chunk(NamedTuple):
    """The `length` generations after the `done` ones. Records have a row for each entry of `progress`."""

    done: UInt32[Array, ""]
    length: Int[Array, ""]
    progress: Float[Array, " most"]
    migrates: Bool[Array, ""]
    """Whether the islands first take in their migrants."""
    allowance: Int[Array, ""] | int = UNLIMITED
    """The evaluations of an island in each of these generations."""


@dataclass(frozen=True)
class Generations:
    """An algorithm over a batch of islands. Each method takes what has a row for each, and what is common.

    An accelerator runs the islands `side_by_side`. A CPU does better with one after another: each then
    fits its caches, and skips the branches that it does not take.
    """

    template: Template
    top_k: int
    side_by_side: bool
    is_glue: bool = False
    """Whether twins do nearly all the work, where there are any."""
    is_brief: bool = False
    """Whether its program may run for no longer than it takes to compile."""
    recorder: Recorder | None = None
    front_size: int = 0

    def start(self, own: tuple[Row], shared: tuple[Common, Array | None]) -> tuple[Carry, Record]:
        """Make generation 0. The `given` sequences replace the worst."""
        common, given = shared

        def one(row: Row) -> tuple[Carry, Record]:
            algorithm, problem = self.template.filled(row.rates or common.rates), _problem(row, common)
            state = _checked(algorithm.init(_key(row, 0), problem))
            met = state.population
            if given is not None:
                warm, size = Population.of(problem, given), met.size
                kept = warm.best(min(warm.size, size)).join(met.best(size)).take(jnp.arange(size))
                state, met = state._replace(population=kept), warm.join(met)
            front = None
            if self.front_size:
                front, met = (
                    met.join(met.take(jnp.zeros(self.front_size, jnp.int32))).front(self.front_size),
                    _by_first(met),
                )
            leaders = met.best(1).take(jnp.zeros(self.top_k, jnp.int32)).join(met).best_distinct(self.top_k)
            record = self._record(state, leaders)
            schedules = None if common.schedules is None else record.moves.astype(jnp.float32)
            return Carry(row.seed, state, leaders, schedules, front), record

        return self._over_rows(one, own)

    def advance(
        self, own: tuple[Row, Carry, Population | None, Array | None], shared: tuple[Common, Chunk]
    ) -> tuple[Carry, Record]:
        """Run a chunk of generations, from each row's carry, migrant and any length of its own."""
        common, chunk = shared

        def one(
            row: Row, carry: Carry, migrant: Population | None, length: Array | None
        ) -> tuple[Carry, Record]:
            length = chunk.length if length is None else length
            algorithm = allowing(self.template.filled(row.rates or common.rates), chunk.allowance)

            def generation(i: Array, both: tuple[Carry, Record]) -> tuple[Carry, Record]:
                before, records = both
                key = _key(row, chunk.done + 1 + i.astype(jnp.uint32))
                progress, schedules = chunk.progress[i], before.schedules
                if schedules is not None and common.schedules is not None:
                    progress = jnp.clip(schedules / common.schedules, progress, 1)
                state = algorithm.step(key, before.state, _problem(row, common), progress)
                after = before.meeting(state.population)
                record = self._record(state, after.leaders)
                records = jax.tree.map(lambda rows, new: rows.at[i].set(new), records, record)
                if schedules is not None:
                    schedules = schedules + record.moves + chunk.allowance
                return after._replace(state=state, schedules=schedules), records

            if migrant is not None:
                residents, migrates = carry.state.population, chunk.migrates & (length > 0)
                carry = carry.with_population(
                    jax.tree.map(partial(jnp.where, migrates), residents.admit(migrant), residents)
                )
            record = jax.eval_shape(self._record, carry.state, carry.leaders)
            records = jax.tree.map(
                lambda entry: jnp.zeros((len(chunk.progress), *entry.shape), entry.dtype), record
            )
            return lax.fori_loop(jnp.int32(0), length, generation, (carry, records))

        return self._over_rows(one, own)

    def _record(self, state: PyTree, leaders: Population) -> Record:
        population = _by_first(state.population)
        best = population.best(1)
        excess = (population.costs - best.costs).astype(jnp.float32)
        return Record(
            best=leaders.costs[0],
            least=best.costs[0],
            excess=excess.mean(where=jnp.isfinite(excess)),
            diversity=(population.sequences != best.sequences).mean(dtype=jnp.float32),
            moves=jnp.asarray(getattr(state, "moves", 0), jnp.int32),
            recorded=self.recorder(state) if self.recorder else {},
        )

    def _over_rows(self, one: Callable[..., Any], own: tuple[Any, ...]) -> PyTree:
        if len(jax.tree.leaves(own)[0]) == 1:
            return jax.tree.map(
                lambda leaf: jnp.asarray(leaf)[None], one(*jax.tree.map(lambda leaf: leaf[0], own))
            )
        return jax.vmap(one)(*own) if self.side_by_side else lax.map(lambda row: one(*row), own)


def _by_first(population: Population) -> Population:
    return population._replace(costs=population.costs[:, 0]) if population.costs.ndim > 1 else population


def _problem(row: Row, common: Common) -> Problem:
    return common.problem if row.problem is None else row.problem


def _key(row: Row, generation: Array | int) -> PRNGKeyArray:
    """Derive a key from the seed, island and generation alone, so that batches and devices change nothing."""
    return jax.random.fold_in(
        jax.random.wrap_key_data(jnp.stack([row.island, row.seed]), impl=KEY_TYPE), generation
    )


def _checked(state: PyTree) -> PyTree:
    if not isinstance(getattr(state, "population", None), Population):
        raise InputError("init must return a NamedTuple with the field population, which is a Population.")
    return state
