"""A good answer at every size and budget, and no answer lost."""

import gc
import os
import signal
import stat
import threading
import time
from itertools import count, permutations
from types import SimpleNamespace

import numpy as np
import pytest

import jaxsched as js
from benchmarks import rules
from jaxsched.heuristics.dispatch import best_by_rules
from jaxsched.heuristics.proof import proved_optimum
from jaxsched.run import budget, quotas
from jaxsched.run.devices import free_memory, usable_cores
from jaxsched.run.shares import Shares
from tests.algorithms.test_contract import problem_of
from tests.support.toys import RandomSearch


@pytest.mark.parametrize("name", ["auto", "neh", "beam"])
def test_top_k_is_filled_if_there_are_so_many_sequences(shop, name):
    result = js.solve(shop, name, max_generations=2, top_k=5)
    values, sequences = zip(*result.solutions, strict=True)
    assert len({each.tobytes() for each in sequences}) == 5
    assert list(values) == sorted(shop.evaluate(np.stack(sequences)).tolist())
    assert result.objective == js.solve(shop, name, max_generations=2).objective


def test_top_k_of_a_tiny_shop_is_every_sequence():
    assert len(js.solve(js.FlowShop([[3, 2], [1, 4], [2, 2]]), max_generations=1, top_k=9).solutions) == 6


@pytest.mark.parametrize("kind", rules.KINDS)
def test_the_dispatch_rules_give_a_valid_sequence_with_its_cost_and_no_worse_than_the_simple_rules(kind):
    for jobs in (1, 2, 600):
        problem = rules.instance(kind, jobs)
        (sequence,), (cost,) = best_by_rules(problem)
        assert problem.to_objective(cost) == problem.evaluate(sequence)
    textbook = rules.textbook(problem)
    assert cost <= 1.03 * min(value for rule, value in textbook.items() if rule != "NEH")


def test_a_large_single_machine_starts_at_the_best_rule():
    machine = rules.instance("single tardiness", 10_000)
    result = js.solve(machine, max_generations=2)
    assert result.objective <= result.history.best[0] < rules.textbook(machine)["ATC"]


@pytest.mark.slow
def test_a_beam_that_cannot_finish_leaves_the_work_to_iterated_greedy():
    result = js.solve(rules.instance("flowtime", 5000), max_generations=12, islands=1)
    assert result.objective < result.history.best[0]


@pytest.mark.parametrize("kind", [kind for kind in rules.KINDS if kind != "job shop"])
def test_the_uncut_beam_finds_the_optimum_from_any_incumbent(kind):
    every = np.array(list(permutations(range(7))))
    for seed in range(4):
        problem = rules.instance(kind, 7, seed)
        costs = np.asarray(problem.evaluate(every))
        for start in (
            costs.argmax(),
            costs.argmin(),
            np.where(costs > costs.min(), costs, 2**31 - 1).argmin(),
        ):
            (sequence,), (cost,) = proved_optimum(
                problem, js.Population(every[[start]], costs[[start]]), lambda: False
            )
            assert cost == costs.min() == problem.evaluate(sequence)


@pytest.mark.parametrize(
    ("name", "options"), [("auto", {"time_limit": 600}), ("beam", {"max_generations": 9})]
)
def test_a_flow_shop_of_ten_jobs_is_proved_optimal(name, options):
    shop = rules.instance("makespan", 10)
    result = js.solve(shop, name, **options)
    assert result.optimal
    assert result.lower_bound == result.objective > shop.lower_bound
    assert result.stopped_by == ("lower_bound" if name == "auto" else "max_generations")


def test_without_a_budget_a_search_that_has_stalled_ends(monkeypatch):
    monkeypatch.setattr(budget, "DEFAULT_SECONDS", 600)
    result = js.solve(js.load("workshop"))
    assert (result.objective, result.stopped_by, result.optimal) == (170, "stalled", False)
    assert budget.Budget(time_limit=10).patience(js.load("workshop")) == np.inf


@pytest.mark.parametrize("stopped_by", ["time_limit", "interrupt"])
def test_a_run_that_ends_while_it_compiles_has_a_good_schedule(stopped_by, monkeypatch, tmp_path):
    released = threading.Event()

    def slow(shares):
        if stopped_by == "interrupt":
            os.kill(os.getpid(), signal.SIGINT)
        released.wait(100)
        raise MemoryError

    monkeypatch.setattr(Shares, "batches", slow)
    shop = rules.instance("makespan", 5)
    result = js.solve(shop, time_limit=0.05 if stopped_by == "time_limit" else 100)
    released.set()
    assert (result.stopped_by, result.generations, result.backend) == (stopped_by, 0, "numpy-cpu")
    assert result.objective == shop.evaluate(list(permutations(range(5)))).min()
    result.save(tmp_path / "result.json")
    assert js.Result.load(tmp_path / "result.json").optimal


