"""Islands: several populations for one seed, which pass their best around a ring at intervals."""

from dataclasses import dataclass
from typing import Any, Self

import jax
import numpy as np

from jaxsched.algorithms.algorithm import Algorithm, Plan
from jaxsched.errors import whole_number
from jaxsched.problems.population import Population
from jaxsched.run.devices import island_devices, usable_cores
from jaxsched.run.generations import Record

MIGRATION_INTERVAL = 50
COUNTED = 2
"""A parallel algorithm's islands under a counted budget, where the machine must not change the result."""

PER_ACCELERATOR = 32


@dataclass(frozen=True)
class Islands:
    """Host arrays have a row for each island, seed by seed."""

    count: int = 1
    interval: int = MIGRATION_INTERVAL

    @classmethod
    def of(
        cls,
        algorithm: Algorithm,
        is_counted: bool,
        seeds: int = 1,
        threads: int | None = None,
        count: int | None = None,
        interval: int | None = None,
    ) -> Self:
        """Without a `count`, a parallel algorithm fills the machine and any other has one island."""
        if count is None and getattr(algorithm, "is_parallel", False):
            count = COUNTED if is_counted else max(_room(threads) // seeds, 1)
        return cls(
            1 if count is None else whole_number("islands", count, 1, 2**16),
            MIGRATION_INTERVAL
            if interval is None
            else whole_number("migration_interval", interval, 1, 2**31),
        )

    def plan(self, each: Plan) -> Plan:
        first, later, generations = each
        return Plan(self.count * first, self.count * later, generations)

    def migrants(self, leaders: Population) -> Population:
        """What each island gets: the best of the one before it."""

        def from_neighbour(leaf: Any) -> Any:
            return np.roll(self._by_seed(leaf[:, :1]), 1, axis=1).reshape(leaf[:, :1].shape)

        return jax.tree.map(from_neighbour, leaders)

    def pooled(self, leaders: Any) -> Population:
        """Each seed's leaders from all its islands, best first."""
        sequences, costs = (leaf.reshape(len(leaf) // self.count, -1, *leaf.shape[2:]) for leaf in leaders)
        order = np.argsort(costs, axis=1, kind="stable")
        return Population._make(
            [np.take_along_axis(sequences, order[..., None], 1), np.take_along_axis(costs, order, 1)]
        )

    def merged(self, records: Record) -> Record:
        """One record for each seed."""
        if self.count == 1:
            return records
        best, least, excess, diversity, moves = map(self._by_seed, records)
        lowest = least.min(axis=1, keepdims=True)
        above = np.subtract(least, lowest, out=np.zeros_like(least), where=least > lowest)
        return Record(
            best.min(axis=1),
            lowest[:, 0],
            (above + excess).mean(axis=1),
            diversity.mean(axis=1),
            moves.sum(axis=1),
        )

    def _by_seed(self, leaf: Any) -> Any:
        return leaf.reshape(-1, self.count, *leaf.shape[1:])


def _room(threads: int | None) -> int:
    devices = island_devices(threads)
    if devices[0].platform != "cpu":
        return PER_ACCELERATOR * len(devices)
    return len(devices) if len(devices) > 1 else threads or usable_cores()
