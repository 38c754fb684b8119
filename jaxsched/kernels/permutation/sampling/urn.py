"""Draws from histograms that are held as the jobs that they counted, at a cost that does not grow with n."""

from functools import partial
from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float32, Int, Int16

from jaxsched.kernels.backends.random import as_uniform, random_bits, scaled
from jaxsched.kernels.permutation.sampling.roulette import GROUPS, Lanes, Seeds, Table, locate, looked_up

MOST_TRIES, ENTRIES_PER_TRY = 32, 32
"""A GPU's warp makes all tries of a draw at once. On a CPU, a try costs as much as so many entries."""


class Entries(NamedTuple):
    """Row r gives job j the `weight` for each j among the first `used` of `jobs[r]`, and the `bias` anyway.

    An entry past the last job is empty, and a row past the last weighs nothing.
    """

    jobs: Int16[Array, "rows width"]
    used: Int[Array, ""]
    weight: Int[Array, ""] | Float32[Array, ""]
    bias: Int[Array, ""] | Float32[Array, ""]


class Urn(NamedTuple):
    """The sparse form of a `Roulette`. Its weights are whole numbers too, and every job weighs 1 more.

    Its slots are the entries of a position's row, those of the previous job's row, and then all jobs with
    their biases.
    """

    position: Entries | None
    edge: Entries | None

    @classmethod
    def of(cls, position: Entries | None, edge: Entries | None, jobs: int) -> Self:
        """Scale real weights to whole ones."""
        tables = [table for table in (position, edge) if table is not None]
        heaviest = jnp.stack([jnp.stack([t.weight * t.used, t.bias * jobs]) for t in tables]).max()

        def whole(weight: Array) -> Array:
            return jnp.where(weight > 0, (weight / heaviest).clip(max=1) * 2**28, 0).astype(jnp.int32)

        return cls._make(
            t and t._replace(weight=whole(t.weight), bias=whole(t.bias)) for t in (position, edge)
        )

    @property
    def tries(self) -> int:
        return min(sum(table.jobs.shape[1] for table in self if table) // ENTRIES_PER_TRY, MOST_TRIES)

    def draw(
        self, seeds: Seeds, step: Array, position: Lanes, previous: Lanes, free: Table, jobs: int
    ) -> Lanes:
        """Draw a job for each lane, of those that are `free` by slot. All lanes may share one `position`.

        A *try* spins for any slot, and counts if its job is free. Only when all tries have failed does a draw
        need to look at every entry. A job has the same chance either way.
        """
        pairs = zip(self, jnp.broadcast_arrays(position, previous), strict=True)
        own = [_Rows.of(table, number) for table, number in pairs if table]
        bias = sum((each.bias for each in own), start=jnp.int32(1))
        counters = step * (self.tries + 1) + jnp.arange(self.tries + 1)
        uniforms = as_uniform(random_bits(seeds, counters[:, None]))
        job = _among_free(uniforms[-1], own, bias, free)
        tried = _among_all(uniforms[:-1], own, bias, jobs)
        for other, is_free in zip(tried[::-1], free.get(tried)[::-1], strict=True):
            job = jnp.where(is_free, other, job)
        return job


class _Rows(NamedTuple):
    """A row of some `Entries` for each lane."""

    table: Entries
    first: Lanes
    weight: Lanes
    bias: Lanes

    @classmethod
    def of(cls, table: Entries, number: Lanes) -> Self:
        exists = number < len(table.jobs)
        return cls(table, exists * number * table.jobs.shape[1], exists * table.weight, exists * table.bias)

    def job(self, entry: Int[Array, "... lanes"]) -> Int[Array, "... lanes"]:
        cells = self.first + entry.clip(0, self.table.jobs.shape[1] - 1)
        return looked_up(self.table.jobs.ravel(), cells).astype(jnp.int32)


def _among_all(uniforms: Array, own: list[_Rows], bias: Lanes, jobs: int) -> Int[Array, "tries lanes"]:
    rest = scaled(uniforms, sum((each.weight * each.table.used for each in own), start=bias * jobs))
    job = jnp.zeros_like(rest)
    for each in own:
        job = jnp.where(rest >= 0, each.job(_quotient(rest, each.weight)), job)
        rest -= each.weight * each.table.used
    return jnp.where(rest >= 0, _quotient(rest, bias), job)


def _among_free(uniform: Array, own: list[_Rows], bias: Lanes, free: Table) -> Lanes:
    """The jobs of a row's entries, or all jobs, are counted in runs of `GROUPS`."""

    def in_runs(flags: Array) -> Array:
        return flags.reshape(-1, GROUPS, free.lanes).sum(axis=1, dtype=jnp.uint8)

    def nth(flags: Array, counts: Array, rank: Lanes) -> Lanes:
        run, rank = locate(counts, lambda _: rank)
        within = Table(flags.ravel(), free.lanes, is_by_lane=False).get(
            run * GROUPS + jnp.arange(GROUPS)[:, None]
        )
        return run * GROUPS + locate(within, lambda _: rank)[0]

    def entries_free(each: _Rows) -> Array:
        width = each.table.jobs.shape[1]
        entries = jnp.arange(width + -width % GROUPS, dtype=jnp.int32)[:, None]
        return free.get(jnp.where(entries < each.table.used, each.job(entries), free.slots))

    flags, weights = [*map(entries_free, own), free.cells], [*(each.weight for each in own), bias]
    counts = list(map(in_runs, flags))
    totals = jnp.stack(
        [weight * runs.sum(axis=0, dtype=jnp.int32) for weight, runs in zip(weights, counts, strict=True)]
    )
    part, rest = locate(totals, partial(scaled, uniform))
    found = [
        nth(is_free, runs, _quotient(rest, weight))
        for is_free, runs, weight in zip(flags, counts, weights, strict=True)
    ]
    return lax.select_n(part, *(each.job(entry) for each, entry in zip(own, found, strict=False)), found[-1])


def _quotient(marks: Array, weight: Lanes) -> Array:
    return lax.div(marks, jnp.broadcast_to(jnp.maximum(weight, 1), marks.shape))
