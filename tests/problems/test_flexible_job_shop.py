import pickle
import tracemalloc
from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest

import jaxsched as js
from jaxsched.check.results import ScheduleError
from jaxsched.shop import bounds

JOBS = [[{0: 3, 2: 4}, {1: 2}], [{0: 2}, {1: 5, 2: 1}]]
BEST = [0, 1, 0, 1, 2, 1, 0, 2]


def test_every_way_to_give_the_jobs():
    shop = js.FlexibleJobShop(JOBS)
    named = {f"J{j}": [{f"M{m + 9}": t for m, t in op.items()} for op in job] for j, job in enumerate(JOBS)}
    rows = [(j, 10 * o, m, t) for j, job in enumerate(JOBS) for o in (1, 0) for m, t in job[o].items()]
    table = pd.DataFrame(rows, columns=["Job", "Operation", "Machine", "Time"])
    titled = table.set_axis(["Order no", "Step", "Work center", "Duration"], axis=1)
    pairs = [[list(op.items()) for op in job] for job in JOBS]
    for other in (
        *map(js.FlexibleJobShop, (named, table, table.assign(Product="A"), titled, pairs)),
        pickle.loads(pickle.dumps(shop)),
    ):
        assert other.fingerprint == shop.fingerprint
    first = next(iter(js.FlexibleJobShop(named).schedule(BEST)))
    assert (first["job_name"], first["machine_name"]) == ("J0", "M11")
    assert js.FlexibleJobShop([[(1, 3), (0, 0)]]).times.tolist() == [[None, 3], [0, None]]
    assert (shop.jobs, shop.machines, shop.operations, shop.workloads(BEST)) == (2, 3, 4, (5, 9))


def test_an_order_alone_gets_the_fastest_machines():
    shop = js.FlexibleJobShop(JOBS)
    assert shop.as_sequences([1, 0, 0, 1]).tolist() == [1, 0, 0, 1, 0, 1, 0, 2]
    assert shop.evaluate([[1, 0, 0, 1], [0, 0, 1, 1]]).tolist() == [7, 6]


@pytest.mark.parametrize(("unit", "optimum"), [(0.1, 0.6), (10**12, 6 * 10**12)])
def test_decimal_and_huge_times_are_exact(unit, optimum):
    shop = js.FlexibleJobShop([[{m: t * unit for m, t in op.items()} for op in job] for job in JOBS])
    result = js.solve(shop, max_generations=1)
    assert result.objective == result.schedule.end.max() == shop.evaluate(BEST) == optimum


def test_an_operation_of_no_time_waits_for_no_machine():
    shop = js.FlexibleJobShop([[(0, 10)], [(1, 4), (0, 0), (1, 6)]])
    assert shop.schedule([0, 1, 1, 1]).start.tolist() == [0, 0, 4, 4]
    assert js.solve(shop).objective == js.solve(shop, "operation-eda", max_generations=1).objective == 10


@pytest.mark.parametrize("machines", [1, 2])
def test_the_bound_sees_a_bottleneck_that_early_and_late_operations_hide(machines):
    """Four operations of 6 lie between heads and tails of 10, on a group that also has a job without any."""
    group = dict.fromkeys(range(machines), 6)
    jobs = [[{own: 10}, group, {own: 10}] for own in range(2, 6)] + [[dict.fromkeys(group, 1)]] * machines
    result = js.solve(js.FlexibleJobShop(jobs), time_limit=100)
    assert result.objective == result.lower_bound == 20 + 24 // machines
    assert result.stopped_by == "lower_bound"


