import json

import jax
import numpy as np
import pytest

import jaxsched as js
from jaxsched.operators.job_shop_search import staging


def test_members_take_turns_and_the_best_is_never_lost():
    states = []
    options = {"islands": 1, "callback": lambda now: states.append(now.state), "callback_interval": 1}
    js.solve(
        js.load("workshop"), js.Tabu(population_size=3, patience=20, steps=10), max_generations=45, **options
    )
    assert states[-1].turn.number > 6
    bests = [state.population.costs.min() for state in states]
    assert bests == sorted(bests, reverse=True)
    assert bests[-1] < bests[0]


@pytest.mark.parametrize(("groups", "expected"), [(1, 0), (2, 0.75), (10, 1)])
def test_staging_tells_groups_of_machines_that_all_jobs_pass_in_order(rng, groups, expected):
    routes = [rng.permuted(np.arange(10).reshape(groups, -1), axis=1).ravel().tolist() for _ in range(60)]
    shop = js.FlexibleJobShop([[(machine, 1) for machine in route] for route in routes])
    assert staging(shop.routes) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("is_staged", [False, True])
def test_only_a_staged_shop_starts_from_job_orders(rng, is_staged):
    routes = [range(4) if is_staged else rng.permutation(4) for _ in range(12)]
    shop = js.FlexibleJobShop([[(int(m), int(rng.integers(1, 50))) for m in route] for route in routes])
    states = []
    options = {"islands": 1, "callback": lambda now: states.append(now.state), "callback_interval": 1}
    js.solve(shop, js.Tabu(population_size=2, patience=20, steps=10), max_generations=40, **options)
    assert {int(state.turn.number) for state in states if state.job_order.steps} == (
        {1, 2} if is_staged else set()
    )
    assert states[-1].turn.number > 2


def test_warm_starts_sweeps_and_stored_results(tmp_path):
    shop = js.load("workshop")
    good = js.solve(shop, max_generations=5)
    assert (good.largest_workload, good.total_workload) == shop.workloads(good.sequence)
    assert js.solve(shop, initial=good.sequence, max_generations=0).objective == good.objective
    good.save(tmp_path / "result.json")
    assert json.dumps(js.Result.load(tmp_path / "result.json").to_dict()) == json.dumps(good.to_dict())

    config = {"instances": ["workshop"], "algorithms": ["auto"], "max_generations": 5}
    assert js.sweep(config, tmp_path / "sweep").sequence[0] == good.sequence.tolist()
    with pytest.raises(js.InputError, match=r"Choose from: auto, ga, operation-eda, tabu, annealing\.$"):
        js.sweep(config | {"algorithms": ["eda"]}, tmp_path / "other")


def test_the_most_jobs_overflow_no_constant():
    shop, tabu, key = js.FlexibleJobShop([[(0, 1)]] * 20_000), js.Tabu(), jax.random.key(0)
    state = jax.eval_shape(tabu.init, key, shop)
    assert jax.eval_shape(tabu.step, key, state, shop, np.float32(0)) == state
