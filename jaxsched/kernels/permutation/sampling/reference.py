"""Jobs drawn one after another, without replacement."""

from functools import reduce

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float32, Int

from jaxsched.kernels.arrays import Sequences, rows
from jaxsched.kernels.backends import kernel
from jaxsched.kernels.permutation.sampling.roulette import (
    GROUPS,
    Lanes,
    Roulette,
    Seeds,
    Table,
    Weights,
    in_groups,
    spin,
    spin_plain,
)
from jaxsched.kernels.permutation.sampling.urn import Urn

Uniforms = Float32[Array, "steps population"]

SQUARINGS = 13
"""`_exponential` squares this many times, which keeps its error under 0.1% for results down to 0.05."""


@kernel("cpu")
def roulette_of(
    position: Float32[Array, "jobs jobs"] | None, edge: Float32[Array, "rows jobs"] | None
) -> Roulette:
    """Scale real weights to whole ones, by powers of two, which every device multiplies by exactly.

    What is not positive counts as 0. The edges may have a further row, for a position with no job before it.
    """
    matrices = [jnp.where(matrix > 0, matrix, 0) for matrix in (position, edge) if matrix is not None]
    top = jnp.stack([matrix.max() for matrix in matrices]).max()
    to_shares = _power_of_two(126 - (lax.bitcast_convert_type(top, jnp.int32) >> 23))
    shares, jobs = [jnp.minimum(matrix * to_shares, 1) for matrix in matrices], matrices[0].shape[1]
    heaviest = sum(
        (share * 2**14).astype(jnp.int32).sum(axis=1, dtype=jnp.int32).max() + jobs for share in shares
    )
    scale = _power_of_two(12 + lax.clz(jnp.int32(heaviest)))

    def table(share: Array, rows: int, least: int) -> Array:
        weights = jnp.pad((share * scale).astype(jnp.int32), ((0, rows - len(share)), (0, 0))) + least
        return in_groups(weights)

    return Roulette(
        None if position is None else table(shares[0], jobs, 1),
        None if edge is None else table(shares[-1], jobs + 1, int(position is None)),
    )


