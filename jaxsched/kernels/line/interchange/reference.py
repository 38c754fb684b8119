"""Adjacent pairwise interchange on a single machine."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int

from jaxsched.kernels.arrays import Sequences
from jaxsched.kernels.backends import kernel
from jaxsched.kernels.line.scoring import Instance, Jobs


@kernel("gpu")
def interchange_neighbours(instance: Instance, sequences: Sequences) -> tuple[Sequences, Int[Array, ""]]:
    """Swap adjacent jobs until no swap gains, and count the passes that this took.

    A swap changes the cost of its two jobs alone, so a pass tries all even pairs at once, then all odd ones.
    """
    table, positions = Jobs.of(instance), jnp.arange(sequences.shape[1])

    def swap_pairs(order: Sequences, parity: int) -> Sequences:
        partner = jnp.clip(positions + 1 - 2 * ((positions + parity) % 2), 0, len(positions) - 1)
        job = table.take(order)
        end = job.times.cumsum(axis=1, dtype=job.times.dtype)
        change = job.charge(
            end + jnp.sign(partner - positions).astype(end.dtype) * job.times[:, partner]
        ) - job.charge(end)
        return jnp.where(change + change[:, partner] < 0, order[:, partner], order)

    def one_pass(carry: tuple[Sequences, Array, Array]) -> tuple[Sequences, Array, Array]:
        order = swap_pairs(swap_pairs(carry[0], 0), 1)
        return order, carry[1] + 1, (order != carry[0]).any()

    return lax.while_loop(lambda carry: carry[2], one_pass, (sequences, jnp.int32(0), jnp.bool(True)))[:2]
