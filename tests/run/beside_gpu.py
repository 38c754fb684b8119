"""A machine with a GPU, for which a second client stands in. `test_shares.py` runs these."""

import json
import threading
from dataclasses import dataclass
from functools import partial

import jax
import numpy as np
import pandas as pd
import pytest
from filelock import FileLock, Timeout
from jax._src import compiler

import jaxsched as js
from jaxsched.algorithms.abilities import IslandCount
from jaxsched.experiments import cores, task
from jaxsched.experiments.config import read_design
from jaxsched.kernels.backends import KERNELS, choice
from jaxsched.kernels.checks import agreement as check
from jaxsched.run import shares
from jaxsched.run.batch import Batch, Setup
from jaxsched.run.partner import Partner
from jaxsched.run.placement import Placement
from tests.run.standin import CPU, GPU
from tests.support.toys import RandomSearch
from tests.test_package import python

SHOP = js.FlowShop(np.random.default_rng(0).integers(1, 100, (24, 6)))
LONG = {"time_limit": 240, "threads": 1}
"""Each test ends its run by a callback, once it has seen what it waits for."""


@pytest.fixture(autouse=True)
def small_gpu(monkeypatch):
    monkeypatch.setattr(shares, "SEARCHES_PER_CPU_CORE", 0)
    monkeypatch.setattr(shares, "device_size", lambda _: (1, 2**20))
    monkeypatch.setattr(shares, "THREADS_PER_MULTIPROCESSOR", 96)
    monkeypatch.setattr("jaxsched.algorithms.iterated_greedy.MAX_STEPS", 30)
    monkeypatch.setattr(js.FlowShop, "lower_bound", None)
    yield
    for thread in partners():
        thread.join()


def partners():
    return [thread for thread in threading.enumerate() if thread.name == "jaxsched-gpu"]


@pytest.fixture
def reports(monkeypatch):
    """The best cost that the GPU had after each of its chunks."""
    costs, trade = [], Partner._trade

    def recording(partner, own):
        is_over = trade(partner, own)
        if partner._report:
            costs.append(partner._report[1].costs[0, 0])
        return is_over

    monkeypatch.setattr(Partner, "_trade", recording)
    return costs


@dataclass(frozen=True)
class Idle(RandomSearch):
    """It finds nothing after its start, so what it has then it was given."""

    def step(self, key, state, problem, progress):
        return state

    def for_gpu(self, problem, room):
        return js.IteratedGreedy().for_gpu(problem, room)


@dataclass(frozen=True)
class IdleOnTheGPU(js.IteratedGreedy):
    def for_gpu(self, problem, room):
        return IslandCount(Idle())


def until_improved():
    seen = []
    return lambda now: seen.append(now.objective) or now.objective < seen[0]


def test_auto_searches_on_both_and_counts_the_moves_of_both(reports):
    result = js.solve(SHOP, **LONG, top_k=3, callback=lambda _: len(reports) > 2)
    assert (result.stopped_by, result.backend, result.islands) == ("callback", "warp-cpu", 2)
    assert result.objective == result.history.best[-1] <= min(reports[:2])
    assert len({found.tobytes() for _, found in result.solutions}) == len(result.solutions)
    assert (np.diff(result.history.moves) >= 0).all()
    cpu, gpu = result.contributions
    assert min(cpu.moves, gpu.moves) > 0 and cpu.moves + gpu.moves == result.moves
    assert cpu.first_generation < gpu.first_generation < result.seconds and gpu.note is None


def test_the_cpu_gets_what_the_gpu_finds():
    states, is_improved = [], until_improved()
    result = js.solve(SHOP, Idle(), **LONG, callback=lambda now: states.append(now.state) or is_improved(now))
    assert result.objective <= states[-1].population.costs.min() < states[0].population.costs.min()
    assert result.moves > 0 and [each.gains > 0 for each in result.contributions] == [False, True]


