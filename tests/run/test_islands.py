import json
import os
import socket
import subprocess
import sys

import numpy as np
import pytest

import jaxsched as js
from jaxsched.run.batch import Setup
from jaxsched.run.islands import Islands
from jaxsched.run.shares import Shares
from tests.run import on_islands
from tests.support.toys import RandomSearch


def started(devices, *arguments):
    command = [sys.executable, on_islands.__file__, *map(str, arguments)]
    environment = os.environ | {"JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": str(devices)}
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment)


def printed(*processes):
    try:
        return [json.loads(process.communicate(timeout=240)[0].splitlines()[-1]) for process in processes]
    finally:
        for process in processes:
            process.kill()


def test_threads_change_nothing():
    assert on_islands.outcome(threads=1) == on_islands.outcome(threads=4) == on_islands.outcome()


@pytest.mark.slow
def test_four_devices_change_nothing(tmp_path):
    ((devices, outcome, _),) = printed(started(4, tmp_path))
    assert (devices, outcome) == (4, on_islands.outcome())


@pytest.mark.slow
def test_two_hosts_change_nothing_and_stop_together(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    first, second = printed(*(started(1, tmp_path, port, rank) for rank in (0, 1)))
    assert first == second
    assert first[:2] == [2, on_islands.outcome()]


def test_each_island_gets_the_best_of_the_one_before_it_in_its_own_seed():
    leaders = js.Population(np.arange(6).reshape(6, 1, 1), np.arange(6).reshape(6, 1))
    assert Islands(3).migrants(leaders).costs.ravel().tolist() == [2, 0, 1, 5, 3, 4]


def test_migration_brings_the_best_to_every_island(shop):
    def mean(interval):
        greedy = js.IteratedGreedy(steps=1, lanes=1)
        result = js.solve(
            js.load("ta021"), greedy, max_generations=60, islands=3, migration_interval=interval
        )
        return result.history.mean[-1] - result.objective

    assert mean(1) < mean(1000)


def test_any_algorithm_runs_on_islands_which_share_its_evaluations(shop):
    result = js.solve(shop, RandomSearch(), max_evaluations=100, islands=3)
    assert (result.islands, result.generations, result.evaluations) == (3, 3, 96)


@pytest.mark.parametrize(
    ("is_counted", "seeds", "count"), [(True, 1, 2), (False, 1, 8), (False, 3, 2), (False, 9, 1)]
)
def test_a_parallel_algorithm_fills_the_cores_unless_a_count_must_fix_its_result(
    shop, is_counted, seeds, count
):
    for algorithm, expected in [(js.IteratedGreedy(), count), (RandomSearch(), 1)]:
        batch, on_gpu, _ = Shares(
            shop, [algorithm] * seeds, range(seeds), is_counted, setup=Setup(threads=8)
        ).batches()
        assert (batch.islands.count, on_gpu) == (expected, None)


def test_newcomers_may_come_to_each_seeds_first_island_alone():
    own = js.Population(np.tile([[0, 1, 2]], (4, 1, 1)), np.array([[5], [6], [7], [8]]))
    newcomers = js.Population(np.tile([[2, 1, 0]], (2, 1, 1)), np.array([[1], [2]]))
    for everywhere, expected in [(True, [1, 1, 2, 2]), (False, [1, 6, 2, 8])]:
        for each in Islands(2).adopt(own, own, newcomers, everywhere):
            assert each.costs.ravel().tolist() == expected
            assert each.sequences[:, 0, 0].tolist() == [2 * (cost < 5) for cost in expected]
