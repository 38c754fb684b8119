import json
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxsched as js
from jaxsched.experiments import task
from jaxsched.experiments.config import read_design
from jaxsched.run.call import Call
from tests.support.toys import Climber, Faulty, RandomSearch

SAMPLE = Path(__file__).parents[1] / "samples" / "sweep-1"
CONFIG = {
    "instances": ["ta001..ta002"],
    "algorithms": [RandomSearch()],
    "seeds": 3,
    "max_evaluations": "4 * n",
}


@pytest.fixture(autouse=True)
def a_batch_for_each_instance(monkeypatch):
    """As in a sweep of longer runs."""
    monkeypatch.setattr(task, "BUNDLE_WORK", 0)


@pytest.fixture
def calls(monkeypatch):
    """The instance and the seeds of each batch that is run."""
    seen, run = [], Call.run

    def spy(call):
        seen.append((call.problem.name, *call.seeds))
        return run(call)

    monkeypatch.setattr(Call, "run", spy)
    return seen


def stored(folder):
    return [json.loads(line) for line in (folder / "runs.jsonl").read_text().splitlines()]


def test_rows_are_those_of_runs_alone_and_seeds_share_a_batch(tmp_path, calls):
    runs = js.sweep(CONFIG, tmp_path)
    assert calls == [("ta001", 0, 1, 2), ("ta002", 0, 1, 2)]
    assert runs.compile_seconds.tolist()[3:] == [0, 0, 0]
    assert runs.equals(js.load_sweep(tmp_path)[runs.columns])
    for run in runs.itertuples():
        alone = js.solve(js.load(run.instance), RandomSearch(), max_evaluations=80, seed=run.seed)
        assert (run.objective, run.sequence) == (alone.objective, alone.sequence.tolist())
        assert run.curve["best"] == sorted(set(alone.history.best), reverse=True)
        assert (run.parameters, run.device, run.jax_version) == ({"size": 8}, alone.device, jax.__version__)


def test_a_changed_config_adds_only_what_is_new(tmp_path, calls):
    js.sweep(CONFIG, tmp_path)
    calls.clear()
    more = CONFIG | {
        "instances": "ta002..ta003",
        "seeds": 4,
        "algorithms": {"blind": RandomSearch()},
        "max_evaluations": 80,
    }
    assert js.sweep(more, tmp_path, dry_run=True).status.tolist() == ["ok"] * 3 + ["pending"] * 5
    assert len(js.sweep(more, tmp_path)) == len(js.sweep(more, tmp_path)) == 8
    assert calls == [("ta002", 3), ("ta003", 0, 1, 2, 3)]
    assert js.load_sweep(tmp_path).label.tolist() == ["blind"] * 11


def test_runs_with_other_settings_never_share_a_label(tmp_path):
    for budget in (80, 160, 80):
        js.sweep(CONFIG | {"max_evaluations": budget}, tmp_path)
    found = js.load_sweep(tmp_path).value_counts(["label", "evaluations"]).to_dict()
    assert found == {("RandomSearch", 80): 6, ("RandomSearch(max_evaluations=160)", 160): 6}


def test_a_dry_run_writes_nothing(tmp_path):
    assert js.sweep(CONFIG, tmp_path / "out", dry_run=True).status.tolist() == ["pending"] * 6
    assert not list(tmp_path.iterdir())


def test_a_failed_run_is_recorded_and_tried_again(tmp_path, monkeypatch):
    config = CONFIG | {"algorithms": [Faulty(), RandomSearch()]}
    runs = js.sweep(config, tmp_path)
    assert runs.status.tolist() == ["failed"] * 6 + ["ok"] * 6
    assert runs.error[0] == "RuntimeError: no <step>"
    monkeypatch.delattr(Faulty, "step")
    js.sweep(config, tmp_path)
    assert js.load_sweep(tmp_path).status.tolist() == ["ok"] * 12


@pytest.mark.parametrize(("cut", "repeated"), [(1, []), (2, [("ta002", 2)]), (300, [("ta002", 2)])])
def test_a_half_written_last_record(tmp_path, calls, cut, repeated):
    before = js.sweep(CONFIG, tmp_path)
    (tmp_path / "runs.jsonl").write_bytes((tmp_path / "runs.jsonl").read_bytes()[:-cut])
    assert len(js.load_sweep(tmp_path)) == 6 - len(repeated)
    assert js.sweep(CONFIG, tmp_path).sequence.equals(before.sequence)
    assert calls[2:] == repeated
    js.sweep(CONFIG | {"seeds": 4}, tmp_path)
    assert len(stored(tmp_path)) == 8


