"""Random shops go through solve, write, edit, check and replan. Our plans pass, and no violation does."""

import csv
import json
from dataclasses import replace
from datetime import timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest

import jaxsched as js
from jaxsched.replanning.under_way import under_way
from tests.problems.test_rules import Transport
from tests.run.test_result import SAMPLE
from tests.support.plants import OBJECTIVES, RULES, START, loaded, random_tables

SUFFIXES = ".csv", ".xlsx", ".json"


def planners_shop(rng):
    rules = [rule for rule in RULES if rng.random() < 0.7]
    return loaded(random_tables(rng, rules), rng.choice(OBJECTIVES))


def line(rng):
    """Its times are whole, decimal, arbitrary floats, or near the limit."""
    scale = [1, 0.1, np.pi, 10**13][rng.integers(4)]
    flows = [{}, {"buffers": 0}, {"buffers": [1, 0]}, {"no_wait": True}, {"no_idle": True}]
    rules = [*flows, {"rule": Transport(np.array([0, 2, 3]))}][rng.integers(6 - (scale == np.pi))]
    if "no_idle" not in rules and rng.random() < 0.5:
        rules["setups"] = scale * rng.integers(9, size=(5, 5))
    rules["release_dates"] = scale * rng.integers(40, size=5)
    return js.FlowShop(scale * rng.integers(20, 99, (5, 3)), rng.choice(["makespan", "flowtime"]), **rules)


def dated_line(rng):
    table = pd.DataFrame(rng.integers(20, 99, (5, 3)) / 4, columns=["Saw (min)", "Mill (min)", "Oven (min)"])
    releases = [START + timedelta(minutes=int(minutes)) for minutes in [0, *rng.integers(40, size=4)]]
    return js.load(table.assign(Job=list("ABCDE"), Release=releases), buffers=rng.choice([0, 9]))


def single_machine(rng):
    return js.SingleMachine(
        rng.integers(1, 20, 5), rng.integers(90, size=5), setups=rng.integers(5, size=(5, 5))
    )


def job_shop(rng):
    return js.FlexibleJobShop.generate(4, 3, 3, seed=int(rng.integers(99)))


def read(path):
    if path.suffix == ".json":
        return json.loads(path.read_text())["schedule"]
    if path.suffix == ".csv":
        return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))
    titles, *rows = openpyxl.load_workbook(path).active.values
    return [dict(zip(titles, row, strict=True)) for row in rows]


def written(rows, path):
    if path.suffix == ".json":
        path.write_text(json.dumps({"schedule": rows}))
    elif path.suffix == ".csv":
        pd.DataFrame(rows).to_csv(path, index=False)
    else:
        pd.DataFrame(rows).to_excel(path, index=False)
    return js.load_schedule(path)


def moved(rows, at, onto, suffix):
    """With one row at the times of another, in the columns that end in this suffix."""
    times = {title + suffix: rows[onto][title + suffix] for title in ("start", "end")}
    return [*rows[:at], rows[at] | times, *rows[at + 1 :]]


def assert_only_our_plan_passes(shop, result, rng, folder, is_tight=True):
    schedule = result.schedule
    works = np.flatnonzero(schedule.end > schedule.start)
    pairs = [(a, b) for a in works for b in works if a != b and schedule.machine[a] == schedule.machine[b]]
    at, onto = pairs[rng.integers(len(pairs))]
    for suffix in SUFFIXES:
        result.save(path := folder / f"plan{suffix}")
        assert shop.check(js.load_schedule(path)).objective == pytest.approx(result.objective, 1e-12)
        rows = read(path)
        assert not shop.check(written([*rows[:at], *rows[at + 1 :]], path))
        for columns in ["", "_date"] if "start_date" in rows[0] else [""]:
            try:
                assert not shop.check(written(moved(rows, at, onto, columns), path))
            except js.InputError as error:
                assert "either may be meant" in str(error) and not is_tight


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("kind", [planners_shop, line, dated_line, single_machine, job_shop])
def test_a_plan_through_files_edits_and_replans(kind, seed, tmp_path):
    rng = np.random.default_rng(seed)
    shop = kind(rng)
    result = unsearched(shop, rng)
    assert_only_our_plan_passes(shop, result, rng, tmp_path)
    for now in np.sort(rng.choice(result.schedule.end, 3)) if kind in (planners_shop, job_shop) else ():
        result.save(path := tmp_path / f"previous{rng.choice(SUFFIXES)}")
        before, going = result.schedule, under_way(shop, js.load_schedule(path), now)
        result = unsearched(going, rng)
        assert (np.minimum(result.schedule.start, now) == np.minimum(before.start, now)).all()
        assert_only_our_plan_passes(shop, result, rng, tmp_path, is_tight=False)


def unsearched(shop, rng):
    """Make a result of a random order. That compiles no search, so the test can take many shops."""
    sequence = rng.permutation(shop.file_order[: shop.ordered])
    schedule, stored = shop.schedule(sequence), js.Result.load(SAMPLE)
    return replace(stored, schedule=schedule, objective=shop.check(schedule).objective)


@pytest.mark.parametrize("kind", [planners_shop, line, single_machine])
def test_a_searched_plan_does_too(kind, tmp_path):
    shop = kind(rng := np.random.default_rng(1))
    assert_only_our_plan_passes(shop, result := js.solve(shop, max_generations=3), rng, tmp_path)
    if kind is planners_shop:
        result.save(path := tmp_path / "previous.xlsx")
        again = js.solve(shop, previous=path, now=START + timedelta(hours=9), max_generations=3)
        assert_only_our_plan_passes(shop, again, rng, tmp_path, is_tight=False)
