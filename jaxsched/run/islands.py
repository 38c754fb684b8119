"""Islands: several populations for one seed, which pass their best around a ring at intervals."""

from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from jaxsched.algorithms.algorithm import Plan
from jaxsched.problems.population import Population, first_occurrences
from jaxsched.run.generations import Record

MIGRATION_INTERVAL = 50


@dataclass(frozen=True)
class Islands:
    """Host arrays have a row for each island, seed by seed."""

    count: int = 1
    interval: int = MIGRATION_INTERVAL

    def plan(self, each: Plan) -> Plan:
        return each._replace(
            initial_evaluations=self.count * each.initial_evaluations,
            evaluations_per_generation=self.count * each.evaluations_per_generation,
            initial_moves=self.count * each.initial_moves,
            most_evaluations=each.most_evaluations and self.count * each.most_evaluations,
        )

    def migrants(self, sent: Population) -> Population:
        """Give each island what the one before it sends."""
        return jax.tree.map(lambda leaf: np.roll(self._by_seed(leaf), 1, axis=1).reshape(leaf.shape), sent)

    def joined(self, fronts: Population) -> Population:
        """Put the archives of each seed's islands one after another."""
        return Population._make(leaf.reshape(len(leaf) // self.count, -1, *leaf.shape[2:]) for leaf in fronts)

    def pooled(self, leaders: Any) -> Population:
        """Collect each seed's leaders from all its islands, best first."""
        sequences, costs = self.joined(leaders)
        order = np.argsort(costs, axis=1, kind="stable")
        return Population._make(
            [np.take_along_axis(sequences, order[..., None], 1), np.take_along_axis(costs, order, 1)]
        )

    def adopt(
        self, leaders: Population, residents: Population, newcomers: Population, everywhere: bool = True
    ) -> tuple[Population, ...]:
        """Give each seed's `newcomers`, which come best first, to its islands' leaders and populations.

        The best of them takes the place of an island's worst, if the island has nothing as good. Unless they
        go `everywhere`, they come to each seed's first island alone, and spread from there as migrants.
        """
        sequences, costs = np.array(residents.sequences), np.array(residents.costs)
        newcomers = jax.tree.map(
            lambda leaf, like: leaf.repeat(self.count, axis=0).astype(like.dtype), newcomers, leaders
        )
        if not everywhere:
            is_other = np.arange(len(costs)) % self.count > 0
            for arriving, own in zip(newcomers, leaders, strict=True):
                arriving[is_other] = own[is_other, :1]
        beaten = np.flatnonzero(newcomers.costs[:, 0] < costs.min(axis=1))
        worst = beaten, costs[beaten].argmax(axis=1)
        sequences[worst], costs[worst] = newcomers.sequences[beaten, 0], newcomers.costs[beaten, 0]

        def best_distinct(sequences: Any, costs: Any) -> tuple[Any, Any]:
            repeats = np.ones(len(costs), bool)
            repeats[first_occurrences(sequences)] = False
            kept = np.lexsort((costs, repeats))[: leaders.costs.shape[1]]
            return sequences[kept], costs[kept]

        both = (np.concatenate(leaves, axis=1) for leaves in zip(leaders, newcomers, strict=True))
        best = zip(*map(best_distinct, *both), strict=True)
        return Population._make(map(np.stack, best)), Population._make([sequences, costs])

    def merged(self, records: Record) -> Record:
        """Merge the islands' records into one for each seed. What the user records is the leading one's."""
        if self.count == 1:
            return records
        each = jax.tree.map(self._by_seed, records)
        least = each.least
        lowest = least.min(axis=1, keepdims=True)
        above = np.subtract(least, lowest, out=np.zeros_like(least), where=least > lowest)
        leading = each.best.argmin(axis=1, keepdims=True)

        def of_leading(column: np.ndarray) -> np.ndarray:
            index = leading.reshape(leading.shape + (1,) * (column.ndim - leading.ndim))
            return np.take_along_axis(column, index, axis=1)[:, 0]

        return Record(
            best=each.best.min(axis=1),
            least=lowest[:, 0],
            excess=(above + each.excess).mean(axis=1),
            diversity=each.diversity.mean(axis=1),
            moves=each.moves.sum(axis=1),
            recorded=jax.tree.map(of_leading, each.recorded),
        )

    def _by_seed(self, leaf: Any) -> Any:
        return leaf.reshape(-1, self.count, *leaf.shape[1:])
