import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxsched as js

KEY = jax.random.key(0)


def test_the_distinct_elite_takes_the_places_of_the_worst_children():
    parents = js.Population(jnp.array([[0, 1], [0, 1], [1, 0], [1, 0]]), jnp.array([1, 1, 2, 2]))
    children = parents._replace(costs=jnp.array([8, 5, 9, 6]))
    assert js.GA(elite_share=0.5).survivors(children, parents).costs.tolist() == [5, 6, 1, 2]


def test_clones_mutate_only_if_asked(shop):
    alike = js.Population.of(shop, jnp.tile(jnp.arange(12), (2000, 1)))
    for asked, share in [(False, 0.5), (True, 1)]:
        children = jax.jit(js.GA(mutate_clones=asked).breed)(KEY, alike)
        assert (children != alike.sequences).any(axis=1).mean() == pytest.approx(share, abs=0.04)


def test_acga_is_the_ga_until_its_injections_which_keep_the_best_of_both(shop):
    acga, periods = js.ACGA(population_size=20, interval=0.25), []

    def watch(now):
        periods.append(now.state.period.item())

    result = js.solve(shop, acga, max_generations=9, callback=watch, callback_interval=1)
    plain = js.solve(shop, js.GA(population_size=20), max_generations=9)
    assert periods == [-1] * 5 + [0, 0, 1, 1, 2]
    assert (result.history.mean == plain.history.mean).tolist()[:6] == [True] * 5 + [False]
    assert (np.diff(result.history.mean)[[4, 6, 8]] <= 0).all()


@pytest.mark.parametrize(
    ("rule", "costs", "floor"),
    [("constant", [50, 70], 0), ("best-objective", [50, 70], 1 / 50), ("max-min", [50, 70], 1 / 20),
     ("max-min", [50, 50], 0), ("best-objective", [-3, 0], 0)],
)  # fmt: skip
def test_what_each_rule_evaporates_toward(rule, costs, floor):
    assert js.ACGA(evaporation=rule).floor(jnp.array(costs)) == pytest.approx(floor)
