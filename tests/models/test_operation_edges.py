import jax
import jax.numpy as jnp
import numpy as np

import jaxsched as js
from jaxsched.models.operation_edges import OperationModel
from tests.support import oracles

SHOP = js.FlexibleJobShop([[{0: 1, 1: 1}, {0: 1}], [{1: 1}]])


def test_learning_follows_equation_3():
    model = OperationModel(jnp.ones((3, 3)), jnp.ones((3, 2)))
    edge, machine = model.learn(jnp.array([[0, 0, 1, 0, 0, 1], [1, 0, 0, 1, 0, 1]]), 0.8, 0.2)
    np.testing.assert_allclose(edge, [[0.8, 1, 0.8], [0.8, 0.8, 0.9], [0.9, 0.8, 0.8]], rtol=1e-6)
    np.testing.assert_allclose(machine, [[0.9, 0.9], [1, 0.8], [0.8, 1]], rtol=1e-6)


def test_orders_are_drawn_by_the_edges_among_the_operations_whose_turn_it_is():
    model = OperationModel(jnp.array([[0, 0.9, 0.3], [0.5, 0, 0], [0, 0.7, 0]]), None)
    orders = jax.jit(lambda key: model.draw_orders(key, SHOP.routes, 4000))(jax.random.key(0))
    oracles.assert_frequencies(orders, {(0, 0, 1): 0.375, (0, 1, 0): 0.125, (1, 0, 0): 0.5})
    assert model.weak_links(jnp.array([0, 0, 1]), 0.85).tolist() == [False, True]