def test_the_preemptive_bound_is_that_of_the_worst_subset(rng):
    subsets = (np.arange(1, 64)[:, None] >> np.arange(6) & 1).astype(bool)
    for machines in [1, 2, 3] * 30:
        heads, times, tails = rng.integers([[0], [1], [0]], 20, (3, 6))
        needs = (
            heads[each].min() + -(-times[each].sum() // machines) + tails[each].min() for each in subsets
        )
        assert bounds._preemptive(heads, times, tails, machines) == max(needs)


@pytest.mark.slow
def test_memory_grows_with_the_choices_and_not_with_the_machines():
    jobs = [[((job * 7 + step * step) % 500, 1 + job % 9) for step in range(10)] for job in range(10_000)]
    jobs[0][0] = dict.fromkeys(range(500), 3)
    tracemalloc.start()
    shop = js.FlexibleJobShop(jobs)
    assert shop.fingerprint
    assert shop.lower_bound <= shop.schedule(shop.file_order).end.max()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < shop.operations * shop.machines  # a byte for each pair
    assert sum(leaf.nbytes for leaf in jax.tree.leaves(shop)) < 4e6


def test_the_generator_is_seeded_and_keeps_its_limits():
    shop = js.FlexibleJobShop.generate(6, 5, operations=4, flexibility=2, longest=7, seed=3)
    assert (shop.times.shape, set(shop.times.count(axis=1)), shop.times.min(), shop.times.max()) == (
        (24, 5),
        {1, 2},
        1,
        7,
    )
    assert shop.fingerprint == js.FlexibleJobShop.generate(6, 5, 4, 2, 7, 3).fingerprint
    assert shop.fingerprint != js.FlexibleJobShop.generate(6, 5, 4, 2, 7, 4).fingerprint


@pytest.mark.parametrize(
    ("jobs", "message"),
    [
        ([], "at least one job"),
        ([[]], "Job 0 has no operation"),
        ([[{0: 1}, {}]], "Job 0, operation 1 has no machine"),
        ([[{-1: 1, 0: 1}]], "no machine -1"),
        ([[{10**9: 1}]], "past the limit"),
        ([[{0: -1}]], "operation 0: the time is -1"),
        ([[{0: np.nan}]], "the time is nan"),
        ([[[(0, 1), (0, 2)]]], "same machine twice"),
        ([[1, 2]], "no routings"),
        (pd.DataFrame({"job": ["A", "A"], "operation": [1, 2], "machine": ["X", "Y"]}), "time"),
        (
            pd.DataFrame({"job": [1], "operation": [1], "machine": [None], "time": [1]}),
            "row 2, .* machine is empty",
        ),
    ],
)
def test_bad_jobs(jobs, message):
    with pytest.raises(js.InputError, match=message):
        js.FlexibleJobShop(jobs)


@pytest.mark.parametrize(
    ("sequence", "message"),
    [
        ([0, 1], "4 or 8 whole numbers"),
        ([0, 0, 0, 1], "job 0 comes 3 times, not 2"),
        ([0, 0, 1, 7], "job 1 comes 1 times"),
        ([0, 0, 1, 1, 1, 1, 0, 2], r"Entry 4 .* machine 1, .* \[0, 2\]"),
        ([0, 0, 1, 1, 0, 1, 0, 9], "Entry 7"),
    ],
)
def test_bad_sequences(sequence, message):
    with pytest.raises(js.InputError, match=message):
        js.FlexibleJobShop(JOBS).evaluate(sequence)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"start": [0, 4, 0, 3], "end": [4, 6, 2, 4]}, "overlap: job 1, operation 1, on machine 2 at 3"),
        ({"start": [0, 5, 0, 4], "end": [4, 7, 2, 5]}, "makespan 7, not 6"),
    ],
)
def test_no_schedule_leaves_the_shop_unchecked(change, message, monkeypatch):
    shop = js.FlexibleJobShop(JOBS)
    broken = replace(shop.schedule(BEST), **{name: np.array(column) for name, column in change.items()})
    monkeypatch.setattr(js.FlexibleJobShop, "_timed", lambda *_: broken)
    with pytest.raises(ScheduleError, match=message):
        shop.schedule(BEST, 6)
