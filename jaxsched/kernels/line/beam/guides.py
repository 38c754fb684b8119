"""What a beam search thinks of each child of each node: a key, of which the least is best.

`docs/algorithms/beam.md` has the formulas. The twins repeat them bit for bit, so no product here may
be fused into a sum, and sums go in the order of the machines.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float32, Int, PyTree, UInt32

from jaxsched.kernels.line.rules import Front, Line

Times = Float32[Array, "jobs machines"]
Weights = Float32[Array, " weights"]
Fronts = Float32[Array, "sides 2 machines lanes"]
Free = Bool[Array, "jobs lanes"]
Keys = UInt32[Array, "jobs lanes"]

DEAD = np.uint32(2**32 - 1)
HUGE = np.finfo(np.float32).max


class Terms(NamedTuple):
    """Placing a job costs `weight * tardiness - price`, so a job with a high price is placed early."""

    due_dates: Float32[Array, " jobs"]
    weights: Float32[Array, " jobs"]
    prices: Float32[Array, " jobs"]


class Guide(NamedTuple):
    """What ranks nodes. With `terms` they grow forward under any rules, and else at both ends."""

    line: Line
    weights: Float32[Array, "jobs weights"]
    """The weights have a row for each level."""
    terms: Terms | None = None

    def append(self, front: Float32[Array, " machines"], last: Array, job: Array) -> tuple[Array, Array]:
        """Put a `job` behind the `last` one, and return the front and what that costs."""
        front = self.line.advance(Front(front, last, jnp.float32(0)), job).machines
        due, weight, price = (column[job] for column in self.terms or ())
        return front, _product(weight, jnp.maximum(front[-1] - due, 0)) - price


def keys_for_makespan(
    times: Times,
    totals: Float32[Array, " machines"],
    weights: Weights,
    fronts: Fronts,
    is_free: Free,
    depth: Int[Array, ""],
) -> tuple[Keys, Bool[Array, " lanes"]]:
    """Compute the keys on the side that each node grows on, and tell whether that is the back.

    The weights are that of idle time, the makespan to beat plus a margin, and the margin.
    """
    idle_weight, limit, margin = weights
    front, work = fronts[:, 0], fronts[:, 1]
    idle = front - work
    room = (limit - jnp.stack([totals, totals[::-1]]))[..., None] - idle[::-1, ::-1] + work

    def machine(carry: PyTree, cell: tuple[Array, ...]) -> tuple[PyTree, None]:
        (done, least, pressure, share, own_share), (time, front, work, room) = carry, cell
        start = jnp.maximum(done, front)
        done, slack = start + time, room - start
        return (
            done,
            jnp.minimum(least, slack),
            pressure + _floats(np.uint32(0xBE800000) - 2 * _bits(slack)),  # About slack^-2.
            share + (start - work) / done,
            own_share + (front - work) / front,
        ), None

    zero = jnp.zeros((2, *is_free.shape), jnp.float32)
    both_ways = jnp.stack([times.T, times.T[::-1]], axis=1)[..., None]
    cells = both_ways, *(jnp.moveaxis(part, 1, 0)[:, :, None] for part in (front, work, room))
    _, least, pressure, share, own_share = lax.scan(
        machine, (zero, zero + HUGE, zero, zero, zero[:, :1]), cells
    )[0]
    soft_slack = _floats(0x5F400000 - (_bits(pressure) >> 1))  # About pressure^-1/2.
    lives = is_free & (least > margin)
    keys = jnp.where(lives, _sortable(_product(idle_weight, share + own_share[::-1]) - soft_slack), DEAD)

    survivors = lives.sum(axis=1, dtype=jnp.int32)
    slack = jnp.where(lives, jnp.minimum(least, 2**16), 0).astype(jnp.int32).sum(axis=1, dtype=jnp.int32)
    is_tighter = (survivors[1] < survivors[0]) | ((survivors[1] == survivors[0]) & (slack[1] < slack[0]))
    backward = jnp.where(depth < 2, depth == 1, is_tighter)
    return jnp.where(backward, keys[1], keys[0]), backward


def keys_forward(
    guide: Guide, weights: Weights, fronts: Fronts, flow: Float32[Array, " lanes"], last: Array, is_free: Free
) -> Keys:
    """The weights are those of each machine's idle time, and then that of the sum of the front."""

    def key(front: Array, work: Array, flow: Array, last: Array, job: Array) -> Array:
        def machine(carry: PyTree, cell: tuple[Array, ...]) -> tuple[PyTree, None]:
            (idle, ends), (weight, leaves, time, work) = carry, cell
            return (idle + _product(weight, leaves - time - work), ends + leaves), None

        front, charge = guide.append(front, last, job)
        cells = weights[:-1], front, guide.line.times[job], work
        idle, ends = lax.scan(machine, (jnp.float32(0),) * 2, cells)[0]
        return _sortable(flow + charge + idle + _product(weights[-1], ends))

    in_lanes = partial(jax.vmap(key, (1, 1, 0, 0, None)), fronts[0, 0], fronts[0, 1], flow, last)
    return jnp.where(is_free, jax.vmap(in_lanes)(jnp.arange(len(is_free), dtype=jnp.int32)), DEAD)


def _product(weight: Array, term: Array) -> Array:
    """The minimum keeps a compiler from fusing the product into the sum that follows."""
    return jnp.minimum(weight * term, HUGE)


def _sortable(guide: Array) -> Array:
    """Map floats to whole numbers of the same order."""
    return jnp.where(_bits(guide) >> 31 == 1, ~_bits(guide), _bits(guide) | np.uint32(2**31))


def _bits(floats: Array) -> Array:
    return lax.bitcast_convert_type(floats, jnp.uint32)


def _floats(bits: Array) -> Array:
    return lax.bitcast_convert_type(bits, jnp.float32)
