from collections import Counter
from itertools import permutations

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxsched as js
from jaxsched.operators.mutation import exchange, shift
from tests.support import oracles


def swapped(sequence, one, other):
    return [sequence[{one: other, other: one}.get(at, at)] for at in range(len(sequence))]


@pytest.mark.parametrize(("operator", "reference"), [(exchange, swapped), (shift, oracles.moved)])
def test_every_pair_of_positions_is_equally_likely(operator, reference):
    sequence = [2, 0, 3, 1]
    exact = Counter({tuple(sequence): 0.4})
    for pair in permutations(range(4), 2):
        exact[tuple(reference(sequence, *pair))] += 0.6 / 12
    oracles.assert_frequencies(
        operator(jax.random.key(0), jnp.tile(jnp.array(sequence), (30_000, 1)), 0.6), exact
    )


def test_inversion_reverses_one_run_of_jobs():
    for child in js.operators.mutation.inversion(jax.random.key(0), np.tile(np.arange(7), (200, 1))).tolist():
        moved = [at for at, job in enumerate(child) if at != job]
        assert child[moved[0] : moved[-1] + 1] == list(range(moved[-1], moved[0] - 1, -1))
