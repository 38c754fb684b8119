"""What the releases stored opens, and goes on."""

import shutil
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest

import jaxsched as js
from jaxsched.algorithms import algorithm_named
from jaxsched.problems.custom.callback import Memo
from jaxsched.replanning.under_way import under_way
from jaxsched.run.known_costs import recorded
from tests.support.toys import RandomSearch
from tests.support.toys_released import runs, shops

SAMPLES = Path(__file__).parents[1] / "samples"
RUNS, SHOPS = runs(), shops()


@pytest.mark.parametrize("name", RUNS)
def test_a_checkpoint_goes_on_from_its_result(name, tmp_path):
    folder = shutil.copytree(SAMPLES / "release-1" / name, tmp_path / name)
    (problem, algorithm), stopped = RUNS[name], js.Result.load(folder / "result.json")
    with warnings.catch_warnings(record=True, action="always") as said:
        resumed = js.solve(problem, algorithm, max_generations=6, checkpoint=folder)
    assert len(said) == (name not in ("auto", "simulator")), "those in another unit or state say so"
    assert resumed.generations == 6
    assert resumed.objective == problem.evaluate(resumed.sequence) <= problem.evaluate(stopped.sequence)
    np.testing.assert_array_equal(resumed.history.moves[:4], stopped.history.moves)
    if name == "no-time":  # which then had to queue
        assert (stopped.objective, resumed.objective) == (14, 10)
    elif name != "no-due-date":  # of which the release had a wrong history
        np.testing.assert_allclose(resumed.history.best[:4], stopped.history.best, rtol=1e-7)
    assert js.solve(problem, algorithm, max_generations=6, checkpoint=folder).history == resumed.history


def config(*algorithms, seeds=1):
    instances = {name: RUNS[name][0] for name in ("seconds", "thirds")}
    return {"instances": instances, "algorithms": algorithms, "seeds": seeds, "max_generations": 2}


def test_a_sweep_keeps_its_rows_for_the_code_that_first_comes_again(tmp_path):
    folder = shutil.copytree(SAMPLES / "release-1" / "sweep", tmp_path / "sweep")
    before = (folder / "runs.jsonl").read_text()
    assert len(js.load_sweep(folder)) == 4
    assert len(js.sweep(config("neh", RandomSearch(), seeds=2), folder)) == len(js.load_sweep(folder)) == 8
    assert (folder / "runs.jsonl").read_text().startswith(before)

    @dataclass(frozen=True)
    class Edited(RandomSearch):
        name = "RandomSearch"

        def step(self, key, state, problem, progress):
            return state

    assert set(js.sweep(config(Edited()), folder, dry_run=True).status) == {"pending"}


def test_the_formats_of_version_2_go_on(tmp_path):
    folder = shutil.copytree(SAMPLES / "checkpoint-2", tmp_path / "checkpoint")
    seen = []
    js.solve(
        *RUNS["seconds"],
        max_generations=6,
        checkpoint=folder,
        callback=lambda now: seen.append(now.generation),
    )
    assert (seen[0], seen[-1]) == (3, 6)
    assert set(js.sweep(config("neh"), SAMPLES / "sweep-2", dry_run=True).status) == {"ok"}


def test_a_checkpoint_of_version_3_goes_on_in_short_generations(tmp_path):
    folder, seen = shutil.copytree(SAMPLES / "checkpoint-3", tmp_path / "checkpoint"), []
    result = js.solve(
        RUNS["seconds"][0],
        "iterated-greedy",
        max_evaluations=1000,
        checkpoint=folder,
        callback=lambda now: seen.append(now.generation),
    )
    assert seen[0] == 10 < result.generations
    assert 900 <= result.evaluations <= 1000


def test_a_sweep_of_version_3_and_known_costs_of_version_1_go_on(tmp_path):
    with_islands = config("neh") | {"islands": 2}
    assert set(js.sweep(with_islands, SAMPLES / "sweep-3", dry_run=True).status) == {"ok"}
    memo = Memo(lambda order: "not called")
    with recorded(memo, shutil.copytree(SAMPLES / "costs-1", tmp_path / "costs"), "an instance"):
        assert list(memo(np.array([[0, 1, 2], [2, 1, 0], [1, 0, 2]]))) == [7, 0.1, np.inf]


@pytest.mark.parametrize("name", ["plan.xlsx", "plan.json"])
def test_a_stored_plan_is_checked_and_goes_on(name):
    shop, plan = js.load(SAMPLES / "plan-1" / "shop.xlsx"), js.load_schedule(SAMPLES / "plan-1" / name)
    assert shop.check(plan).objective == 360
    going = under_way(shop, plan, "2027-01-05 10:00")
    stored = js.Result.load(SAMPLES / "plan-1" / "plan.json").schedule
    assert going.schedule(going.previous_sequence) == stored


