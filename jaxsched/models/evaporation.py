"""Sampling from a position matrix that fades where it has been used."""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, PRNGKeyArray

from jaxsched.kernels.arrays import Sequences
from jaxsched.kernels.permutations import shuffled
from jaxsched.models.histograms import count_positions
from jaxsched.models.sampling import resample


def sample_evaporating(
    key: PRNGKeyArray,
    position: Float[Array, "jobs jobs"],
    count: int,
    wave: int,
    alpha: float,
    floor: Array | float,
) -> Sequences:
    """`count` sequences, each filled in a random order of positions, in waves that share a matrix.

    A use of a cell sets `P = (1 - alpha) P + alpha floor`; c uses leave `floor + (1 - alpha)^c (P - floor)`.
    A sequence uses each position once, so waves of one are exactly an update after each assignment.
    """
    jobs, wave = len(position), min(wave, count)

    def sample_wave(matrix: Array, key: PRNGKeyArray) -> tuple[Array, Sequences]:
        shuffle, draw = jax.random.split(key)
        sequences = resample(draw, matrix, None, shuffled(shuffle, wave, jobs))
        left = jnp.float32(1 - alpha) ** count_positions(sequences).astype(jnp.float32)
        return left * matrix + (1 - left) * floor, sequences

    waves = lax.scan(sample_wave, position.astype(jnp.float32), jax.random.split(key, -(-count // wave)))[1]
    return waves.reshape(-1, jobs)[:count]
