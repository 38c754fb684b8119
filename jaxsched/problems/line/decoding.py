"""The timing of a line's sequences, in ticks, from its fronts."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import DTypeLike
from jaxtyping import Array, Float

from jaxsched.kernels.arrays import Sequences
from jaxsched.kernels.line.rules import Blocking, Front, Line
from jaxsched.kernels.line.scoring import Instance, each_front
from jaxsched.kernels.permutation.ordering import positions_of
from jaxsched.problems.timing import Timing


def decoded(
    instance: Instance,
    stations: tuple[int, ...],
    clock: DTypeLike,
    sequences: Sequences,
    times: Float[Array, "jobs machines"] | None,
    has_blanks: bool = False,
) -> Timing:
    """Time sequences, with other `times` if there are any. Those take no twin, so they are differentiable.

    Sequences may end in blanks, and the times of the jobs that they lack then mean nothing.
    """
    line, machines = instance.line(clock), np.array(stations, np.int32)
    if times is None:
        fronts = jnp.moveaxis(each_front(instance, sequences, clock=clock), -1, 0).astype(line.times.dtype)
    else:
        line = line._replace(times=jnp.zeros(line.times.shape, times.dtype).at[:, machines].set(times))
        fronts = jax.vmap(line.fronts)(sequences)
    ends = jax.vmap(lambda *one: _ends(line, *one))(sequences, fronts)[..., machines]
    positions = _positions(sequences) if has_blanks else positions_of(sequences)
    end = jnp.take_along_axis(ends, positions[..., None], axis=1)
    start = end - line.times[:, machines]
    if times is None:
        start, end = start.astype(clock), end.astype(clock)
    machine = jnp.broadcast_to(jnp.arange(len(machines), dtype=jnp.int32), end.shape)
    start_at, end_at, machine = (table.reshape(len(sequences), -1) for table in (start, end, machine))
    return Timing(start_at, end_at, machine, end[..., -1])


@jax.vmap
def _positions(sequence: Array) -> Array:
    return (
        jnp.zeros_like(sequence)
        .at[sequence]
        .set(jnp.arange(len(sequence), dtype=sequence.dtype), mode="drop")
    )


def _ends(line: Line, jobs: Array, fronts: Array) -> Array:
    """A front has a job's ends, unless the job is blocked or later jobs delay it."""
    times = line.times.at[jobs].get(mode="fill", fill_value=0)
    if line.rules.is_rigid:
        done = times.cumsum(axis=0, dtype=times.dtype)
        return fronts[-1] - done[-1] + done
    if not isinstance(line.rules.flow, Blocking):
        return fronts
    earlier = jnp.append(jnp.int32(line.blank), jobs[:-1])
    before = Front(jnp.pad(fronts[:-1], ((1, 0), (0, 0))), earlier, jnp.zeros_like(earlier))
    return (
        jnp.maximum(jax.vmap(line.free_for)(before, jobs), jnp.pad(fronts[:, :-1], ((0, 0), (1, 0)))) + times
    )