@pytest.mark.parametrize("name", ["ta051", "job shop", "blocking", "planner"])
def test_the_wait_for_a_compiler_goes_to_a_search_on_the_host(name, monkeypatch):
    """The clock moves only when the search looks at it, so the work is the same on any machine."""
    released, looks = threading.Event(), count()
    others = {"ta051": js.load("ta051"), "job shop": js.FlexibleJobShop.generate(8, 5, 5)}
    shop = others.get(name) or problem_of(name, 14)
    monkeypatch.setattr(Shares, "batches", lambda shares: released.wait(100))
    monkeypatch.setattr(
        "jaxsched.run.search.time", SimpleNamespace(monotonic=lambda: started + next(looks) / 1e5)
    )
    result = js.solve(shop, time_limit=0.01, started=(started := time.monotonic()))
    released.set()
    assert (result.searched, result.to_dict()["searched"], result.generations) == (False, False, 0)
    assert "No generation ran" in result._repr_html_()
    assert result.objective < shop.to_objective(js.Auto().dispatch(shop).costs[0])


def test_the_time_limit_leaves_room_for_making_a_large_result(monkeypatch):
    shop, looks, clock = js.load("ta001"), [], time.monotonic
    monkeypatch.setattr(time, "monotonic", lambda: clock() + 1000 * len(looks))
    monkeypatch.setattr(budget, "FINISHED_PER_SECOND", shop.jobs / 2500, raising=False)
    result = js.solve(shop, "ga", time_limit=9000, callback=looks.append, callback_interval=1)
    assert (result.stopped_by, len(looks)) == ("time_limit", 7)


def test_an_interrupt_in_a_callback_of_the_garbage_collector_is_heard(shop, capfd):
    def in_collector(*_):
        gc.callbacks.remove(in_collector)
        signal.raise_signal(signal.SIGINT)

    def watch(now):
        if now.generation == 0:
            gc.callbacks.append(in_collector)
            gc.collect()

    result = js.solve(shop, RandomSearch(), max_generations=5000, callback=watch)
    assert result.stopped_by == "interrupt"
    assert not capfd.readouterr().err
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_full_disk_costs_the_checkpoint_and_not_the_result(shop, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.warns(UserWarning, match="checkpoint was not saved.*No space") as said:
        assert js.solve(shop, RandomSearch(), max_generations=9, checkpoint=tmp_path).generations == 9
    assert len(said) == 1


@pytest.mark.parametrize("name", ["plan.csv", "plan.xlsx", "plan.json"])
def test_overwriting_a_file_keeps_its_mode(shop, tmp_path, name):
    (path := tmp_path / name).touch()
    path.chmod(0o640)
    js.solve(shop, "neh").save(path)
    assert (stat.S_IMODE(path.stat().st_mode), path.stat().st_size > 0) == (0o640, True)


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/a/b",
            {
                "a/memory.max": 9000,
                "a/memory.current": 3000,
                "a/memory.stat": "active_file 600\ninactive_file 400",
                "a/b/memory.max": "max",
                "a/cpu.max": "50000 100000",
                "a/b/cpu.max": "max 100000",
            },
        ),
        (
            "5:memory:/a/b\n3:cpu,cpuacct:/a",
            {
                "memory/a/b/memory.limit_in_bytes": 9000,
                "memory/a/b/memory.usage_in_bytes": 2000,
                "cpu,cpuacct/a/cpu.cfs_quota_us": 50000,
                "cpu,cpuacct/a/cpu.cfs_period_us": 100000,
                "cpu,cpuacct/cpu.cfs_quota_us": -1,
                "cpu,cpuacct/cpu.cfs_period_us": 100000,
            },
        ),
    ],
    ids=["nested", "version 1"],
)
def test_control_groups_limit_memory_and_cores(membership, files, tmp_path, monkeypatch):
    for name, content in {"self": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    monkeypatch.setattr(quotas, "MEMBERSHIP", tmp_path / "self")
    monkeypatch.setattr(quotas, "GROUPS", tmp_path)
    assert (free_memory(js.load("ta001").arrays.times.device), usable_cores()) == (7000, 1)
