import json
from itertools import permutations, product

import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pytest

import jaxsched as js
from jaxsched.kernels.checks.cases import Size, case
from jaxsched.kernels.line import greedy
from jaxsched.operators.selection import crowding, pareto_ranks
from tests.support.toys import Climber

RANDOM = np.random.default_rng(7)
TIMES, DUE = RANDOM.integers(1, 99, (7, 4)), RANDOM.integers(100, 500, 7)
DISTANCES = RANDOM.integers(1, 99, (2, 7, 7))
BOTH = "makespan", "flowtime"


def spread(timing):
    return timing.completion.max() - timing.completion.min()


def tours(order, distances):
    return distances[:, order, jnp.roll(order, 1)].sum(axis=1)


PROBLEMS = {
    "flow shop": lambda: js.FlowShop(TIMES, BOTH),
    "three, in other units": lambda: js.FlowShop(TIMES / 4, "tardiness,makespan,flowtime", due_dates=DUE / 5),
    "blocking": lambda: js.FlowShop(TIMES, ("tardiness", "makespan"), due_dates=DUE + 0.5, buffers=0),
    "machine": lambda: js.SingleMachine(TIMES[:, 0], DUE // 2, ("max-tardiness", "total-deviation")),
    "own": lambda: js.FlowShop(TIMES).with_objective(("flowtime", spread)),
    "factories": lambda: js.FlowShop(TIMES[:6], BOTH, factories=2),
    "tours": lambda: js.PermutationProblem(tours, 7, data=DISTANCES),
}


def efficient(values):
    return np.unique(moocore.filter_dominated(np.asarray(values, float)), axis=0)


def found(result):
    return result.front.drop(columns="sequence").to_numpy()


@pytest.mark.parametrize(
    "name",
    [
        name if name in ("flow shop", "tours") else pytest.param(name, marks=pytest.mark.slow)
        for name in PROBLEMS
    ],
)
def test_auto_finds_the_front_of_brute_force(name):
    problem = PROBLEMS[name]()
    result, truth = (
        js.solve(problem, max_generations=20),
        efficient(problem.evaluate(list(permutations(range(7))))),
    )
    assert len(truth) > 1
    np.testing.assert_allclose(found(result), truth)
    np.testing.assert_allclose(problem.evaluate(result.front.sequence.tolist()), truth)
    assert list(result.objectives.values()) == found(result)[0].tolist()


@pytest.mark.parametrize("algorithm", ["nsga2", pytest.param("auto", marks=pytest.mark.slow)])
def test_a_job_shops_front_with_workloads(algorithm):
    shop = js.FlexibleJobShop.generate(3, 3, operations=2, seed=2)
    orders = np.unique(list(permutations([0, 0, 1, 1, 2, 2])), axis=0)
    values = []
    for machines in product(*map(np.flatnonzero, shop.allowed)):
        loads = np.bincount(machines, shop.times[np.arange(6), machines])
        least = shop.evaluate(np.c_[orders, np.tile(machines, (len(orders), 1))]).min()
        values.append((least, loads.max(), loads.sum()))
    problem = shop.with_objective(("makespan", "max-workload", "total-workload"))
    assert len(efficient(values)) > 1
    np.testing.assert_array_equal(found(js.solve(problem, algorithm, max_generations=40)), efficient(values))


@pytest.mark.parametrize("objectives", [2, 3])
def test_ranks_and_crowding(objectives, rng):
    costs = rng.integers(12, size=(70, objectives))
    ranks = moocore.pareto_rank(costs)
    np.testing.assert_array_equal(jax.jit(pareto_ranks)(costs), ranks - ranks.min())
    costs = rng.random((40, objectives))
    ranks, expected = np.asarray(pareto_ranks(costs)), np.zeros(40)
    for rank, column in product(set(ranks), costs.T):
        members = np.flatnonzero(ranks == rank)[column[ranks == rank].argsort()]
        expected[members[1:-1]] += (column[members[2:]] - column[members[:-2]]) / np.ptp(column[members])
        expected[members[[0, -1]]] = np.inf
    np.testing.assert_allclose(jax.vmap(crowding)(costs[None])[0], expected, rtol=1e-4)


def test_a_gpus_ranks_are_the_cpus(rng, monkeypatch):
    costs = rng.integers(40, size=(33, 2))
    chain, expected = np.arange(33)[:, None].repeat(2, 1), pareto_ranks(costs)
    monkeypatch.setattr("jax.lax.platform_dependent", lambda cpu, default: default())
    assert (pareto_ranks(costs).tolist(), pareto_ranks(chain).tolist()) == (expected.tolist(), [*range(33)])


@pytest.mark.twin
@pytest.mark.parametrize("rules", ["", "blocking setups releases", "no-idle"])
def test_the_twin_agrees_on_a_sum_with_a_makespan(rules):
    arrays, constants, _ = case("search_sum", Size(rules=rules))
    for due_date in 0, 1900:
        closing = greedy.Closing(np.int32(due_date), np.int32(30))
        ours, twins = (
            greedy.search_sum.on(each)(*arrays, closing, **constants) for each in ("reference", "cpu")
        )
        assert jax.tree.all(jax.tree.map(np.array_equal, ours, twins))
    assert ours.best_cost != greedy.search_sum(*arrays, **constants).best_cost


def test_a_front_is_the_same_alone_in_a_batch_resumed_and_stored(shop, tmp_path):
    problem = shop.with_objective(BOTH)
    options = {"max_generations": 12, "islands": 2, "migration_interval": 5}
    alone = js.solve(problem, "nsga2", seed=1, **options)
    assert js.solve_many(problem, "nsga2", seeds=[0, 1], **options)[1].front.equals(alone.front)
    options |= {"seed": 1, "checkpoint": tmp_path}
    js.solve(problem, "nsga2", callback=lambda now: now.generation == 4, callback_interval=4, **options)
    assert js.solve(problem, "nsga2", **options).front.equals(alone.front)
    last = alone.at_point(problem, len(alone.points) - 1)
    last.save(tmp_path / "result.json")
    loaded = js.Result.load(tmp_path / "result.json")
    assert loaded.front.equals(alone.front)
    assert shop.check(loaded).objective == found(alone)[-1, 0] > alone.objective
    assert json.loads((tmp_path / "result.json").read_text())["front"] == alone.front.to_dict("records")
    warm = js.solve(problem, "nsga2", max_generations=1, initial=alone.front.sequence)
    assert warm.objective <= alone.objective
    last.save(tmp_path / "plan.png")
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")
    np.testing.assert_array_equal(loaded.plot_front().lines[0].get_xydata(), found(alone))


def test_a_checkpoint_keeps_its_front_on_other_islands(shop, tmp_path):
    problem, options = shop.with_objective(BOTH), {"time_limit": 1000, "checkpoint": tmp_path}
    before = js.solve(problem, "nsga2", islands=2, callback=lambda now: now.generation >= 20, **options)
    with pytest.warns(UserWarning, match="best solutions"):
        after = js.solve(problem, "nsga2", islands=1, callback=lambda now: True, **options)
    np.testing.assert_array_equal(found(after), found(before))


def test_top_k_thins_a_front_and_an_own_algorithm_finds_one(shop):
    problem = shop.with_objective(BOTH)
    whole, thin = (js.solve(problem, Climber(), max_generations=100, top_k=k) for k in (1, 2))
    assert len(whole.points) > 2
    np.testing.assert_array_equal(found(thin), found(whole)[[0, -1]])


def test_a_report_compares_hypervolumes(tmp_path):
    algorithms = {"long": {"name": "nsga2", "max_generations": 60}, "short": "nsga2"}
    config = {"instances": "ta001..ta002", "objective": BOTH, "algorithms": algorithms, "seeds": 3}
    js.sweep(config | {"max_generations": 5}, tmp_path)
    runs, report = js.load_sweep(tmp_path), js.report(tmp_path)
    fronts = [
        [(row["makespan"], row["flowtime"]) for row in front]
        for front in runs.front[runs.instance == "ta001"]
    ]
    best = efficient(np.concatenate(fronts))
    volumes = [moocore.hypervolume((front - best.min(0)) / np.ptp(best, axis=0), ref=1.1) for front in fronts]
    assert report["hypervolume"].Mean[0] == pytest.approx(np.mean(volumes[:3]))
    assert report["arpd"].long[0] < report["arpd"].short[0]
    assert "attainment.pdf" in [file.name for file in report.save(tmp_path / "report")]
    with pytest.raises(js.InputError, match="by attainment"):
        js.plot.convergence(runs)


def test_names_of_own_objectives():
    def length(order):
        return order[0]

    assert js.PermutationProblem(lambda order: {"a": order[0], "b": order[1]}, 3).objectives == ("a", "b")
    assert js.PermutationProblem((length, jnp.argmax), 3).objectives == ("length", "argmax")
    pair = js.PermutationProblem(lambda order, modes: (order[0], modes[1] / 2), 2, modes=4)
    assert (pair.objectives, pair.evaluate([1, 0, 0, 3]).tolist()) == (("cost0", "cost1"), [1, 1.5])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: js.load("ta001", ("makespan", "flowtme")), "Did you mean 'flowtime'"),
        (lambda: js.load("ta001", ("makespan", "makespan")), "different names"),
        (lambda: js.load("ta001", ["makespan"]), "two or three"),
        (lambda: js.load("ta001", ("makespan", "tardiness")), "needs due dates"),
        (lambda: js.load("ta001", ("makespan", "max-workload")), "Only a job shop"),
        (lambda: js.MultiObjective([js.load("ta001"), js.load("ta031", "flowtime")]), "same sequences"),
        (lambda: js.PermutationProblem((len, sum), 3, on_host=True), "without on_host"),
        (lambda: js.solve(js.load("ta001", BOTH), "bbeda"), r"Choose from: auto, nsga2\."),
        (lambda: js.solve(js.load("ta001"), "nsga2"), "Choose from: auto, bbeda"),
        (lambda: js.solve(js.load("ta001", BOTH), target=5), "for one objective"),
        (lambda: js.solve(js.load("workshop", BOTH), previous="plan.csv", now=0), "one built-in objective"),
        (lambda: js.load("workshop", "max-workload"), "only beside another"),
        (lambda: pareto_ranks([1, 2]), "shape"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(js.InputError, match=message):
        make()