def test_the_gpu_gets_what_the_cpu_finds(reports):
    result = js.solve(SHOP, IdleOnTheGPU(), **LONG, callback=lambda now: now.objective in reports)
    assert result.stopped_by == "callback"
    assert reports[-1] <= js.solve(SHOP, "neh").objective


def test_each_seed_keeps_its_own_incumbent():
    results = js.solve_many(SHOP, Idle(), seeds=[1, 2], **LONG, callback=until_improved())
    assert all(result.objective < result.history.best[0] for result in results)
    assert results[0].sequence.tolist() != results[1].sequence.tolist()


@pytest.mark.parametrize("stage", ["prepare", "advance"])
def test_the_time_limit_does_not_wait_for_a_gpu_that_hangs(stage, monkeypatch):
    js.solve(SHOP, Idle(), **LONG, callback=until_improved())  # compiles
    hangs, released, real = threading.Event(), threading.Event(), getattr(Batch, stage)

    def hanging(batch, *arguments):
        if batch.device == GPU:
            hangs.set()
            released.wait(200)
        return real(batch, *arguments)

    monkeypatch.setattr(Batch, stage, hanging)
    result = js.solve(SHOP, Idle(), time_limit=3, threads=1)
    is_hanging = hangs.is_set() and any(thread.is_alive() for thread in partners())
    released.set()
    assert is_hanging
    assert (result.stopped_by, result.backend, result.islands) == ("time_limit", "native-cpu", 1)
    assert "before it had compiled" in result.summary()["GPU"]


def test_the_gpu_ends_at_the_time_limit_too(reports):
    js.solve(SHOP, Idle(), **LONG, callback=until_improved())  # compiles
    result = js.solve(SHOP, Idle(), time_limit=3, threads=1)
    assert (result.stopped_by, result.backend) == ("time_limit", "warp-cpu")
    for thread in partners():
        thread.join(60)
    assert not partners()


def test_a_run_goes_on_with_the_gpus_finds_with_or_without_it(tmp_path, reports):
    first = js.solve(SHOP, Idle(), **LONG, checkpoint=tmp_path, callback=until_improved())
    with jax.default_device(CPU):
        alone = js.solve(
            SHOP, Idle(), **LONG, checkpoint=tmp_path, callback=lambda now: now.generation > first.generations
        )
    assert (alone.objective, alone.backend) == (first.objective, "native-cpu")
    np.testing.assert_array_equal(alone.history.best[: first.generations + 1], first.history.best)
    reports.clear()
    again = js.solve(SHOP, Idle(), **LONG, checkpoint=tmp_path, callback=lambda _: len(reports) > 1)
    assert again.backend == "warp-cpu"
    assert again.objective <= reports[0] <= first.objective < first.history.best[0]


def until_the_gpu_gives_up():
    return lambda now: now.generation > 1 and not partners()


@pytest.mark.parametrize("budget", [LONG | {"callback": until_the_gpu_gives_up()}, {"max_generations": 2}])
def test_a_search_whose_twin_fails_its_check_stays_on_the_cpu(budget, monkeypatch, caplog):
    kernel, real = KERNELS["search_makespan"], KERNELS["search_makespan"].on

    def faulty(*arrays, **constants):
        search = real("gpu")(*arrays, **constants)
        return search._replace(cost=search.cost + 1)

    monkeypatch.setattr(kernel, "on", lambda backend: faulty if backend == "gpu" else real(backend))
    for module, name in [(check, "_admitted"), (choice, "_failed"), (choice, "_said")]:
        monkeypatch.setattr(module, name, set())
    result = js.solve(SHOP, js.IteratedGreedy(removals=3 + len(budget)), **budget)
    assert (result.backend, result.generations > 1) == ("native-cpu", True)
    assert [record.message.count("search_makespan, as the twin disagrees") for record in caplog.records] == [
        1
    ]


