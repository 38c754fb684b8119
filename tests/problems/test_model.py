"""`ShopModel` builds a shop, and `to_tables` gives tables that `load` reads as the same shop."""

import warnings

import numpy as np
import pandas as pd
import pytest

import jaxsched as js
from tests.support import oracles
from tests.support.plants import OBJECTIVES, RULES, loaded, random_tables

AWKWARD = ["007", "7", "Total", "=1+1", "Größe 2", "3.50", "2027-01-04", "A-1 b", "Due", "x#1"]


def assert_survives(shop):
    with warnings.catch_warnings(action="error"):
        again = js.load(tables := shop.to_tables())
    assert (type(again), again.objective, again.rules) == (type(shop), shop.objective, shop.rules)
    assert again.fingerprint == shop.fingerprint
    for names, found in ((shop.job_names, again.job_names), (shop.machine_names, again.machine_names)):
        assert names in (None, found)
    assert again.schedule(again.file_order).end.tolist() == shop.schedule(shop.file_order).end.tolist()
    tables_again = again.to_tables()
    assert tables_again.keys() == tables.keys()
    for name, table in tables.items():
        pd.testing.assert_frame_equal(table, tables_again[name], check_dtype=False, obj=name)


def test_a_model_is_a_shop_and_tables():
    model = js.ShopModel(unit="minutes", start="2027-01-04 06:00")
    model.add_machine("Lathe", count=2)
    model.add_job("A-101", due="2027-01-05 12:00", weight=2, family="steel")
    model.add_operation("A-101", {"Lathe": 30, "Mill": 45}, operator="Machinist", wait_after=10)
    model.add_setup("steel", "brass", 20)
    model.add_shift("Mon-Fri", "06:00", "22:00")
    shop = model.problem("weighted-tardiness")

    assert js.load(shop.to_tables(), "weighted-tardiness").fingerprint == shop.fingerprint
    assert_survives(shop)
    [row] = js.solve(shop, max_generations=1).schedule
    assert (row["machine_name"][:5], row["end_date"], row["operator"]) == (
        "Lathe",
        "2027-01-04 06:30",
        "Machinist",
    )


def test_each_call_of_a_model_counts():
    model = js.ShopModel(unit="hours", start="2027-01-08 14:00")  # a Friday
    model.add_machine("Saw A", group="Saws")
    model.add_operator("Ann")
    model.add_job("frame", release=1, family="steel", quantity=4)
    model.add_job("cart", due="2027-01-11 09:00", weight=3, family="brass", predecessor="frame")
    model.add_operation("frame", {"Saws": 0}, setup=1, unit_time=0.5, wait_after=2)
    model.add_operation("frame", {"Weld": 1}, operator="Ann")
    model.add_operation("cart", {"Weld": 2}, operation="join")
    model.add_setup("steel", "brass", 1, machine="Weld")
    model.add_shift("Mon-Fri", "08:00", "22:00")
    model.add_downtime("2027-01-11 08:00", "2027-01-11 10:00", machine="Weld")
    result = js.solve(shop := model.problem(), max_generations=1)
    assert [row["end_date"][8:] for row in result.schedule] == ["08 18:00", "08 21:00", "11 12:00"]
    assert (shop.objective, result.objective) == ("weighted-tardiness", 3 * 3)
    assert_survives(shop)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda model: None, "no operation"),
        (lambda model: (model.add_job("A"), model.add_job("A")), "job 'A' already"),
        (lambda model: model.add_operation("A", 30), "needs its times"),
        (lambda model: model.add_operation("A", {"Saw": -1}), "-1"),
        (lambda model: (model.add_operation("A", {"Saw": 1}), model.add_job("B")), "'B'"),
        (lambda model: (model.add_operation("A", {"Saw": 1}), model.add_job("A", predecessor="C")), "'C'"),
        (
            lambda model: (model.add_operation("A", {"Saw": 1}), model.add_shift("Mon", "6:00", "9:00")),
            "start",
        ),
    ],
)
def test_a_bad_model_says_why(build, message):
    with pytest.raises(js.InputError, match=message):
        build(model := js.ShopModel())
        model.problem()


