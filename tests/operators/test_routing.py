import jax
import jax.numpy as jnp
import numpy as np

import jaxsched as js
from jaxsched.operators.routing import draw_machines, draw_near_fastest, near_fastest, reorder_blocks
from tests.support import oracles

KEY = jax.random.key(0)


def test_machines_are_drawn_near_the_fastest_and_never_where_they_are_not_allowed():
    routes = js.FlexibleJobShop([[{0: 4, 2: 6, 3: 4}]]).routes
    total = 2 + np.exp(-1)
    chances = {(0,): 1 / total, (2,): np.exp(-1) / total, (3,): 1 / total}
    oracles.assert_frequencies(draw_machines(KEY, routes, near_fastest(routes, 0.5), 4000), chances)
    oracles.assert_frequencies(draw_near_fastest(KEY, routes, 0.5, 4000), chances)
    assert set(draw_machines(KEY, routes, near_fastest(routes, 0), 100).ravel().tolist()) == {0, 3}


def test_blocks_move_whole():
    orders = reorder_blocks(KEY, jnp.arange(5), jnp.array([False, True, True, False]), 0.5, 500)
    found = {"".join(map(str, order)).replace("01", "a").replace("34", "b") for order in orders.tolist()}
    assert found == {"a2b", "ab2", "2ab", "2ba", "ba2", "b2a"}
