from itertools import permutations

import jax
import numpy as np
import pytest

from jaxsched.kernels.permutations import reference as orders
from tests import oracles


@pytest.mark.parametrize(("count", "jobs"), [(1, 1), (3, 2), (40, 17)])
def test_inverses_and_ordinals(rng, count, jobs):
    sequences = oracles.permutations(rng, count, jobs)
    ordinals = [[sorted(row[at:]).index(job) for at, job in enumerate(row)] for row in sequences.tolist()]
    np.testing.assert_array_equal(orders.positions_of(sequences), sequences.argsort())
    np.testing.assert_array_equal(orders.to_ordinals(sequences), ordinals)
    np.testing.assert_array_equal(orders.from_ordinals(np.array(ordinals)), sequences)


@pytest.mark.parametrize("sort_from", [0, 1000])
def test_shuffles_are_uniform(monkeypatch, sort_from):
    monkeypatch.setattr(orders, "SORT_FROM", sort_from)
    samples = orders.shuffled(jax.random.key(0), 50_000, 4)
    oracles.assert_frequencies(samples, dict.fromkeys(permutations(range(4)), 1 / 24))


def test_repeats(rng):
    sequences = oracles.permutations(rng, 40, 4).tolist()
    assert orders.repeats(np.array(sequences)).tolist() == [
        row in sequences[:at] for at, row in enumerate(sequences)
    ]