@pytest.mark.parametrize("seed", range(40))
def test_a_random_job_shop_survives_its_tables(seed):
    rng = np.random.default_rng(seed)
    rules = [rule for rule in RULES if rng.random() < 0.6]
    assert_survives(loaded(random_tables(rng, rules), OBJECTIVES[seed % len(OBJECTIVES)]))


@pytest.mark.parametrize("seed", range(10))
def test_a_job_shop_of_lists_survives_its_tables(seed):
    rng = np.random.default_rng(seed)
    names = {"job_names": rng.permutation(AWKWARD)[:4], "machine_names": rng.permutation(AWKWARD)[:3]}
    terms = {"due_dates": rng.integers(-5, 30, 4) / 4, "release_dates": rng.integers(9, size=4)}
    jobs = oracles.routings(rng, [3, 1, 2, 4], 3, 9)
    assert_survives(js.FlexibleJobShop(jobs, "tardiness", **terms, **names if seed % 2 else {}))


@pytest.mark.parametrize("seed", range(40))
def test_a_random_line_survives_its_tables(seed):
    rng, jobs, machines = np.random.default_rng(seed), 5, 1 if seed % 4 == 0 else 3
    times, due, weights = (
        rng.integers(30, size=(jobs, machines)) / rng.choice([1, 4, 3]),
        *rng.integers(1, 50, (2, jobs)),
    )
    setups = [
        {},
        {"setups": rng.integers(9, size=(jobs, jobs))},
        {
            "setups": rng.integers(9, size=(machines, jobs, jobs)),
            "first_setups": rng.integers(9, size=(machines, jobs)),
        },
        {"setups": rng.integers(9, size=(2, 2)), "families": [0, 1, 1, 0, 1]},
    ]
    options = rng.choice(setups[:2] + setups[3:] if machines == 1 else setups)
    options |= rng.choice([{}, {"release_dates": rng.integers(20, size=jobs)}])
    options |= rng.choice([{}, {"job_names": rng.permutation(AWKWARD)[:jobs]}])
    if machines == 1:
        terms = rng.choice([{}, {"weights": weights}, {"weights": weights, "earliness_weights": due}])
        assert_survives(js.SingleMachine(times[:, 0], due, **terms, **options))
    else:
        options |= rng.choice([{}, {"buffers": 0}, {"buffers": [1, np.inf]}, {"no_wait": True}])
        late = {"objective": "weighted-tardiness", "due_dates": due, "weights": weights}
        assert_survives(js.FlowShop(times, **rng.choice([{}, {"objective": "flowtime"}, late]), **options))


def test_families_that_are_numbered_like_the_jobs_are_families():
    table = pd.DataFrame({"job": [1, 2, 3], "family": [1, 2, 1], "Saw": [3, 4, 5], "Mill": [1, 1, 1]})
    setups = pd.DataFrame({"from": [1, 2], "to": [2, 1], "time": [10, 20]})
    assert js.load(table, setups=setups).evaluate([0, 1, 2]) == 3 + 10 + 4 + 20 + 5 + 1


def test_a_table_is_the_same_shop_alone_and_in_a_dict():
    table = pd.DataFrame(
        {"job": list("aabb"), "operation": [1, 2] * 2, "machine": list("XYYX"), "time": [5, 1, 1, 4]}
    )
    table = table.assign(due=[50, 50, 60, 60])
    alone, in_dict = (js.load(source, "tardiness") for source in (table, {"operations": table}))
    assert alone.fingerprint == in_dict.fingerprint
    results = [js.solve(shop, max_generations=20, initial=[0, 0, 1, 1]) for shop in (alone, in_dict)]
    assert results[0].sequence.tolist() == results[1].sequence.tolist()


def test_where_no_job_need_be_late_auto_shortens_the_makespan():
    jobs = oracles.routings(np.random.default_rng(0), [4] * 5, 3, 20)
    result = js.solve(js.FlexibleJobShop(jobs, "tardiness", due_dates=[10**4] * 5), max_generations=50)
    assert result.objective == 0
    assert result.schedule.end.max() == js.solve(js.FlexibleJobShop(jobs), max_generations=50).objective