def test_a_gpu_without_memory_costs_one_message(monkeypatch, caplog):
    monkeypatch.setattr("jaxsched.run.devices.free_memory", lambda device: 2**30 * (device == CPU))
    result = js.solve(SHOP, "iterated-greedy", **LONG, callback=until_the_gpu_gives_up())
    assert result.backend == "native-cpu"
    assert [record.message.count("goes on without the GPU") for record in caplog.records] == [1]


@pytest.mark.parametrize("is_counted", [True, False])
def test_a_search_without_a_twin_stays_on_the_cpu(is_counted):
    problem = js.PermutationProblem(lambda order: order[0], 5)
    batch, make_gpu_batch, _ = shares.Shares(problem, [js.Auto()], [0], is_counted).batches()
    assert (batch.device, make_gpu_batch) == (CPU, None)


def test_a_job_shop_gets_as_many_islands_as_the_gpu_has_room_for(monkeypatch):
    _, make_gpu_batch, _ = shares.Shares(js.load("workshop"), [js.Auto()], [0], False).batches()
    monkeypatch.setattr(shares.Batch, "has_all_twins", lambda _: True)
    monkeypatch.setattr(shares.Batch, "prepare_both", lambda _: None)
    for size, islands in [((4, 2**30), 3), ((150, 2**37), 112), ((999, 2**20), 1)]:
        monkeypatch.setattr(shares, "device_size", lambda _, size=size: size)
        assert make_gpu_batch().islands.count == islands


def test_a_job_shops_islands_find_on_the_gpu_what_they_find_on_the_cpu():
    tabu, options = js.Tabu(population_size=2, patience=8, steps=8), {"max_generations": 20, "islands": 2}
    on_gpu = js.solve(js.load("workshop"), tabu, **options)
    with jax.default_device(CPU):
        on_cpu = js.solve(js.load("workshop"), tabu, **options)
    assert (on_gpu.backend, on_cpu.backend) == ("warp-cpu", "native-cpu")
    assert (on_gpu.sequence.tolist(), on_gpu.moves) == (on_cpu.sequence.tolist(), on_cpu.moves)


@pytest.mark.parametrize(("islands", "on_cpu", "on_gpu"), [(1, 1, None), (2, 2, None), (7, 2, 5)])
def test_a_number_of_islands_fills_the_cores_first(islands, on_cpu, on_gpu):
    batch, make_gpu_batch, _ = shares.Shares(
        SHOP, [Idle()], [0], False, islands, setup=Setup(threads=2)
    ).batches()
    assert (batch.device, batch.islands.count) == (CPU, on_cpu)
    assert (make_gpu_batch and make_gpu_batch().islands.count) == on_gpu


def test_under_a_count_the_size_of_the_gpu_changes_nothing(monkeypatch):
    def solved():
        result = js.solve(SHOP, max_generations=3)
        return result.backend, result.sequence.tolist(), result.history

    small = solved()
    monkeypatch.setattr(shares, "device_size", lambda _: (132, 2**36))
    assert solved() == small
    with jax.default_device(CPU):
        assert solved() == ("native-cpu", *small[1:])
    assert small[0] == "warp-cpu"


def test_under_a_count_a_few_islands_take_the_cpu(monkeypatch):
    monkeypatch.setattr(shares, "SEARCHES_PER_CPU_CORE", 8)
    few, many = (js.solve(SHOP, max_generations=1, threads=1, islands=count) for count in (2, 8))
    assert (few.backend, many.backend) == ("native-cpu", "warp-cpu")
    assert few.contributions[1].note == "the CPU is quicker for 2 searches"
    assert len(many.contributions) == 1


