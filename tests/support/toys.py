"""Algorithms that compile at once, in a module that Dask workers can import."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import jaxsched as js
from jaxsched.algorithms.template import Template
from jaxsched.run.generations import Chunk, Common, Generations, Row


class State(NamedTuple):
    population: js.Population


@dataclass(frozen=True)
class RandomSearch:
    """An algorithm as a user writes one."""

    size: int = 8

    def init(self, key, problem):
        return State(js.Population.random(key, problem, self.size))

    def step(self, key, state, problem, progress):
        return self.init(key, problem)


@dataclass(frozen=True)
class Faulty(RandomSearch):
    def step(self, key, state, problem, progress):
        raise RuntimeError("no <step>")


@dataclass(frozen=True)
class Climber(js.Algorithm):
    """One of its floats sets a shape."""

    mutation_rate: float = 1.0
    share: float = 0.5

    def init(self, key, problem):
        return State(js.Population.random(key, problem, round(16 * self.share)))

    def step(self, key, state, problem, progress):
        parents = state.population
        moved = js.operators.mutation.shift(key, parents.sequences, self.mutation_rate)
        return State(js.operators.selection.pairwise(js.Population.of(problem, moved), parents))


@dataclass(frozen=True)
class Assignment(js.Problem):
    """A problem as a user writes one."""

    prices: jax.Array

    @property
    def jobs(self):
        return len(self.prices)

    def cost(self, sequences):
        return self.prices[jnp.arange(self.jobs), sequences].sum(axis=1)


def whole_run(algorithm, problem, progress, side_by_side=True):
    """Three islands from their start through one migration and a chunk, as one function to trace.

    A list has an algorithm for each.
    """
    is_grid, numbers = isinstance(algorithm, list), np.arange(3, dtype=np.uint32)
    template = Template.of(algorithm[0] if is_grid else algorithm, problem)
    own = [template.rates(each) for each in (algorithm if is_grid else [algorithm])]
    rates = [jnp.array(values) for values in zip(*own, strict=True)]
    generations, rows = Generations(template, 2, side_by_side), Row(numbers, numbers, tuple(rates) * is_grid)
    common = Common(problem, () if is_grid else tuple(values[0] for values in rates))
    carries, _ = generations.start((rows,), (common, None))
    migrants = js.Population(*(leaf[::-1, :1] for leaf in carries.leaders))
    chunk = Chunk(np.uint32(0), np.int32(len(progress)), jnp.asarray(progress), np.True_)
    return generations.advance((rows, carries, migrants, None), (common, chunk))
