import pickle
from itertools import permutations

import jax
import numpy as np
import pytest

import jaxsched as js
from jaxsched.algorithms import ALGORITHMS
from jaxsched.algorithms.abilities import fits
from tests.support.plants import RULES, loaded, random_tables

RANDOM = np.random.default_rng(5)
TIMES, DUE = RANDOM.integers(1, 30, (5, 3)), RANDOM.integers(20, 90, 5)
SHOPS = {
    "plain": lambda: js.FlowShop(TIMES),
    "tardiness": lambda: js.FlowShop(
        TIMES, "weighted-tardiness", due_dates=DUE, weights=DUE / 8, release_dates=DUE // 9
    ),
    "rules": lambda: js.FlowShop(TIMES, "flowtime", buffers=[0, 1], setups=np.outer(DUE, DUE) % 7),
    "no-wait": lambda: js.FlowShop(TIMES, no_wait=True),
    "machine": lambda: js.SingleMachine(TIMES[:, 0], DUE),
    "factories": lambda: js.FlowShop(TIMES[:4], factories=2),
    "own": lambda: js.FlowShop(TIMES).with_objective(lambda timing: timing.completion.std()),
}
RISKS = {
    "mean": np.mean,
    "worst": np.max,
    "cvar": lambda values, axis: np.sort(values, axis)[..., -8:].mean(axis),
}


@pytest.mark.parametrize(("name", "risk"), [*zip(SHOPS, [*RISKS] * 3, strict=False), ("plain", "cvar")])
def test_risks_match_brute_force(name, risk):
    shop = SHOPS[name]()
    times = np.random.default_rng(0).integers(0, 40, (40, *np.shape(shop.times)))
    problem, every = js.Stochastic(shop, times, risk, level=0.8), np.array(list(permutations(range(5))))
    outcomes = np.array([shop.with_times(own).evaluate(every) for own in times]).T
    risks = RISKS[risk](outcomes, -1)
    np.testing.assert_allclose(problem.outcomes(every), outcomes, rtol=1e-6)
    np.testing.assert_allclose(jax.jit(problem.cost)(every), risks, rtol=1e-5)
    result = js.solve(problem, max_evaluations=400)
    assert (result.objective, result.fresh_risk) == (pytest.approx(risks.min(), rel=1e-6), None)


def in_machine_orders(schedule, times):
    """Start each operation when its job and the one before it on its machine have ended."""
    ready, free = {}, {}
    rows = schedule.to_frame().reset_index().sort_values(["start", "index"])
    for operation, job, machine in rows[["index", "job", "machine"]].to_numpy():
        ready[job] = free[machine] = (
            np.maximum(ready.get(job, 0), free.get(machine, 0)) + times[:, operation, machine]
        )
    return np.max(list(ready.values()), axis=0)


def test_a_job_shops_plan_keeps_its_machine_orders_in_every_scenario():
    shop = js.FlexibleJobShop.generate(3, 3, operations=2, flexibility=1, seed=4)
    times = shop.times.filled(0) * np.random.default_rng(0).uniform(0.2, 3, (50, 6, 3))
    problem, every = js.Stochastic(shop, times), np.unique(list(permutations([0, 0, 1, 1, 2, 2])), axis=0)
    risks = [in_machine_orders(problem.schedule(own), times).mean() for own in every]
    np.testing.assert_allclose(problem.evaluate(every), risks)
    np.testing.assert_allclose(problem.cost(problem.as_sequences(every)), risks, rtol=1e-3)
    result = js.solve(problem, max_generations=8)
    assert result.objective == pytest.approx(min(risks), rel=1e-3)
    assert shop.check(result)


@pytest.mark.slow
def test_a_planners_shop(rng):
    shop = loaded(random_tables(rng, RULES, jobs=4, steps=2, machines=3))
    problem = js.Stochastic(shop, np.stack([shop.times.filled(0)] * 3))
    result = js.solve(problem, max_generations=4)
    assert result.objective == pytest.approx(shop.check(result).objective)