@pytest.mark.parametrize("name", ["ta001", "workshop", "planned"])
def test_a_result_needs_nothing_that_is_on_the_gpu(name, monkeypatch):
    """The shop's arrays there are gone, and nothing compiles for it."""
    steps = pd.DataFrame({"job": list("AABB"), "operation": [1, 2] * 2, "machine": list("XYYX"), "time": 3})
    shop = js.load({"operations": steps.assign(operator="Ann")} if name == "planned" else name)
    for leaf in jax.tree.leaves(shop._arrays):
        assert leaf.device == GPU
        leaf.delete()
    real, compiled = compiler.compile_or_get_cached, []

    def compiling(client, *arguments, **options):
        compiled.append(client)
        if client is GPU.client:
            raise RuntimeError("the GPU has fallen off the bus")
        return real(client, *arguments, **options)

    monkeypatch.setattr(compiler, "compile_or_get_cached", compiling)
    result = js.solve(shop, **LONG, top_k=2, callback=until_the_gpu_gives_up())
    assert CPU.client in compiled and result.backend == "native-cpu"
    assert result.contributions[1].note and len(result.schedule)


def test_a_wrong_cost_from_the_gpu_is_not_taken(monkeypatch):
    real = Batch.leaders

    def flattering(batch, carries):
        leaders = real(batch, carries)
        return leaders._replace(costs=leaders.costs - 500 * (batch.device == GPU))

    monkeypatch.setattr(Batch, "leaders", flattering)
    result = js.solve(SHOP, Idle(), **LONG, callback=until_the_gpu_gives_up())
    assert result.objective == SHOP.evaluate(result.sequence)
    assert "another cost" in result.contributions[1].note


def test_a_search_that_breaks_off_on_the_gpu_gives_its_result_on_the_cpu(monkeypatch, caplog):
    whole, real = js.solve(SHOP, "ga", max_generations=5), Batch.prepare

    def broken(*_):
        raise jax.errors.JaxRuntimeError("an illegal memory access")

    monkeypatch.setattr(Batch, "prepare", lambda batch: broken if batch.device == GPU else real(batch))
    again = js.solve(SHOP, "ga", max_generations=5)
    assert (whole.backend, again.backend, again.history) == ("warp-cpu", "native-cpu", whole.history)
    assert "illegal memory access" in again.contributions[1].note and "begins again" in caplog.text


def test_it_goes_on_from_its_checkpoint_when_the_gpu_cannot_even_be_read(monkeypatch, tmp_path):
    is_broken, real = threading.Event(), Placement.gather

    def gather(place, shards):
        if place.device == GPU and is_broken.is_set():
            raise jax.errors.JaxRuntimeError("the GPU has fallen off the bus")
        return real(place, shards)

    def breaking(now):
        seen.append(now.generation)
        if now.generation == 2:
            is_broken.set()

    seen, options = [], {"checkpoint": tmp_path, "checkpoint_interval": 0, "callback_interval": 1}
    monkeypatch.setattr(Placement, "gather", gather)
    monkeypatch.setattr("jaxsched.run.checkpoint.OVERHEAD", 1e9)
    result = js.solve(SHOP, "ga", max_generations=5, callback=breaking, **options)
    assert (result.backend, seen) == ("native-cpu", [0, 1, 2, 2, 3, 4, 5])


def test_a_callback_keeps_the_callers_default_device():
    seen = []
    js.solve(SHOP, "ga", max_generations=1, callback=lambda _: seen.append(jax.numpy.zeros(1).device))
    assert set(seen) == {GPU}


WARM = """
import json, tests.run.standin, jax, jaxsched as js
from jaxsched.run import shares
shares.device_size = lambda _: (1, 2**20)
traced = []
jax.monitoring.register_event_duration_secs_listener(lambda *_, fun_name="": traced.append(fun_name))
results = [js.solve(js.load("ta001"), name, max_generations=3) for name in {}]
programs = [name for name in traced if name.startswith(("start_", "advance_"))]
print(json.dumps([len(programs), sorted([each.backend, each.history.best.tolist()] for each in results)]))
"""


def test_a_later_process_traces_no_program_for_either_device(tmp_path):
    first, later = (
        python("-c", WARM.format(names), JAXSCHED_CACHE=str(tmp_path))
        for names in (["auto", "eda"], ["eda", "auto"])
    )
    (traces, results), again = json.loads(first.stdout), json.loads(later.stdout)
    assert (traces, [backend for backend, _ in results]) == (4, ["native-cpu", "warp-cpu"])
    assert again == [0, results] and "again" not in later.stderr