@pytest.mark.parametrize("name", SHOPS)
def test_a_checkpoint_of_each_kind_of_shop_goes_on(name, tmp_path):
    folder, shop = shutil.copytree(SAMPLES / "release-2" / name, tmp_path / name), SHOPS[name]
    stopped = js.Result.load(folder / "result.json")
    algorithm = algorithm_named(stopped.algorithm, stopped.parameters)
    with warnings.catch_warnings(action="ignore"):  # Some go on from their best solutions, and say so.
        resumed = js.solve(shop, algorithm, max_generations=6, checkpoint=folder)
    assert shop.check(stopped.schedule).objective == stopped.objective
    assert shop.check(resumed).objective == resumed.objective <= stopped.objective
    assert resumed.history.best[:4].tolist() == stopped.history.best.tolist()
    assert resumed.generations == 6


@pytest.mark.parametrize("sample", ["release-2/shops", "sweep-4"])
def test_a_sweep_of_each_kind_of_shop_keeps_its_rows(sample, tmp_path):
    folder = shutil.copytree(SAMPLES / sample, tmp_path / "sweep")
    before = js.load_sweep(folder)
    after = js.sweep({"instances": SHOPS, "seeds": 1, "max_generations": 2}, folder)
    assert len(js.load_sweep(folder)) == len(SHOPS)
    assert sorted(after.seconds) == sorted(before.seconds)


WITHOUT_MEHBSA = js.BBEDA(population_size=5, reset_interval=2, local_search=False)


@pytest.mark.parametrize("fill_order", [None, "left-to-right"])
def test_a_checkpoint_with_dense_histograms_goes_on_from_its_best(fill_order, tmp_path, monkeypatch):
    monkeypatch.setattr("jaxsched.models.sparse.JOBS_PER_DRAW", 0)  # which keeps the sample small
    folder = shutil.copytree(SAMPLES / "release-2" / "bbeda", tmp_path / "bbeda")
    shop = js.FlowShop(np.random.RandomState(0).randint(1, 100, (108, 2)))
    with pytest.warns(UserWarning, match="goes on from its best solutions"):
        resumed = js.solve(
            shop, replace(WITHOUT_MEHBSA, fill_order=fill_order), max_generations=6, checkpoint=folder
        )
    assert resumed.generations == 6
    assert resumed.history.best[:4].tolist() == [5457, 5338, 5338, 5338]


def test_a_sweep_from_before_fill_order_is_not_pooled_with_runs_in_another_order(tmp_path):
    def statuses(without):
        algorithms = {"with": js.BBEDA(population_size=5), "without": without}
        config = {"instances": ["ta001"], "algorithms": algorithms, "seeds": 1, "max_generations": 2}
        return config, js.sweep(config, folder, dry_run=True).status.tolist()

    folder = shutil.copytree(SAMPLES / "release-2" / "sweep", tmp_path / "sweep")
    assert statuses(replace(WITHOUT_MEHBSA, fill_order="left-to-right"))[1] == ["ok", "ok"]
    config, found = statuses(WITHOUT_MEHBSA)
    assert found == ["ok", "pending"]
    js.sweep(config, folder)
    assert sorted(js.load_sweep(folder).label) == ["with", "without", "without(fill_order=left-to-right)"]


def test_a_checkpoint_of_version_4_goes_on_and_its_result_of_version_2_opens(tmp_path):
    folder, shop = shutil.copytree(SAMPLES / "checkpoint-4", tmp_path / "checkpoint"), RUNS["seconds"][0]
    stopped = js.Result.load(SAMPLES / "result-2.json")
    options = {"max_schedules": 500, "target": 0, "record": lambda state: {"costs": state.population.costs}}
    result = js.solve(shop, js.GA(population_size=5), checkpoint=folder, **options)
    assert result.evaluations == 500
    for column in "costs", "seconds":
        np.testing.assert_array_equal(result.history[column][:4], stopped.history[column])


@pytest.mark.parametrize(
    "algorithm", [js.NHBSA(population_size=5), js.NHBSA(population_size=5, bias=0.0002, cuts=4)]
)
def test_a_checkpoint_goes_on_whose_defaults_have_changed(algorithm, tmp_path):
    folder, seen = shutil.copytree(SAMPLES / "release-2" / "nhbsa", tmp_path / "checkpoint"), []
    js.solve(js.load("ta001"), algorithm, max_generations=6, checkpoint=folder, callback=seen.append)
    assert (seen[0].generation, seen[-1].generation) == (3, 6)
