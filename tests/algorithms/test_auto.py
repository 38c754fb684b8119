from itertools import permutations

import jax.numpy as jnp
import numpy as np
import pytest

import jaxsched as js
from jaxsched.algorithms.auto import GREEDY_FIRST

EVERY_ORDER = np.array(list(permutations(range(7))))


def small(kind, rng):
    times, due, weights = rng.integers(1, 99, (7, 3)), rng.integers(400, size=7), rng.integers(1, 9, 7)
    distance = jnp.asarray(rng.random((7, 7)) - 0.5)
    return {
        "flowtime": lambda: js.FlowShop(times, "flowtime"),
        "weighted-tardiness": lambda: js.FlowShop(
            times, "weighted-tardiness", due_dates=due, weights=weights
        ),
        "64 bits": lambda: js.FlowShop(times * 10**10 + times[::-1]),
        "one machine": lambda: js.SingleMachine(
            times[:, 0], due, weights=weights, earliness_weights=weights[::-1]
        ),
        "tour": lambda: js.PermutationProblem(lambda order: distance[order, jnp.roll(order, 1)].sum(), 7),
    }[kind]()


@pytest.mark.parametrize("kind", ["flowtime", "weighted-tardiness", "64 bits", "one machine", "tour"])
def test_it_finds_the_optimum_of_a_small_problem(rng, kind):
    problem = small(kind, rng)
    result = js.solve(problem, max_generations=1)
    assert result.objective == pytest.approx(problem.evaluate(EVERY_ORDER).min().item(), rel=0, abs=1e-5)


def test_both_back_ends_give_one_result_and_say_which_ran(shop, monkeypatch):
    results = {}
    for kernels in ("native", "jax"):
        monkeypatch.setenv("JAXSCHED_KERNELS", kernels)
        result = js.solve(js.load("ta011"), max_generations=3)
        results[result.backend] = result.sequence.tolist(), result.history
    assert results["native-cpu"] == results["jax-cpu"]


def test_beams_widen_until_the_handover_and_greedy_goes_on_from_their_best():
    states, shop = [], js.FlowShop(np.random.default_rng(0).integers(1, 100, (150, 20)))
    js.solve(
        shop,
        max_generations=101,
        islands=1,
        callback=lambda now: states.append(now.state),
        callback_interval=1,
    )
    beams = np.flatnonzero([state.beam.moves for state in states])
    assert beams[0] - 1 == pytest.approx(100 * GREEDY_FIRST, abs=1)
    assert 80 < beams[-1] < 95
    assert max(state.beam.beam.alive for state in states) > 200
    assert (
        states[-1].greedy.search.best_cost
        == states[-1].population.costs[0]
        < states[beams[0] - 1].population.costs[0]
    )
    assert (
        states[-1].population.costs[0]
        < js.solve(shop, "iterated-greedy", max_generations=101, islands=1).objective
    )


def test_it_stops_at_the_lower_bound_and_says_so():
    result = js.solve(js.FlowShop([[3, 9], [1, 8], [5, 7], [2, 6]]), time_limit=600)
    assert (result.objective, result.stopped_by, result.optimal) == (31, "lower_bound", True)
    assert result.to_dict()["optimal"] is True
    assert "optimal" in repr(result)
    assert not js.solve(js.load("ta011"), max_generations=3).optimal


def test_a_large_instance_is_built_over_several_generations():
    shop, lengths = js.FlowShop(np.random.default_rng(0).integers(1, 10**4, (60, 5))), []
    options = {"callback": lambda now: lengths.append(int(now.state.search.length)), "callback_interval": 1}
    result = js.solve(shop, js.IteratedGreedy(steps=10), max_generations=2, **options)
    assert lengths == [40, 50, 60]
    assert result.objective < result.history.best[0]


def test_a_parameter_for_it_asks_for_an_algorithm():
    with pytest.raises(js.InputError, match="auto has no parameters"):
        js.Auto(population_size=5)
