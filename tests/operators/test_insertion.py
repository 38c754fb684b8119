import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxsched as js
from jaxsched.operators.insertion import segment_search
from tests.support import oracles

KEY = jax.random.key(0)


@pytest.mark.parametrize("objective", ["makespan", "flowtime"])
def test_segment_search_improves_within_one_segment(shop, rng, objective):
    shop, before = js.FlowShop(shop.times, objective), jnp.asarray(oracles.permutations(rng, 200, 12))
    after = segment_search(KEY, shop, before, 4)
    assert (shop.evaluate(after) <= shop.evaluate(before)).all()
    assert shop.evaluate(after).mean() < shop.evaluate(before).mean()
    changed = np.asarray(after != before)
    assert max(np.ptp(np.flatnonzero(row)) for row in changed if row.any()) == 3
    assert changed.any(axis=0).all()


@pytest.mark.parametrize("from_best", [True, False])
def test_the_acceleration_changes_no_move(shop, rng, monkeypatch, from_best):
    sequences = jnp.asarray(oracles.permutations(rng, 20, 12))
    accelerated = segment_search(KEY, shop, sequences, 6, from_best)
    monkeypatch.setattr("jaxsched.operators.insertion.is_accelerated", lambda problem: False)
    np.testing.assert_array_equal(segment_search(KEY, shop, sequences, 6, from_best), accelerated)
