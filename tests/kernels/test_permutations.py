from itertools import permutations, product

import jax
import numpy as np
import pytest

from jaxsched.kernels.permutation.ordering import reference as orders
from tests.support import oracles


@pytest.mark.parametrize(("count", "jobs"), [(1, 1), (3, 2), (40, 17)])
def test_inverses_and_ordinals(rng, count, jobs):
    sequences = oracles.permutations(rng, count, jobs)
    ordinals = [[sorted(row[at:]).index(job) for at, job in enumerate(row)] for row in sequences.tolist()]
    np.testing.assert_array_equal(orders.positions_of(sequences), sequences.argsort())
    np.testing.assert_array_equal(orders.to_ordinals(sequences), ordinals)
    np.testing.assert_array_equal(orders.from_ordinals(np.array(ordinals)), sequences)


@pytest.mark.parametrize("shuffled", [orders.shuffled, orders.shuffled_by_sort])
def test_shuffles_are_uniform(shuffled):
    samples = shuffled(jax.random.key(0), 50_000, 4)
    oracles.assert_frequencies(samples, dict.fromkeys(permutations(range(4)), 1 / 24))


def test_neighbouring_keys_and_neighbouring_entries_are_independent():
    digits = jax.vmap(lambda seed: orders.below(jax.random.key(seed), 3, (2,)))(np.arange(60_000))
    oracles.assert_frequencies(
        np.reshape(digits, (-1, 4)), dict.fromkeys(product(range(3), repeat=4), 1 / 81)
    )


@pytest.mark.parametrize("count", [1, 40, orders.PAIRWISE + 1])
def test_ascending_is_a_stable_sort_with_no_number_last(rng, count):
    flags, costs = rng.random(count) < 0.5, rng.choice([-1, 0, 2.5, np.nan], count).astype(np.float32)
    np.testing.assert_array_equal(orders.ascending(flags, costs), np.lexsort((costs, flags)))


def test_repeats(rng):
    sequences = oracles.permutations(rng, 40, 4).tolist()
    assert orders.repeats(np.array(sequences)).tolist() == [
        row in sequences[:at] for at, row in enumerate(sequences)
    ]
