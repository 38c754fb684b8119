"""A no-wait shop's makespan as an asymmetric travelling salesman problem, whose home is an empty shop.

Its assignment relaxation is within some tenths of a percent, so it gives both a bound and a good tour.
"""

import heapq
import itertools
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from jaxsched.shop.data import ShopData
from jaxsched.shop.ticks import Ticks

Successors = NDArray[np.intp]

MOST_JOBS = 1000
WORK = 5_000_000
"""The entries of all the assignment problems that `sequence` solves."""


class Tour(NamedTuple):
    distances: NDArray[np.float64]
    """These are whole numbers, and infinite from a job to itself. The last index is home."""

    @classmethod
    def of(cls, shop: ShopData) -> Self | None:
        """Make the tour of a shop, without its release dates. None if it is too large to be exact."""
        if shop.jobs > MOST_JOBS or shop.times.dtype == object:
            return None
        distances = np.pad(delays(shop).astype(np.float64), ((0, 0), (0, 1)))
        if distances.max() * len(distances) > 2**50:
            return None
        np.fill_diagonal(distances, np.inf)
        return cls(distances)

    def lower_bound(self) -> int:
        return int(self._length(_assignment(self.distances)))

    def sequence(self) -> NDArray[np.intp]:
        """Find the best patched assignment by a short branch and bound on the arcs of subtours."""
        best = self._patched(first := _assignment(self.distances))
        numbers, reduced = itertools.count(), self._reduced(first)
        nodes: list[tuple[float, int, Successors, list[tuple[int, int]]]] = [
            (self._length(first), next(numbers), first, [])
        ]
        allowed = min(WORK // self.distances.size, 2 * len(first))
        while nodes and allowed > 0 and nodes[0][0] < self._length(best):
            *_, successors, forbidden = heapq.heappop(nodes)
            for job in min(_cycles(successors), key=len)[:allowed]:
                allowed, arcs, distances = allowed - 1, [*forbidden, (job, successors[job])], reduced.copy()
                distances[tuple(zip(*arcs, strict=True))] = 2.0**52
                child = _assignment(distances)
                best = min(best, self._patched(child), key=self._length)
                heapq.heappush(nodes, (self._length(child), next(numbers), child, arcs))
        (cycle,) = _cycles(best)
        return np.roll(cycle, -cycle.index(len(best) - 1))[1:]

    def _length(self, successors: Successors) -> float:
        return self.distances[np.arange(len(successors)), successors].sum()

    def _reduced(self, successors: Successors) -> NDArray[np.float64]:
        """Subtract an optimal assignment's dual prices from the distances, to speed up later ones."""
        detours = self.distances - self.distances[np.arange(len(successors)), successors][:, None]
        prices = np.zeros(len(successors))
        while ((lower := (prices[successors, None] + detours).min(axis=0)) < prices).any():
            prices = lower
        return detours + prices[successors, None] - prices

    def _patched(self, successors: Successors) -> Successors:
        """Join all cycles: each shortest in turn trades a successor with another, where that costs least."""
        successors, distances, everyone = successors.copy(), self.distances, np.arange(len(successors))
        while len(cycle := np.array(min(_cycles(successors), key=len))) < len(successors):
            own = distances[everyone, successors]
            extra = (
                distances[np.ix_(cycle, successors)]
                + distances[:, successors[cycle]].T
                - own[cycle, None]
                - own
            )
            extra[:, cycle] = np.inf
            inside, outside = np.unravel_index(extra.argmin(), extra.shape)
            pair = np.array([cycle[inside], outside])
            successors[pair] = successors[pair[::-1]]
        return successors


def delays(shop: ShopData) -> Ticks:
    """Find the least time from each job's end to each next one's, without waiting. The last row is from 0."""
    ahead, setups = shop.times[:, ::-1].cumsum(axis=1)[:, ::-1], shop.setups
    behind = np.vstack([ahead - shop.times, 0 * ahead[0]])
    rows = np.append(setups.family, [-1]) if setups else ()
    return np.array(
        [
            (ahead - behind[job] + (setups.times[:, rows[job], setups.family].T if setups else 0)).max(axis=1)
            for job in range(len(behind))
        ]
    )


def _assignment(distances: NDArray[np.float64]) -> Successors:
    from scipy.optimize import linear_sum_assignment

    return linear_sum_assignment(distances)[1]


def _cycles(successors: Successors) -> Iterator[list[int]]:
    left = dict(enumerate(successors.tolist()))
    while left:
        cycle = [next(iter(left))]
        while (job := left.pop(cycle[-1])) in left:
            cycle.append(job)
        yield cycle
