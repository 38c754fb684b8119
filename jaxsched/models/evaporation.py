"""Sampling from a position matrix that fades where it has been used."""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, PRNGKeyArray

from jaxsched.kernels.arrays import Sequences
from jaxsched.kernels.backends.random import bits_from
from jaxsched.kernels.permutation.ordering import shuffled
from jaxsched.kernels.permutation.sampling import draw_jobs, roulette_of
from jaxsched.models.sampling import empty


def sample_evaporating(
    key: PRNGKeyArray,
    position: Float[Array, "jobs jobs"],
    count: int,
    wave: int,
    alpha: float,
    floor: Array | float,
) -> Sequences:
    """Draw sequences, each in a random order of positions, in waves that share a matrix.

    A use of a cell sets `P = (1 - alpha) P + alpha floor`; c uses leave `floor + (1 - alpha)^c (P - floor)`.
    A sequence uses each position once, so waves of one are exactly an update after each assignment.
    """
    jobs, wave = len(position), min(wave, count)

    def sample_wave(above: Array, drawn: tuple[Array, Sequences]) -> tuple[Array, Sequences]:
        sequences = draw_jobs(roulette_of(above + floor, None), *drawn, empty(wave, jobs))
        return above.at[jnp.arange(jobs), sequences].multiply(jnp.float32(1 - alpha)), sequences

    # Only what depends on the matrix is in the loop, each step of which costs a GPU its launches again.
    (order_key, draw_key), waves = jax.random.split(key), -(-count // wave)
    drawn = (
        bits_from(draw_key, waves, wave),
        shuffled(order_key, waves * wave, jobs).reshape(waves, wave, jobs),
    )
    return lax.scan(sample_wave, position.astype(jnp.float32) - floor, drawn)[1].reshape(-1, jobs)[:count]
