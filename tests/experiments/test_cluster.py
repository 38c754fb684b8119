import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import jax
import numpy as np
import psutil
import pytest

import jaxsched as js
from jaxsched.experiments import cluster, cores
from jaxsched.experiments.store import Store
from tests.support.toys import RandomSearch

CONFIG = {"instances": "ta001..ta010", "algorithms": [RandomSearch()], "seeds": 2, "max_generations": 3000}
KEPT = ["instance", "seed", "status", "objective", "sequence", "evaluations"]


@pytest.fixture
def scheduler(tmp_path):
    """A scheduler and two workers as users start them, each in a folder of its own."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with ExitStack() as stack:

        def start(name, *arguments):
            (tmp_path / name).mkdir()
            local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
            environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
            command = [sys.executable, "-m", "dask", *arguments, *local]
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path / name, env=environment))
            stack.callback(process.kill)
            return process

        address = f"tcp://127.0.0.1:{port}"
        processes = [start("scheduler", "scheduler", "--port", str(port))]
        processes += [start(name, "worker", address, "--nthreads", "1", "--no-nanny") for name in "ab"]
        with cluster.distributed.Client(address, timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, processes


def kill_at_first_rows(monkeypatch, process):
    append = Store.append

    def append_and_kill(store, rows):
        append(store, rows)
        process.kill()

    monkeypatch.setattr(Store, "append", append_and_kill)


@pytest.mark.slow
def test_killing_a_worker_loses_nothing_and_killing_the_scheduler_records_no_failure(
    scheduler, tmp_path, monkeypatch
):
    address, (head, worker, _) = scheduler
    here = js.sweep(CONFIG, tmp_path / "here")
    kill_at_first_rows(monkeypatch, worker)
    there = js.sweep(CONFIG, tmp_path / "there", scheduler=address)
    assert worker.wait() == -signal.SIGKILL
    assert there[KEPT].equals(here[KEPT])
    assert [own | {"seconds": None} for own in there.curve] == [own | {"seconds": None} for own in here.curve]
    assert len((tmp_path / "there" / "runs.jsonl").read_text().splitlines()) == 20

    kill_at_first_rows(monkeypatch, head)
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 3)
    with pytest.raises(js.InputError, match="scheduler is gone"):
        js.sweep(CONFIG | {"seeds": 32}, tmp_path / "cut", scheduler=address)
    lines = (tmp_path / "cut" / "runs.jsonl").read_text().splitlines()
    assert {json.loads(line)["status"] for line in lines} == {"ok"}


@pytest.mark.slow
def test_local_workers_listen_on_loopback_have_their_own_cores_and_give_the_same_result(tmp_path):
    with cluster.connected(2, None) as client:
        processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
        listening = {
            c.laddr.ip for p in processes for c in p.net_connections() if c.status == psutil.CONN_LISTEN
        }
        assert listening == {"127.0.0.1"}
        if len(cores.allowed_cores()) > 1:
            first, second = map(set, client.run(cores.allowed_cores).values())
            assert first.isdisjoint(second)
        config = {"instances": "ta001", "algorithms": "bbeda", "seeds": [4], "max_evaluations": 500}
        runs = js.sweep(config, tmp_path, scheduler=client.cluster)
    assert (
        runs.sequence[0] == js.solve(js.load("ta001"), "bbeda", max_evaluations=500, seed=4).sequence.tolist()
    )


def test_bad_clusters(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with pytest.raises(js.InputError, match="Cannot join"):
        js.sweep(CONFIG, tmp_path, scheduler="tcp://127.0.0.1:9")
    with pytest.raises(js.InputError, match="either"):
        js.sweep(CONFIG, tmp_path, scheduler="tcp://127.0.0.1:9", workers=2)


def test_dask_is_needed_only_for_workers(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.delitem(sys.modules, cluster.__name__)
    with pytest.raises(js.InputError, match=r"jaxsched\[dask\]"):
        js.sweep(CONFIG, tmp_path, workers=2)
    assert len(js.sweep(CONFIG | {"max_generations": 1}, tmp_path)) == 20


@pytest.mark.slow
def test_algorithms_and_problems_from_a_notebook_reach_the_workers(tmp_path):
    @dataclass(frozen=True)
    class Mine(js.GA):
        extra: float = 0.0

    @jax.tree_util.register_dataclass
    @dataclass(frozen=True)
    class Weighted(js.Problem):
        weights: jax.Array
        jobs = 6

        def cost(self, sequences):
            return (self.weights * sequences).sum(axis=1)

    weights = np.arange(6)
    instances = {
        "class": Weighted(weights),
        "data": js.PermutationProblem(lambda order, weights: weights @ order, 6, data=weights),
        "host": js.PermutationProblem(lambda order: int(weights @ order), 6, on_host=True),
    }
    grid = {
        "name": Mine(population_size=4),
        "mutation_rate": [0.1, 0.9],
        "crossover": lambda key, first, second: second,
    }
    config = {"instances": instances, "algorithms": [grid], "islands": 2, "max_generations": 5}
    runs = js.sweep(config, tmp_path, workers=2)
    assert runs.status.tolist() == ["ok"] * 6
    for run in runs.itertuples():
        algorithm = replace(
            grid["name"], mutation_rate=run.parameters["mutation_rate"], crossover=grid["crossover"]
        )
        assert (
            run.sequence
            == js.solve(instances["data"], algorithm, islands=2, max_generations=5).sequence.tolist()
        )
