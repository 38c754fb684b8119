from functools import partial

import jax
import numpy as np
import pytest

from jaxsched.models.evaporation import sample_evaporating

MATRIX = np.array(
    [[0.85, 0.05, 0.05, 0.05], [0.05, 0.6, 0.3, 0.05], [0.05, 0.3, 0.55, 0.1], [0.05, 0.05, 0.1, 0.8]]
)
SIZE, RUNS = 100, 150


def sequential(rng, alpha, floor):
    """The paper's pseudo-code, with the matrix updated after every assignment."""
    matrix, population = MATRIX.copy(), np.zeros((SIZE, 4), int)
    for sequence in population:
        free = np.ones(4)
        for at in rng.permutation(4):
            ends = (matrix[at] * free).cumsum()
            sequence[at] = job = np.searchsorted(ends, rng.random() * ends[-1], side="right")
            matrix[at, job], free[job] = (1 - alpha) * matrix[at, job] + alpha * floor, 0
    return population


def frequencies(populations):
    """Of each job at each position, by fifth of the population: evaporation shows from one to the next."""
    return (np.reshape(populations, (RUNS, 5, -1, 4, 1)) == np.arange(4)).mean(axis=(0, 2))


@partial(jax.jit, static_argnums=0)
def batched(wave, floor):
    keys = jax.random.split(jax.random.key(0), RUNS)
    return frequencies(jax.vmap(lambda key: sample_evaporating(key, MATRIX, SIZE, wave, 0.05, floor))(keys))


@pytest.mark.parametrize(("wave", "floor", "tolerance"), [(1, 0.0, 0.045), (1, 0.2, 0.045), (10, 0.0, 0.07)])
def test_waves_match_the_sequential_procedure(rng, wave, floor, tolerance):
    expected = frequencies([sequential(rng, 0.05, floor) for _ in range(RUNS)])
    assert np.abs(batched(wave, floor) - expected).max() < tolerance
    assert np.abs(batched(SIZE, floor) - expected).max() > 2 * tolerance
