"""A shop in a user's own `jit`, `scan` and `device_put`."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxsched as js
from tests.support.toys import RandomSearch, State

RNG = np.random.default_rng(0)
SHOPS = {
    "floats": lambda: js.FlowShop(RNG.uniform(1, 99, (20, 5))),
    "a sum of floats": lambda: js.FlowShop(RNG.uniform(1, 99, (20, 5)), "flowtime"),
    "large numbers": lambda: js.FlowShop(RNG.integers(1, 99, (20, 5)) * 10**9 + 1),
    "a single machine": lambda: js.SingleMachine(RNG.uniform(1, 99, 20), RNG.uniform(1, 999, 20)),
    "a job shop": lambda: js.FlexibleJobShop(
        [[(m, RNG.uniform(1, 9e9)) for m in range(3)] for _ in range(4)]
    ),
}


@pytest.mark.parametrize("name", SHOPS)
def test_costs_do_not_wrap_around(name):
    shop, key = SHOPS[name](), jax.random.key(0)

    def scanned(shop):
        return jax.lax.scan(
            lambda *_: (js.Population.random(key, shop, 8), None),
            js.Population.random(key, shop, 8),
            length=2,
        )[0]

    for sequences, costs in jax.jit(scanned)(shop), jax.jit(lambda: scanned(shop))():
        np.testing.assert_allclose(
            np.asarray(costs, float) * float(shop.cost_unit), shop.evaluate(sequences), 1e-4
        )


@pytest.mark.parametrize("name", ["floats", "large numbers"])
def test_a_shop_is_the_data_of_a_problem(name):
    shop = SHOPS[name]()
    problem = js.PermutationProblem(lambda order, shop: shop.evaluate(order), shop.jobs, data=shop)
    result = js.solve(problem, RandomSearch(), max_generations=2)
    assert result.objective == pytest.approx(shop.evaluate(result.sequence), 1e-5)


@dataclass(frozen=True)
class LeastWorkFirst(RandomSearch):
    def init(self, key, problem):
        return State(js.Population.of(problem, jnp.argsort(problem.times.sum(axis=1))[None]))


@pytest.mark.parametrize("rules", [{}, {"buffers": 1}])
@pytest.mark.parametrize("scale", [1, 0.25])
def test_an_algorithm_reads_the_times(rules, scale):
    shop = js.FlowShop(scale * np.array([[5, 4], [1, 2], [3, 3], [9, 1]]), **rules)
    np.testing.assert_array_equal(jax.jit(lambda shop: shop.times)(shop), shop.times)
    assert js.solve(shop, LeastWorkFirst(), max_generations=1).sequence.tolist() == [1, 2, 0, 3]


@pytest.mark.parametrize("name", ["large numbers", "floats", "a job shop"])
def test_a_shop_on_a_device_is_the_same_shop(name):
    shop = SHOPS[name]()
    moved, own = (js.solve(each, RandomSearch(), max_generations=2) for each in (jax.device_put(shop), shop))
    assert moved.schedule == own.schedule
    assert js.solve(jax.device_put(SHOPS[name]()), RandomSearch(), max_generations=2).generations == 2


def test_a_shop_whose_arrays_were_changed_has_no_schedule(shop):
    with pytest.raises(js.InputError, match="has changed"):
        jax.tree.map(lambda leaf: leaf + 1, shop).schedule(shop.file_order)