@kernel("cpu", "gpu")
def draw_jobs(
    wheel: Roulette | Urn,
    seeds: Seeds,
    order: Int[Array, "#population steps"],
    partial: Sequences,
    block_at: Int[Array, "jobs length"] | None = None,
    *,
    must_be_drawn: bool = False,
) -> Sequences:
    """Fill the gaps of `partial` sequences, where they have -1, as far as the `order` of positions goes.

    A draw knows the job before its position, if that is filled. `block_at` has the block that starts at each
    position, or -1. The block takes the place of a draw there if its jobs and its positions are all free and,
    where it `must_be_drawn`, the draw gave its first job.
    """
    (count, jobs), is_by_lane = partial.shape, isinstance(wheel, Roulette)
    slots = jobs + -jobs % GROUPS if is_by_lane else (jobs // GROUPS + 1) * GROUPS  # An urn has empty entries

    def tables(cells: tuple[Array, Array]) -> tuple[Table, Table]:
        return Table(cells[0], count, is_by_lane=False), Table(cells[1], count, is_by_lane)

    def put(cells: tuple[Array, Array], positions: Array, drawn: Array, where: Array) -> tuple[Array, Array]:
        placed, free = tables(cells)
        return placed.set(positions, drawn, where).cells, free.set(drawn, False, where).cells

    def enter(
        blocks: Array, here: Lanes, cells: tuple[Array, Array], is_wanted: Array
    ) -> tuple[Array, Array]:
        (placed, free), offsets = tables(cells), jnp.arange(blocks.shape[1], dtype=jnp.int32)[:, None]
        block, positions = rows(blocks.ravel(), here * len(offsets) + offsets), here + offsets
        fits = reduce(jnp.logical_and, free.get(block) & (placed.get(positions) < 0))
        return put(cells, positions, block, is_wanted & fits)

    def place(cells: tuple[Array, Array], at: tuple[Array, Lanes]) -> tuple[tuple[Array, Array], None]:
        (placed, free), (step, here) = tables(cells), at
        before = placed.get(here - 1)
        job = wheel.draw(seeds, step, here, jnp.where((here > 0) & (before >= 0), before, jobs), free, jobs)
        if block_at is not None:
            first = rows(block_at[:, 0], here)
            is_wanted = (placed.get(here) < 0) & (job == first if must_be_drawn else first >= 0)
            # A loop of no turn or one skips the work without the copies that a condition would make.
            turns = is_wanted.any().astype(jnp.int32)
            cells = lax.fori_loop(
                jnp.int32(0), turns, lambda _, cells: enter(block_at, here, cells, is_wanted), cells
            )
        return put(cells, here, job, tables(cells)[0].get(here) < 0), None

    is_job = jnp.arange(slots) < jobs
    free = Table(jnp.tile(is_job, count) if is_by_lane else is_job.repeat(count), count, is_by_lane)
    start = partial.T.ravel(), free.set(partial.T, False, partial.T >= 0).cells
    steps = jnp.arange(order.shape[1], dtype=jnp.int32), order.T
    return lax.scan(place, start, steps)[0][0].reshape(jobs, count).T


@kernel("gpu")
def draw_by_softmax(position: Weights, edge: Weights, uniforms: Uniforms) -> Sequences:
    """Draw from left to right, with the finite weights `exp(position[i, j] + edge[previous job, j])`."""
    jobs, count = uniforms.shape
    position, edge = in_groups(position), in_groups(edge, extra_rows=1)
    every = jnp.arange(jobs + -jobs % GROUPS).reshape(-1, GROUPS)

    def place(carry: tuple[Array, Lanes], at: tuple[Array, Array]) -> tuple[tuple[Array, Lanes], Lanes]:
        (free, previous), (uniform, of_position) = carry, at
        offered = jnp.where(free, of_position + rows(edge, previous), -jnp.inf)
        # Between the barriers XLA makes one flat loop of all squarings, and else a pass for each.
        distances = lax.optimization_barrier((offered.max(axis=(1, 2), keepdims=True) - offered).ravel())
        shares = lax.optimization_barrier((_exponential(distances) * (2**30 // jobs)).astype(jnp.int32))
        job = spin(uniform, jnp.where(free, shares.reshape(free.shape) + 1, 0))
        return (free & (every != job[:, None, None]), job), job

    start = in_groups(jnp.ones((count, jobs), bool)), jnp.full(count, jobs, jnp.int32)
    return lax.scan(place, start, (uniforms, position))[1].T


@kernel("gpu")
def draw_operations(
    edge: Float32[Array, "operations operations"], first: Int[Array, " jobs"], uniforms: Uniforms
) -> Sequences:
    """Draw a random job, and then jobs by the edge to their next operation. `first` has each job's first."""
    jobs, count = jnp.arange(len(first)), uniforms.shape[1]
    past_last = jnp.append(first[1:], jnp.int32(len(edge)))

    def place(carry: tuple[Array, Array], uniform: Array) -> tuple[tuple[Array, Array], Array]:
        waiting, previous = carry
        weights = edge.at[previous[:, None], waiting].get(mode="clip")
        job = spin_plain(uniform, jnp.where(previous[:, None] < 0, 1, weights), waiting < past_last)
        is_drawn = jobs == job[:, None]
        return (waiting + is_drawn, (waiting * is_drawn).sum(axis=1, dtype=jnp.int32)), job

    return lax.scan(place, (jnp.tile(first, (count, 1)), jnp.full(count, -1, jnp.int32)), uniforms)[1].T


def _power_of_two(exponent: Array) -> Array:
    return lax.bitcast_convert_type((exponent + 127).clip(1, 254) << 23, jnp.float32)


def _exponential(distance: Float32[Array, "..."]) -> Float32[Array, "..."]:
    """Approximate `exp(-distance)` by `(1 - distance / n)^n`, which all devices round alike."""
    # The product is exact, so fusing it changes nothing.
    power = jnp.maximum(1 - distance * 2.0**-SQUARINGS, 0)
    for _ in range(SQUARINGS):
        power *= power
    return power
