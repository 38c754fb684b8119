from functools import partial

import numpy as np
import pytest

import jaxsched as js
from tests.support import oracles


@pytest.mark.parametrize(("objective", "sign"), [("makespan", -1), ("flowtime", 1)])
def test_neh_matches_the_sequential_one(rng, objective, sign):
    for _ in range(5):
        times = rng.integers(10, size=(14, 4))
        order = np.argsort(sign * times.sum(axis=1), kind="stable")
        result = js.solve(js.FlowShop(times, objective), "neh", max_generations=9)
        assert result.sequence.tolist() == oracles.neh(order, partial(getattr(oracles, objective), times))
        assert (result.stopped_by, result.moves) == ("finished", 14 * 15 // 2)


def test_neh_in_several_generations_is_the_same(rng, monkeypatch):
    monkeypatch.setattr("jaxsched.algorithms.neh.STEP_WORK", 500)
    times = rng.integers(100, size=(13, 3))
    result = js.solve(js.FlowShop(times), "neh", max_generations=99)
    assert result.generations == 3
    assert result.history.moves[-1] == 13 * 14 // 2
    built = oracles.neh(np.argsort(-times.sum(axis=1), kind="stable"), partial(oracles.makespan, times))
    assert result.history.mean[-1] == oracles.makespan(times, built)