LEAVING = """
import threading, tests.run.standin, jaxsched as js
from jaxsched.run import shares
shares.device_size = lambda _: (1, 2**20)
has_begun = lambda _: any(thread.name == "jaxsched-gpu" for thread in threading.enumerate())
js.solve(js.load("ta021"), "iterated-greedy", time_limit=240, callback=has_begun)
"""


def test_a_script_that_ends_while_the_gpu_compiles_stores_its_programs(tmp_path):
    assert "GPU:" not in python("-c", LEAVING, JAXSCHED_CACHE=str(tmp_path)).stderr
    assert len(list(tmp_path.glob("compiled/program-*"))) == 4


HANGING = """
import threading, tests.run.standin
from jaxsched.cli.main import main
from jaxsched.run.shares import Shares
Shares._with_twins = lambda *_: threading.Event().wait()
main()
"""


def test_the_command_does_not_wait_for_a_gpu_that_hangs():
    js.solve(js.load("ta021"), max_generations=1)  # builds the twins
    result = json.loads(python("-c", HANGING, "solve", "ta021", "--time-limit", "6", "--json").stdout)
    assert result["generations"] > 1 and result["contributions"][1]["first_generation"] is None


def test_a_timed_sweep_goes_on_without_a_gpu_that_is_full(tmp_path, monkeypatch):
    monkeypatch.setattr("jaxsched.run.devices.free_memory", lambda device: 2**30 * (device == CPU))
    runs = js.sweep({"instances": {"shop": SHOP}, "algorithms": "iterated-greedy", "time_limit": 1}, tmp_path)
    assert (runs.status[0], runs.backend[0]) == ("ok", "native-cpu")


def test_a_sweep_fills_the_gpu_and_keeps_its_shops_off_it(monkeypatch, tmp_path):
    monkeypatch.setattr(task, "device_size", lambda _: (50, 2**30))
    config = {"instances": "ta001", "algorithms": "bbeda", "seeds": 1000, "max_generations": 1}
    assert [len(each.runs) for each in task.batched(read_design(config).tasks, 1)] == [400, 400, 200]
    places = set()
    monkeypatch.setattr(task.Task, "run", lambda own: places.add(own.problem.arrays.times.device) or [])
    js.sweep(config, tmp_path)
    assert places == {CPU}


def test_a_sweeps_instances_of_one_size_are_one_batch_with_the_same_rows(monkeypatch, tmp_path):
    monkeypatch.setattr(task, "device_size", lambda _: (1, 2**30))
    monkeypatch.setattr(js.FlowShop, "lower_bound", property(lambda shop: int(shop.times[:, 0].sum())))
    config = {"instances": ["ta001..ta003", "ta011"], "algorithms": "ga", "seeds": 2, "max_generations": 4}
    together = js.sweep(config, tmp_path / "gpu")
    with jax.default_device(CPU):
        apart = js.sweep(config, tmp_path / "cpu")
    assert (together.batch_size.tolist(), set(apart.batch_size)) == ([6] * 6 + [2] * 2, {2})
    same = ["instance", "seed", "objective", "best_known", "lower_bound", "sequence", "evaluations"]
    assert together[same].equals(apart[same])
    one, other = ([own | {"seconds": None} for own in runs.curve] for runs in (together, apart))
    assert one == other


def test_timed_runs_on_other_cores_take_turns_on_a_gpu(monkeypatch):
    with cores.alone():
        monkeypatch.setattr(cores, "allowed_cores", lambda: [999])
        monkeypatch.setattr(cores, "FileLock", partial(FileLock, timeout=0))
        with pytest.raises(Timeout), cores.alone():
            pass
        with jax.default_device(CPU), cores.alone():
            pass
