"""Objectives agree with the user's own numbers, whatever the search has to round."""

import warnings
from fractions import Fraction
from itertools import permutations

import jax
import numpy as np
import pytest

import jaxsched as js

KINDS = ["makespan", "flowtime", "weighted-tardiness", "one machine", "earliness", "job shop"]


def numbers(rng, *shape):
    """As a user types them, and as the fractions that they mean: six digits, from 1e-6 to 1e12."""
    texts = [f"{rng.uniform(1, 10):.5f}e{rng.integers(-6, 12)}" for _ in range(np.prod(shape))]
    return tuple(np.array(list(map(kind, texts))).reshape(shape) for kind in (float, Fraction))


def exact_objective(kind, order, times, due, late, early):
    front, ends = [0] * times.shape[1], {}
    for job in order:
        for machine, time in enumerate(times[job]):
            front[machine] = max(front[machine], front[machine - 1] if machine else 0) + time
        ends[job] = front[-1]
    if kind in ("makespan", "flowtime"):
        return (max if kind == "makespan" else sum)(ends.values())
    early = early * (kind == "earliness")
    return sum(max(late[job] * (end - due[job]), early[job] * (due[job] - end)) for job, end in ends.items())


def shop_of(kind, times, due, late, early):
    if kind == "job shop":
        return js.FlexibleJobShop(
            [[((job + step) % 3, time) for step, time in enumerate(row)] for job, row in enumerate(times)]
        )
    if kind in ("one machine", "earliness"):
        return js.SingleMachine(
            times[:, 0], due, weights=late, earliness_weights=early if kind == "earliness" else None
        )
    return js.FlowShop(
        times, kind, **{"due_dates": due, "weights": late} if kind == "weighted-tardiness" else {}
    )


@pytest.mark.parametrize("kind", KINDS)
def test_reported_objectives_are_the_exact_ones_rounded_once(kind, rng, monkeypatch, tmp_path):
    machines = 1 if kind in ("one machine", "earliness") else 3
    for turn in range(25):
        given, exact = zip(numbers(rng, 5, machines), *(numbers(rng, 5) for _ in range(3)), strict=True)
        with warnings.catch_warnings(action="ignore"):
            shop = shop_of(kind, *given)
        if kind == "job shop":
            schedule, ready, free = shop.schedule(shop.file_order), {}, {}
            for at in np.lexsort((schedule.end, schedule.start)):
                job, machine = schedule.job[at], schedule.machine[at]
                end = max(ready.get(job, 0), free.get(machine, 0)) + exact[0][job, schedule.operation[at]]
                ready[job] = free[machine] = end
            assert shop.evaluate(shop.file_order) == pytest.approx(float(max(ready.values())), rel=1e-15)
            continue
        every = {order: exact_objective(kind, order, *exact) for order in permutations(range(5))}
        assert shop.evaluate(list(every)[::17]).tolist() == list(map(float, every.values()))[::17]
        assert shop.lower_bound <= float(min(every.values()))
        if turn < 2:
            result = js.solve(shop, js.GA(population_size=4), max_generations=1, top_k=2)
            assert all(value == float(every[tuple(order)]) for value, order in result.solutions)
            assert not result.optimal or result.objective == float(min(every.values()))
            result.save(tmp_path / "result.json")
            assert js.Result.load(tmp_path / "result.json").objective == result.objective


def test_a_huge_due_date_means_none():
    machine = js.SingleMachine(np.array([20, 25, 10, 28]) / 60, [0.4, 0.4, 0.4, 999999999], "tardiness")
    result = js.solve(machine, max_generations=1)
    assert (result.objective, result.optimal, result.schedule.end.max()) == (37 / 60, True, 83 / 60)


def test_a_search_that_cannot_see_some_numbers_says_so_and_claims_nothing():
    with pytest.warns(UserWarning, match="differ too much in size"):
        machine = js.SingleMachine([1e15, 3e-6, 1e-6, 2e-6], [1e15, 0, 0, 0], weights=[0, 1, 1, 1])
    result = js.solve(machine, "neh")
    assert result.objective == machine.evaluate(result.sequence) > 0
    assert result.optimal == (result.objective <= 1e-5 and result.lower_bound >= result.objective)


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["makespan", "flowtime", "job shop"])
def test_seconds_are_searched_as_the_minutes_that_they_are(objective, rng):
    times = rng.integers(1, 100, (60, 10))
    minutes, seconds = (shop_of(objective, times * unit, *[None] * 3) for unit in (1, 3600))
    few, many = (js.solve(shop, max_generations=1) for shop in (minutes, seconds))
    assert (many.backend, seconds.clock) == ("native-cpu", minutes.clock)
    assert jax.tree.all(
        jax.tree.map(lambda *both: both[0].dtype == both[1].dtype, seconds.arrays, minutes.arrays)
    )
    assert (many.objective, many.lower_bound) == (3600 * few.objective, 3600 * few.lower_bound)
    assert isinstance(many.objective, int)
    np.testing.assert_array_equal(many.schedule.end, 3600 * few.schedule.end)
    assert (
        jax.jit(seconds.evaluate)(many.sequence).item() == seconds.evaluate(many.sequence) == many.objective
    )
