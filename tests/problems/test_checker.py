from dataclasses import replace

import numpy as np
import pytest

import jaxsched as js
from jaxsched.check.results import ScheduleError, verified_cost
from tests.support import oracles

TIMES = np.array([[3, 2], [1, 4]])


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"job": [0, 0, 1, 2]}, "does not exist"),
        ({"job": [0, 0, 0, 1]}, "exactly once"),
        ({"operation": [1, 0, 0, 1]}, "wrong machine"),
        ({"start": [-1, 3, 3, 5], "end": [2, 5, 4, 9]}, "before time 0"),
        ({"end": [3, 5, 4, 8]}, "wrong duration"),
        ({"start": [0, 2, 3, 5], "end": [3, 4, 4, 9]}, "before it has left"),
        ({"start": [0, 3, 2, 5], "end": [3, 5, 3, 9]}, "overlaps"),
        ({"start": [0, 8, 3, 4], "end": [3, 10, 4, 8]}, "reorders"),
        ({"start": [0, 3, 3, 6], "end": [3, 5, 4, 10]}, "makespan 10, not 9"),
    ],
)
def test_each_broken_rule_is_found(change, fault):
    schedule = (shop := js.FlowShop(TIMES)).schedule([0, 1], 9)
    with pytest.raises(ScheduleError, match=fault):
        verified_cost(shop.ticks, replace(schedule, **{k: np.array(v) for k, v in change.items()}), 9)


def test_operations_of_no_time_raise_no_false_alarm(rng):
    for _ in range(100):
        times, sequence = rng.integers(2, size=(6, 3)), rng.permutation(6)
        assert js.FlowShop(times).schedule(sequence).end.max() == oracles.makespan(times, sequence)


def test_a_faulty_kernel_cannot_reach_a_result(monkeypatch):
    monkeypatch.setattr(
        "jaxsched.problems.line.line_shop.costs", lambda instance, sequences, clock: sequences[:, 0]
    )
    with pytest.raises(ScheduleError):
        js.solve(js.FlowShop(np.full((3, 2), 5)), js.BBEDA(population_size=7), max_generations=0)
