"""Roulette wheels with whole weights, on which every device draws the same.

A row's weights add up to less than 2^31. So their sums are exact in any order, and no rounding can draw a
job twice. Every job weighs at least 1, which makes a draw uniform once only jobs of no weight are left.
"""

from collections.abc import Callable
from functools import partial, reduce
from itertools import accumulate
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Int, Real, Shaped, UInt32

from jaxsched.kernels.arrays import rows
from jaxsched.kernels.backends.lanes import as_one
from jaxsched.kernels.backends.random import as_uniform, random_bits, scaled

Lanes = Int[Array, " lanes"]
Seeds = UInt32[Array, " lanes"]
Weights = Real[Array, "rows jobs"]

GROUPS = 16
"""Job j is member `j // GROUPS` of group `j % GROUPS`, so that one vector adds a member to every group."""

UNROLLED = 32
"""The most slots that `locate` goes through one by one."""


class Table(NamedTuple):
    """A flat array with a cell for each lane and slot. A CPU looks those up fastest by a single index."""

    cells: Array
    lanes: int
    is_by_lane: bool
    """Whether each lane's slots are neighbours. If not, each slot's lanes are."""

    @property
    def slots(self) -> int:
        return len(self.cells) // max(self.lanes, 1)

    def get(self, slots: Int[Array, "... lanes"]) -> Array:
        return looked_up(self.cells, self._indices(slots))

    def set(self, slots: Int[Array, "... lanes"], values: Array | bool, where: Array) -> "Table":
        indices = jnp.where(where, self._indices(slots), len(self.cells))
        return self._replace(cells=self.cells.at[indices].set(values, mode="drop"))

    def _indices(self, slots: Array) -> UInt32[Array, "... lanes"]:
        """A slot that is out of range is the last."""
        slots = jnp.minimum(slots.astype(jnp.uint32), self.slots - 1)
        lanes = jnp.arange(self.lanes, dtype=jnp.uint32)
        return lanes * self.slots + slots if self.is_by_lane else slots * self.lanes + lanes


class Roulette(NamedTuple):
    """A wheel on which job j weighs `position[i, j] + edge[previous job, j]` at position i.

    Either table may be None. The last row of the edges is for a position that has no job before it. The
    wheel's slots go group by group, so that only the sums of the groups touch all jobs.
    """

    position: Int[Array, "jobs members groups"] | None
    edge: Int[Array, "jobs+1 members groups"] | None

    def draw(
        self, seeds: Seeds, step: Array, position: Lanes, previous: Lanes, free: Table, jobs: int
    ) -> Lanes:
        """Draw a job for each lane, of those that are `free` by lane. All lanes may share one `position`."""
        pairs = zip(self, (position, previous), strict=True)
        weights = reduce(jnp.add, (rows(table, row) for table, row in pairs if table is not None))
        is_free = free.cells.reshape(free.lanes, *weights.shape[1:])
        return spin(as_uniform(random_bits(seeds, step)), jnp.where(is_free, weights, 0))


def looked_up(cells: Array, indices: Array) -> Array:
    """Return `cells[indices]`. Fused with its neighbours, a large gather is ten times slower on a CPU."""
    if indices.ndim == 1 or len(indices) < GROUPS:
        return rows(cells, indices)
    return as_one(rows, cells, indices)


def in_groups(matrix: Shaped[Array, "rows jobs"], extra_rows: int = 0) -> Shaped[Array, "all members groups"]:
    padded = jnp.pad(matrix, ((0, extra_rows), (0, -matrix.shape[1] % GROUPS)))
    return padded.reshape(len(padded), padded.shape[1] // GROUPS, GROUPS)


def spin(uniform: Float[Array, " lanes"], weights: Int[Array, "lanes members groups"]) -> Lanes:
    group, rest = locate(weights.sum(axis=1, dtype=jnp.int32).T, partial(scaled, uniform))
    within = jnp.take_along_axis(weights, group[:, None, None], axis=2, mode="clip")[..., 0]
    return locate(within.T, lambda _: rest)[0] * GROUPS + group


def locate(weights: Shaped[Array, "slots lanes"], mark: Callable[[Lanes], Lanes]) -> tuple[Lanes, Lanes]:
    """Find the slot that holds `mark(total weight)`, and how far into the slot that lies."""
    slots, lanes = weights.shape
    if slots > UNROLLED:
        runs = jnp.pad(weights, ((0, -slots % GROUPS), (0, 0))).reshape(-(-slots // GROUPS), GROUPS, lanes)
        run, rest = locate(reduce(jnp.add, jnp.unstack(runs.astype(jnp.int32), axis=1)), mark)
        within = Table(runs.ravel(), lanes, is_by_lane=False).get(run * GROUPS + jnp.arange(GROUPS)[:, None])
        slot, rest = locate(within, lambda _: rest)
        return run * GROUPS + slot, rest
    *ends, total = accumulate(weights.astype(jnp.int32))  # Unrolled, the sums fuse; `cumsum` does not.
    target = mark(total)
    slot, rest = jnp.zeros_like(target), target
    for end in ends:
        slot, rest = slot + (end <= target), jnp.where(end <= target, target - end, rest)
    return slot, rest


def spin_plain(
    uniform: Float[Array, "*draws"], weights: Float[Array, "*#draws slots"], free: Array
) -> Int[Array, "*draws"]:
    """Draw a slot for each `uniform` number. Whole weights keep the draw among the `free` ones."""
    weights = jnp.where(free, weights, 0)
    shares = weights * (1 / jnp.maximum(weights.max(axis=-1, keepdims=True), 1e-30))  # As XLA would round it.
    whole = (shares * (2**30 // weights.shape[-1])).astype(jnp.int32) + free
    ends = whole.cumsum(axis=-1, dtype=jnp.int32)
    return (ends <= scaled(uniform, ends[..., -1])[..., None]).sum(axis=-1, dtype=jnp.int32)
