"""Algorithms that compile at once, in a module that Dask workers can import."""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

import jaxsched as js
from jaxsched.run.generations import Chunk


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


def whole_run(generations, problem, progress):
    """Three islands from their start through one migration and a chunk, as one function to trace."""
    numbers = np.arange(3, dtype=np.uint32)
    carries, _ = generations.start((numbers, numbers), (problem, None))
    migrants = js.Population(*(leaf[::-1, :1] for leaf in carries.leaders))
    chunk = Chunk(np.uint32(0), np.int32(len(progress)), jnp.asarray(progress), np.True_)
    return generations.advance((carries, numbers, migrants), (problem, chunk))
