"""Taillard's acceleration on lanes: all places of a job in a sequence, for three evaluations' work."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import DTypeLike
from jaxtyping import Array, Int, Integer, Shaped

from jaxsched.kernels.arrays import row, set_row
from jaxsched.kernels.backends import kernel
from jaxsched.kernels.backends.lanes import on_lanes
from jaxsched.kernels.line.scoring import Instance
from jaxsched.kernels.line.scoring.wavefront import Front, advance, retreat, upstream

Lanes = Int[Array, " lanes"]


@kernel("cpu")
def best_insertion(
    instance: Instance, sequence: Int[Array, " positions"], removed: Lanes, *, clock: DTypeLike
) -> tuple[Lanes, Integer[Array, " lanes"]]:
    """Take out the job at position `removed` in each lane, and find its best place.

    Returns the first position of least makespan, as `move` takes it, and that makespan.
    """
    ordered, line = instance.times.astype(clock)[sequence].T, instance.line(clock)

    def best(removed: Lanes, job: Front) -> tuple[Lanes, Array]:
        idle = jnp.zeros_like(job)
        if instance.rules is None:
            makespans = insertion_makespans(ordered[..., None], job, removed, idle, idle)
        else:
            moves = partial(line.moves, sequence.astype(jnp.int32), before=line.empty(), after=line.empty())
            makespans = jax.vmap(moves, out_axes=1)(removed).astype(clock)
        least = makespans.min(axis=0)
        positions = jnp.arange(len(sequence), dtype=jnp.int32)[:, None]
        return jnp.where(makespans == least, positions, len(sequence)).min(axis=0), least

    return on_lanes(best, removed, ordered[:, removed])


def insertion_makespans(
    ordered: Integer[Array, "machines positions #lanes"],
    job: Front,
    removed: Lanes,
    before: Front,
    after: Front,
) -> Integer[Array, "positions lanes"]:
    """Compute the makespan with the job at position `removed` moved to each position.

    `ordered` has the times in sequence order, shared or per lane, and `job` those of the moving job.
    The sequence may be a part of a longer one, whose other jobs end at `before` and need `after`.

    With the job's row set to zero, a backward sweep stores the tails. A forward sweep then carries
    the heads, the job's completion times `f[i, k] = max(f[i, k - 1], head[i - 1, k]) + job[k]` when it
    goes before position i, and the running `max(f[i, k] + tail[i, k])`, which ends as the makespan.
    Each of these trails the one that it reads by a diagonal, so that nothing in a step has to wait.
    """
    machines, positions, _ = ordered.shape
    lag = 2  # Diagonals from a tail's last cell to the step that adds it.
    steps = positions + machines + lag
    skewed = _diagonals(ordered, lag, steps + lag)
    index = jnp.int16 if steps < 2**15 else jnp.int32  # No wider than the times, to fill the vectors.
    hole, job = removed.astype(index), job.astype(before.dtype)

    def cells(diagonal: Array) -> Front:
        position = (diagonal - jnp.arange(machines)).astype(index)
        return jnp.where(position[:, None] == hole, 0, row(skewed, diagonal + lag, axis=1).astype(job.dtype))

    def backward(step: Array, carry: tuple[Front, Array]) -> tuple[Front, Array]:
        tail, tails = carry
        diagonal = steps - 1 - step
        return retreat(tail, cells(diagonal - lag)), set_row(tails, diagonal, tail)

    _, tails = lax.fori_loop(0, steps, backward, (after, lax.empty((steps, *job.shape), job.dtype)))

    def forward(diagonal: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        head, placed, longest, found = carry
        return (
            advance(head, cells(diagonal)),
            jnp.maximum(head, upstream(placed)) + job,
            jnp.maximum(upstream(longest), placed + row(tails, diagonal)),
            set_row(found, diagonal, longest[-1]),
        )

    found = lax.empty((steps, len(removed)), job.dtype)
    gaps = lax.fori_loop(0, steps, forward, (before, before, before, found))[-1][machines + 1 :]
    # The gaps on either side of the empty row are one and the same.
    return jnp.where(jnp.arange(positions, dtype=index)[:, None] <= hole, gaps[:-1], gaps[1:])


def _diagonals(ordered: Array, lead: int, count: int) -> Integer[Array, "machines diagonals #lanes"]:
    """Shift machine k's row by `lead + k` cells, by reading rows back one cell shorter than they are."""
    machines, positions, lanes = ordered.shape
    padded = jnp.pad(ordered, ((0, 0), (lead, count + 1 - lead - positions), (0, 0)))
    return padded.reshape(-1, lanes)[: machines * count].reshape(machines, count, lanes)


def move(
    rows: Shaped[Array, "*any positions lanes"],
    item: Shaped[Array, "*any lanes"],
    source: Lanes,
    target: Lanes,
) -> Shaped[Array, "*any positions lanes"]:
    """Move each lane's `item` from position `source` to `target`; what lies between shifts by one."""
    at = jnp.arange(rows.shape[-2], dtype=source.dtype)[:, None]
    padded = jnp.pad(rows, [(0, 0)] * (rows.ndim - 2) + [(1, 1), (0, 0)])
    rows = jnp.where((source <= at) & (at < target), padded[..., 2:, :], rows)
    rows = jnp.where((target < at) & (at <= source), padded[..., :-2, :], rows)
    return jnp.where(at == target, item[..., None, :], rows)
