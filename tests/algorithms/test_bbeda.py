from itertools import permutations

import jax
import numpy as np
import pytest

import jaxsched as js
from tests.support import oracles


def test_histograms_and_blocks_keep_their_intervals(shop):
    bbeda = js.BBEDA(population_size=10, reset_interval=3, block_interval=2)
    state, step = bbeda.init(jax.random.key(0), shop), jax.jit(bbeda.step)
    counted, mined = [], []
    for generation in range(6):
        before, state = state, step(jax.random.key(generation), state, shop, generation / 5)
        counted.append(int(state.model.position[0].sum()))
        mined.append(not np.array_equal(before.blocks.scores, state.blocks.scores))
        assert state.population.costs.tolist() == shop.evaluate(state.population.sequences).tolist()
    assert counted == [2, 4, 6, 2, 4, 6]
    assert mined == [False, True] * 3


def test_the_model_learns_without_local_search():
    shop = js.load("ta011")
    result = js.solve(shop, js.BBEDA(local_search=False), max_evaluations=20_000)
    blind = shop.evaluate(oracles.permutations(np.random.default_rng(0), 20_000, 20))
    assert result.moves == 0
    assert result.objective < blind.min()


@pytest.mark.parametrize(
    ("times", "objective"),
    [
        ([[3, 4, 5]], "makespan"),
        ([[3], [1]], "flowtime"),
        (np.zeros((3, 2)), "makespan"),
        (np.random.default_rng(0).integers(9999, size=(6, 3)) / 1000, "makespan"),
        (2**31 - np.random.default_rng(0).integers(1, 99, size=(6, 3)), "makespan"),
        (np.random.default_rng(0).integers(2**31, size=(6, 3)), "weighted-tardiness"),
    ],
    ids=["one job", "one machine", "zeros", "decimals", "near 2^31", "tardiness past 2^31"],
)
def test_small_and_extreme_problems_are_solved_to_the_optimum(times, objective):
    terms = {"due_dates": np.arange(6) * 2**30, "weights": np.arange(6, 0, -1)} if "-" in objective else {}
    shop = js.FlowShop(times, objective, **terms)
    optimum = shop.evaluate(list(permutations(range(shop.jobs)))).min()
    assert js.solve(shop, js.BBEDA(), max_generations=20).objective == optimum


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"block_lenght": 3}, "Did you mean 'block_length'"),
        ({"population_size": 1}, "population_size must be a whole number from 2"),
        ({"population_size": 2.5}, "whole number"),
        ({"block_length": True}, "whole number"),
        ({"elite_share": 1.5}, "from 0 to 1"),
        ({"elite_share": float("nan")}, "from 0 to 1"),
        ({"elite_share": None}, "from 0 to 1"),
        ({"local_search": "no"}, "true or false"),
        ({"round_start": "bets"}, "Did you mean 'best'"),
    ],
)
def test_bad_parameters(parameters, message):
    with pytest.raises(js.InputError, match=message):
        js.BBEDA(**parameters)


def test_mehbsa_may_begin_late(shop):
    moves = js.solve(
        shop, js.BBEDA(population_size=4, local_search_start=0.5), max_generations=5
    ).history.moves
    assert (np.diff(moves) > 0).tolist() == [False, False, True, True, True]
