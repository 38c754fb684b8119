import csv
from itertools import permutations

import numpy as np
import pytest

import jaxsched as js
from jaxsched.io.benchmarks.catalogue import sets
from tests.support import oracles


def three_machines(times, due, late, early):
    """One for each objective, with the weights that it comes to."""
    ones = np.ones_like(late)
    yield js.SingleMachine(times, due), ones, ones
    yield js.SingleMachine(times, due, weights=late), late, 0 * ones
    yield js.SingleMachine(times, due, weights=late, earliness_weights=early), late, early


@pytest.mark.parametrize(("longest", "latest"), [(1, 1), (100, 400), (100, 2**40), (2**31, 2**33)])
def test_objectives_bounds_and_schedules(rng, longest, latest):
    every = np.array(list(permutations(range(5))))
    for _ in range(10):
        times, due, *weights = (rng.integers(top, size=5) for top in (longest, latest, 6, 6))
        for machine, late, early in three_machines(times, due, *weights):
            costs = [oracles.deviation(times, due, late, early, sequence) for sequence in every]
            assert machine.evaluate(every).tolist() == costs
            assert machine.lower_bound <= min(costs)
            assert machine.schedule(every[7], costs[7]).end.tolist() == times[every[7]].cumsum().tolist()


@pytest.mark.parametrize("scale", [1, 0.25, 2**31])
def test_a_job_may_be_overdue_from_the_start(rng, scale):
    every = np.array(list(permutations(range(6))))
    times, due, weights = rng.integers(1, 20, (6, 2)), rng.integers(-60, 40, 6), rng.integers(1, 5, 6)
    line = js.FlowShop(times * scale, "weighted-tardiness", due_dates=due * scale, weights=weights)
    machine = js.SingleMachine(times[:, 0] * scale, due * scale, weights=weights)
    for shop in line, machine:
        ends = np.zeros((len(every), 7))  # of each place in the order, on the last machine so far
        for own in times.T[: shop.machines]:
            for place in range(6):
                ends[:, place + 1] = np.maximum(ends[:, place], ends[:, place + 1]) + own[every[:, place]]
        costs = ((ends[:, 1:] - due[every]).clip(min=0) * weights[every]).sum(axis=1) * scale
        assert shop.evaluate(every).tolist() == costs.tolist()
        assert shop.lower_bound <= costs.min()
        assert scale != 1 or js.solve(shop, max_generations=5, threads=1).objective == costs.min()


def test_the_bound_is_tight_when_all_jobs_are_late_or_all_early():
    assert js.SingleMachine([3, 1, 2], [0, 0, 0]).lower_bound == 1 + 3 + 6
    assert js.SingleMachine([3, 1, 2], [9, 9, 9]).lower_bound == 6 + 4 + 3


def test_decimals_are_exact():
    assert js.SingleMachine([0.1, 0.2], [0, 1], earliness_weights=[1, 0.5]).evaluate([0, 1]) == 0.45


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"due_dates": None}, "needs due dates"),
        ({"due_dates": [1]}, "1 due dates for 2 jobs"),
        ({"weights": [1, -1]}, "negative"),
        ({"objective": "makespan"}, "Choose from: tardiness"),
        ({"objective": "total-deviation", "weights": [1, 2]}, "ignores"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(js.InputError, match=message):
        js.SingleMachine(**{"times": [1, 2], "due_dates": [1, 2]} | arguments)


def test_the_known_sequences_of_the_sks_set(data):
    with (data / "sks" / "reference.csv").open() as table:
        rows = list(csv.DictReader(table))
    assert len(rows) == len(sets()["sks"]) == 214
    for row in rows:
        machine = js.load(row["name"])
        value = machine.evaluate([int(job) - 1 for job in row["permutation"].split()])
        assert machine.lower_bound <= machine.best_known <= value == int(row["best_found"])


def test_in_the_wt_sets_due_date_order_is_free_of_tardiness_just_where_the_best_is(data):
    streams = {
        n: np.array((data / "orlib" / "wt" / f"wt{n}.txt").read_text().split(), int) for n in (40, 50, 100)
    }
    for jobs, stream in streams.items():
        for number, (times, weights, due) in list(enumerate(stream.reshape(125, 3, jobs), 1))[::5]:
            machine, order = js.load(f"wt{jobs}_{number}"), due.argsort()
            value = oracles.deviation(times, due, weights, 0 * weights, order)
            assert machine.lower_bound <= machine.best_known <= machine.evaluate(order) == value
            assert (value == 0) == (machine.best_known == 0)
