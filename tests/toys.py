"""Algorithms that compile at once, in a module that Dask workers can import."""

from dataclasses import dataclass
from typing import NamedTuple

import jaxsched as js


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