def test_a_damaged_record_costs_only_its_own_run(tmp_path, calls):
    js.sweep(CONFIG, tmp_path)
    (tmp_path / "runs.jsonl").write_bytes(b"\xff" + (tmp_path / "runs.jsonl").read_bytes())
    with pytest.warns(UserWarning, match="Line 1"):
        assert js.sweep(CONFIG, tmp_path).status.tolist() == ["ok"] * 6
    assert calls[2:] == [("ta001", 0)]


def test_ctrl_c_stores_no_unfinished_run(tmp_path, monkeypatch):
    def press(now):
        raise KeyboardInterrupt

    def pressing(call, run=Call.run):
        return run(replace(call, options={"callback": press}) if call.problem.name == "ta002" else call)

    monkeypatch.setattr(Call, "run", pressing)
    with pytest.raises(KeyboardInterrupt):
        js.sweep(CONFIG, tmp_path)
    assert js.load_sweep(tmp_path).instance.tolist() == ["ta001"] * 3


def test_a_killed_sweep_goes_on_and_a_second_one_is_refused_meanwhile(tmp_path):
    program = (
        "import sys, jaxsched as js; from jaxsched.experiments.store import Store\n"
        "from tests.support.toys import *; from jaxsched.experiments import task; task.BUNDLE_WORK = 0\n"
        "append = Store.append; Store.append = lambda *a: (append(*a), print(flush=True), input())\n"
        f"js.sweep({CONFIG!r}, sys.argv[1])"
    )
    with subprocess.Popen(
        [sys.executable, "-c", program, tmp_path], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as child:
        assert child.stdout.readline()
        with pytest.raises(js.InputError, match="Another sweep"):
            js.sweep(CONFIG, tmp_path)
        first = stored(tmp_path)
        child.kill()
    js.sweep(CONFIG, tmp_path)
    assert stored(tmp_path)[:3] == first
    assert [(row["instance"], row["seed"]) for row in stored(tmp_path)[3:]] == [
        ("ta002", 0),
        ("ta002", 1),
        ("ta002", 2),
    ]


def test_timed_runs_take_turns_and_pay_for_no_compilation(tmp_path, monkeypatch):
    events = []

    def spy(call, run=Call.run):
        events.append("start")
        results = run(call)
        events.append("end")
        return results

    monkeypatch.setattr(Call, "run", spy)
    config = {"instances": "ta011", "algorithms": [RandomSearch(5)], "seeds": 2, "time_limit": 0.1}
    with ThreadPoolExecutor(2) as pool:
        frames = list(pool.map(js.sweep, [config] * 2, [tmp_path / "a", tmp_path / "b"]))
    assert events == ["start", "end"] * 4
    assert all(runs.compile_seconds.tolist() == [0, 0] for runs in frames)


def test_a_newer_or_foreign_folder_is_refused_and_untouched(tmp_path):
    for text, message in [
        ('{"format": "jaxsched-sweep", "format_version": 99}', "newer"),
        ("{}", "not a sweep"),
    ]:
        (tmp_path / "sweep.json").write_text(text)
        with pytest.raises(js.InputError, match=message):
            js.sweep(CONFIG, tmp_path)
        assert [path.read_text() for path in tmp_path.iterdir()] == [text]
    with pytest.raises(js.InputError, match="holds no sweep"):
        js.load_sweep(tmp_path / "elsewhere")


def test_a_folder_of_format_1_opens_whole_and_is_not_repeated(tmp_path, calls):
    folder = shutil.copytree(SAMPLE, tmp_path / "copy")
    runs = js.load_sweep(folder)
    assert runs[list(stored(folder)[0])].to_dict("records") == stored(folder)
    algorithms = [js.BBEDA(**runs.parameters[0]), "neh"]
    js.sweep(
        {"instances": "ta001", "algorithms": algorithms, "seeds": 2, "max_evaluations": "10 * n"}, folder
    )
    assert calls == []
    assert len(js.report(folder)["instances"]) == 2


def test_a_grid_of_rates_and_seeds_is_one_batch_with_the_rows_of_runs_alone(tmp_path, calls):
    grid = {"name": Climber, "mutation_rate": np.linspace(0.2, 1, 3), "share": [0.25, 0.5]}
    runs = js.sweep(CONFIG | {"instances": "ta001", "algorithms": [grid]}, tmp_path)
    assert calls == [("ta001", *[0, 1, 2] * 3)] * 2
    assert runs.label[0] == "Climber(mutation_rate=0.2, share=0.25)"
    for run in runs.itertuples():
        alone = js.solve(js.load("ta001"), Climber(**run.parameters), max_evaluations=80, seed=run.seed)
        assert (run.sequence, run.population_mean) == (alone.sequence.tolist(), alone.history.mean[-1])


def test_islands_are_part_of_a_run(tmp_path):
    config = CONFIG | {"instances": "ta001", "seeds": 1, "migration_interval": 2}
    runs = js.sweep(config | {"algorithms": [{"name": RandomSearch(), "islands": [1, 2]}]}, tmp_path)
    assert runs.islands.tolist() == [1, 2]
    alone = js.solve(js.load("ta001"), RandomSearch(), max_evaluations=80, islands=2, migration_interval=2)
    assert runs.sequence[1] == alone.sequence.tolist()
    assert js.sweep(config | {"islands": 2}, tmp_path, dry_run=True).status.item() == "ok"
    assert js.sweep(config | {"islands": 3}, tmp_path, dry_run=True).status.item() == "pending"


def test_a_grid_is_split_for_the_workers():
    config = CONFIG | {
        "instances": "ta001",
        "seeds": 10,
        "algorithms": [{"name": "ga", "mutation_rate": np.linspace(0, 1, 20)}],
    }
    tasks = read_design(config | {"max_evaluations": 100}).tasks
    sizes = {workers: [len(each.runs) for each in task.batched(tasks, workers)] for workers in (1, 4)}
    assert sizes == {1: [200], 4: [50] * 4}


def test_generated_shops_share_a_batch_and_measures_become_columns(tmp_path, calls, monkeypatch):
    monkeypatch.setattr(task, "BUNDLE_WORK", 10**6)
    shops = js.FlowShop.generate(6, 3, seed=2, count=3)
    config = {
        "instances": {"generate": "flowshop", "jobs": 6, "machines": 3, "seed": 2, "count": 3},
        "algorithms": "ga",
        "max_evaluations": 300,
        "measures": {"spread": lambda result, problem: np.ptp(problem.decode(result.sequence).completion)},
    }
    runs, results = js.sweep(config, tmp_path), [js.solve(shop, "ga", max_evaluations=300) for shop in shops]
    assert len(calls) == 1 + len(shops)
    assert runs.sequence.tolist() == [result.sequence.tolist() for result in results]
    spreads = [np.ptp(result.schedule.to_frame().groupby("job").end.max()) for result in results]
    assert js.load_sweep(tmp_path).spread.tolist() == spreads
    assert js.sweep(config | {"instances": shops}, tmp_path, dry_run=True).fingerprint.equals(
        runs.fingerprint
    )
    assert set(runs.columns) - {"spread"} <= set(task.COLUMNS)


def test_a_failing_measure_loses_no_run_and_stacks_take_the_objective(tmp_path):
    config = {
        "instances": [js.FlowShop.generate(6, 3, seed=seed, count=2) for seed in (1, 2)],
        "algorithms": "ga",
        "objective": "flowtime",
        "max_evaluations": 300,
        "measures": {
            "broken": lambda result, problem: 1 / 0,
            "goal": lambda result, problem: problem.objective,
        },
    }
    runs = js.sweep(config, tmp_path)
    assert runs.instance.tolist() == ["stack-0", "stack-1", "stack2-0", "stack2-1"]
    assert (set(runs.status), set(runs.goal)) == ({"ok"}, {"flowtime"})
    assert runs.error.str.contains("'broken' failed. ZeroDivisionError").all()


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"measures": {"seed": lambda result, problem: 1}}, "column 'seed' already"),
        ({"measures": {"spread": "max"}}, "function of"),
        ({"instances": [{"generate": "openshop"}]}, "Unknown kind of shop"),
        ({"instances": [{"generate": "flowshop", "jobs": 5}]}, "machines"),
    ],
)
def test_bad_measures_and_generated_sets(wrong, message, tmp_path):
    with pytest.raises(js.InputError, match=message):
        js.sweep(CONFIG | wrong, tmp_path)