@pytest.mark.parametrize("distribution", ["lognormal", "gamma", "normal", "uniform"])
def test_a_distribution_has_its_mean_and_spread_and_fresh_scenarios(distribution):
    problem = js.Stochastic(js.FlowShop([[50]]), distribution, cv=0.3, seed=1)
    seen, fresh = problem.outcomes([0]), problem.outcomes([0], fresh=True)
    assert (len(seen), len(fresh), len(np.intersect1d(seen, fresh[fresh > 0]))) == (256, 2048, 0)
    assert (fresh.mean(), fresh.std()) == pytest.approx((50, 15), abs=1)
    assert pickle.loads(pickle.dumps(problem)).outcomes([0], fresh=True).tolist() == fresh.tolist()


def test_a_result_keeps_its_fresh_risk_and_its_spread(shop, tmp_path):
    problem = js.Stochastic(shop, "gamma", "cvar", level=0.75, scenarios=32)
    result = js.solve(problem, "ga", max_generations=5, checkpoint=tmp_path)
    assert result.fresh_risk == pytest.approx(np.sort(result.outcomes)[-64:].mean())
    assert result.objective == pytest.approx(np.sort(problem.outcomes(result.sequence))[-8:].mean())
    result.save(tmp_path / "result.json")
    ax = js.Result.load(tmp_path / "result.json").plot_spread()
    assert (sum(bar.get_height() for bar in ax.patches), ax.lines[0].get_xdata()[0]) == (
        256,
        result.fresh_risk,
    )
    with pytest.raises(js.InputError, match="another run"):
        js.solve(
            js.Stochastic(shop, "gamma", "cvar", level=0.75, scenarios=32, seed=1),
            "ga",
            max_generations=5,
            checkpoint=tmp_path,
        )
    runs = js.sweep({"instances": [problem], "algorithms": "ga", "max_generations": 5}, tmp_path / "runs")
    assert runs.fresh_risk.tolist() == [result.fresh_risk]


def test_the_scan_gives_each_insertions_risk(shop):
    problem = js.Stochastic(shop, risk="cvar", scenarios=40)
    moved = [np.insert(np.delete(np.arange(12), 4), place, 4) for place in range(12)]
    scanned = problem.insertion_costs(np.arange(12, dtype=np.int32), np.int32(12), np.int32(4))
    np.testing.assert_array_equal(scanned, problem.cost(np.array(moved)))


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in ALGORITHMS if name != "nsga2"])
def test_every_algorithm_runs(name, shop):
    problem = js.Stochastic(shop if fits(ALGORITHMS[name], shop) else js.load("workshop"), scenarios=8)
    result = js.solve(problem, name, max_generations=3)
    assert (result.algorithm, result.objective) == (name, problem.evaluate(result.sequence))
    assert problem.check(result)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ([np.ones((4, 3, 5))], {}, r"shape \(scenarios, 5, 3\)"),
        ([TIMES], {}, r"shape \(scenarios, 5, 3\)"),
        ([-np.ones((4, 5, 3))], {}, "negative"),
        (["poisson"], {}, "Unknown distribution"),
        (["gamma", "median"], {}, "Unknown risk"),
        (["gamma", "cvar"], {"level": 1}, "below 1"),
        (["gamma"], {"scenarios": 10**8}, "past the limit"),
        (["gamma"], {"fresh": np.ones((2, 2))}, "fresh must have the shape"),
    ],
)
def test_bad_input(arguments, options, message):
    with pytest.raises(js.InputError, match=message):
        js.Stochastic(js.FlowShop(TIMES), *arguments, **options)


def test_a_sequence_in_start_order_keeps_its_makespan_without_gap_filling():
    shop = js.load("workshop")
    problem, sequence = js.Stochastic(shop, shop.times[None]), shop.sample(jax.random.key(0), 1)[0].tolist()
    assert problem.evaluate(problem.in_start_order(sequence)) == shop.evaluate(sequence)
    assert problem.evaluate(sequence) > shop.evaluate(sequence)
