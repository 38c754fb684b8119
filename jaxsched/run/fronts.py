"""From the archives of a seed's islands to its result's Pareto front."""

import numpy as np

from jaxsched.errors import InputError
from jaxsched.problems.multi_objective import MultiObjective
from jaxsched.problems.population import Population
from jaxsched.run.result import Point

MOST_POINTS = 512
"""A run keeps so many points by default, but fewer of long sequences."""


def front_size(problem: MultiObjective, top_k: int) -> int:
    return top_k if top_k > 1 else min(max(2**21 // problem.length, 16), MOST_POINTS)


def points_of(problem: MultiObjective, archive: Population, most: int) -> list[Point]:
    """List the efficient members with their exact objectives, in ascending order.

    If there are over `most`, as several islands may have found, the rest are spread evenly along that order.
    """
    sequences, costs = (np.asarray(leaf) for leaf in archive)
    if not len(kept := _efficient(costs)):
        raise InputError("Some objective was NaN or infinite for every sequence that was tried.")
    sequences, costs = problem.as_sequences(sequences[kept]), costs[kept]

    def exact(at: int) -> list[float]:
        part = problem.parts[at]
        if costs.dtype.kind == "f":  # A float may not hold another objective's ticks.
            return np.asarray(part.evaluate(sequences)).tolist()
        return [
            part.score(row, cost * part.tie_levels)
            for row, cost in zip(sequences, costs[:, at].tolist(), strict=True)
        ]

    values = list(zip(*map(exact, range(len(problem.parts))), strict=True))
    kept = _efficient(np.array(values))
    kept = kept[np.unique(np.linspace(0, len(kept) - 1, most).round().astype(int))]
    return [Point(values[at], sequences[at]) for at in kept]


def _efficient(costs: np.ndarray) -> np.ndarray:
    """Find the finite rows that none dominates or repeats, in ascending order."""
    kept: list[int] = []
    for at in np.lexsort(costs.T[::-1]):
        if np.isfinite(costs[at]).all() and not (costs[kept] <= costs[at]).all(axis=1).any():
            kept.append(at)
    return np.array(kept, int)
