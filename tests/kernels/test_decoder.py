import jax
import numpy as np
import pytest

import jaxsched as js
from tests.support import oracles


@pytest.mark.parametrize(
    ("counts", "machines"), [([1], 1), ([2], 1), ([1, 1], 2), ([5, 1, 9, 3, 7, 8, 4], 4)]
)
def test_the_decoder_fills_the_earliest_gap(rng, counts, machines):
    sample = jax.jit(js.FlexibleJobShop.sample, static_argnums=2)
    for longest in (0, 1, 1, 3, 3, 50, 50):
        released = rng.integers(1, longest + 2, len(counts)) * (longest == 3)
        shop = js.FlexibleJobShop(
            jobs := oracles.routings(rng, counts, machines, longest), release_dates=released
        )
        sequences = sample(shop, jax.random.key(longest), 12)
        for sequence, cost in zip(sequences, shop.evaluate(sequences).tolist(), strict=True):
            assert shop.schedule(sequence, cost).start.tolist() == oracles.earliest_gaps(
                jobs, sequence, released
            )


def test_the_decoder_under_jit_and_vmap(rng):
    shop = js.FlexibleJobShop(oracles.routings(rng, [3, 4, 2], 3, 9))
    sequences = shop.sample(jax.random.key(0), 6).reshape(2, 3, -1)
    np.testing.assert_array_equal(jax.jit(jax.vmap(shop.evaluate))(sequences), shop.evaluate(sequences))
