from typing import get_args

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxsched as js
from jaxsched.algorithms.multirecombination import PRESETS, Preset

KEY = jax.random.key(0)


@pytest.mark.parametrize("preset", get_args(Preset))
def test_each_preset_has_the_papers_rates_and_evaluates_what_it_plans(shop, preset, monkeypatch):
    algorithm, evaluated = js.Multirecombination(preset=preset.lower()), []
    rates = (0.3, 0.1) if list(PRESETS).index(preset) >= 6 else (0.65, 0.01)
    assert (algorithm.crossover_rate, algorithm.mutation_rate) == rates
    state = jax.eval_shape(algorithm.init, KEY, shop)
    monkeypatch.setattr(js.FlowShop, "cost", lambda _, rows: evaluated.append(len(rows)) or rows[:, 0])
    assert jax.eval_shape(algorithm.step, KEY, state, shop, 0.0).population.costs.shape == (100,)
    assert evaluated == [algorithm.plan(shop).evaluations_per_generation]


def test_children_come_from_their_own_mating_and_the_best_are_kept():
    algorithm = js.Multirecombination(preset="MCPC-3", population_size=6, crossovers=3, kept=2)
    mates = jnp.broadcast_to(jnp.arange(3)[:, None], (4, 3, 5))
    assert jax.jit(algorithm.recombine)(KEY, mates, jnp.ones((4, 3)))[:, 0].tolist() == [
        0,
        0,
        0,
        1,
        1,
        1,
        2,
        2,
        2,
    ]
    assert algorithm.first_of_each_mating(jnp.array([5, 3, 4, 1, 9, 2, 7, 7, 6])).tolist() == [
        1,
        2,
        3,
        5,
        8,
        6,
    ]


def test_neh_seeds_and_the_two_errors():
    shop = js.load("ta001")
    result = js.solve(
        shop, js.Multirecombination(neh_seeds=3), max_generations=0, callback=(seen := []).append
    )
    costs = seen[0].state.population.costs
    assert (costs == 1286).sum() == 3
    assert (result.gap_percent, result.population_gap_percent) == pytest.approx(
        100 * (np.array([1286, costs.mean()]) / 1278 - 1)
    )


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"preset": "MCPC-X"}, "Did you mean 'MCPC-"),
        ({"parents": 3}, "takes 2 parents"),
        ({"preset": "SCPC", "mutation": "shift"}, "does not fit"),
        ({"kept": 9}, "8 children"),
        ({"neh_seeds": 101}, "more than population_size"),
    ],
)
def test_bad_parameters(parameters, message):
    with pytest.raises(js.InputError, match=message):
        js.Multirecombination(**parameters)
