"""What has started stays, and the rest moves only for a gain."""

import numpy as np
import pandas as pd
import pytest

import jaxsched as js
from jaxsched.replanning.under_way import under_way
from tests.problems.test_check import frame
from tests.problems.test_plant import random_turns, sequence_of
from tests.support.plants import RULES, START, Meaning, loaded, random_tables, spans_of, turns_of


def broken_down(seed):
    """A random plan, and its shop once the machine of a row stops from the middle of that row on."""
    rng = np.random.default_rng(seed)
    tables = random_tables(rng, RULES)
    old = loaded(tables).schedule(sequence_of(loaded(tables), random_turns(rng, Meaning(tables))))
    row = sorted(old, key=lambda row: row["start"])[len(old) // 3]
    stop = pd.DataFrame(
        {"machine": [row["machine_name"].split()[0]], "from": [now := row["start"] + 1], "to": [now + 7]}
    )
    return tables | {"downtime": pd.concat([tables["downtime"], stop])}, old, now


def assert_goes_on(tables, old, now, schedule):
    before, after, meaning = spans_of(old), spans_of(schedule), Meaning(tables)
    assert loaded(tables).check(schedule)
    assert {turn for turn in turns_of(old) if before[turn[:2]][0] < now} <= set(turns_of(schedule))
    assert all(
        after[key][0] == start if start < now else after[key][0] >= now for key, (start, _) in before.items()
    )
    order = sorted(turns_of(old), key=lambda turn: (before[turn[:2]][0], len(meaning.predecessors(turn[0]))))
    set_up_from = dict(zip(before, old.setup_start.tolist(), strict=True))
    pushed = meaning.placed(order, {key: start for key, (start, _) in before.items()}, set_up_from)
    assert meaning.objective("weighted-tardiness", after) <= meaning.objective("weighted-tardiness", pushed)


@pytest.mark.parametrize("seed", range(30))
def test_the_old_order_absorbs_a_breakdown(seed):
    tables, old, now = broken_down(seed)
    shop = under_way(loaded(tables), old, now)
    assert_goes_on(tables, old, now, shop.schedule(shop.previous_sequence))


@pytest.mark.parametrize("algorithm", ["auto", pytest.param("operation-eda", marks=pytest.mark.slow)])
def test_a_search_gains_on_a_random_plan_and_moves_nothing_that_has_started(algorithm):
    tables, old, now = broken_down(2)
    result = js.solve(loaded(tables), algorithm, previous=old, now=now, max_generations=30)
    assert_goes_on(tables, old, now, result.schedule)
    shop = under_way(loaded(tables), old, now)
    assert result.objective < loaded(tables).check(shop.schedule(shop.previous_sequence)).objective


STEPS = frame("job,operation,machine,time a,1,X,2 b,1,X,2 c,1,X,2 d,1,Y,2 e,1,Y,2 e,1,X,2 f,1,Y,1")
PLAN = frame(
    "job,operation,machine,start,end a,1,X,0,2 b,1,X,4,6 c,1,X,10,12 e,1,Y,5,7 d,1,Y,9,11 f,1,Y,20,21"
)


def starts(schedule):
    return {row["job_name"]: row["start"] for row in schedule}


def shop_with(due, steps=STEPS, **more):
    return js.load(
        {"operations": steps, "jobs": pd.DataFrame({"job": list(due), "due": list(due.values())}), **more}
    )


def test_only_what_gains_moves():
    due = dict.fromkeys("abcdef", 30)
    same = js.solve(shop_with(due), previous=PLAN, now=1, max_generations=20)
    assert starts(same.schedule) == {"a": 0, "b": 4, "c": 10, "d": 9, "e": 5, "f": 20}
    urgent = js.solve(shop_with(due | {"c": 4}), previous=PLAN, now=1, max_generations=20)
    assert starts(urgent.schedule) == starts(same.schedule) | {"c": 2}


def test_new_and_cancelled_jobs():
    steps = pd.concat([STEPS[STEPS.job != "a"], frame("job,operation,machine,time g,1,X,3")])
    with pytest.warns(js.Assumption, match="cancelled: a"):
        result = js.solve(
            shop_with(dict.fromkeys("bcdef", 30) | {"g": 4}, steps), previous=PLAN, now=1, max_generations=20
        )
    assert starts(result.schedule) == {"b": 4, "c": 10, "d": 9, "e": 5, "f": 20, "g": 1}


def test_a_setup_that_is_under_way_counts():
    shop = shop_with(dict.fromkeys("acdef", 30) | {"b": 6}, setups=frame("from,to,time a,b,2 a,c,5"))
    assert (
        starts(
            (going := under_way(shop, PLAN.assign(setup_start=[0, 2, 10, 5, 9, 20]), 3)).schedule(
                going.previous_sequence
            )
        )["b"]
        == 4
    )
    assert starts((going := under_way(shop, PLAN, 3)).schedule(going.previous_sequence))["b"] == 4


def test_the_start_moves_back_to_work_that_has_begun():
    shop = js.load({"operations": STEPS, "downtime": frame("machine,from,to X,0,3")}, start=START, unit="h")
    dated = PLAN.assign(
        **{
            end: pd.Timestamp(START) + pd.to_timedelta(PLAN[end].astype(int) - 1, "h")
            for end in ("start", "end")
        }
    )
    going = under_way(shop, dated, START)
    first = next(iter(going.schedule(going.previous_sequence)))
    assert (first["start"], first["start_date"], first["end_date"]) == (
        0,
        "2027-01-07 04:00",
        "2027-01-07 09:00",
    )


def test_a_plain_job_shop_goes_on_too():
    shop = js.FlexibleJobShop([[(0, 3), (1, 2)], [(0, 2), (1, 5)]])
    going = under_way(shop, shop.schedule([0, 0, 1, 1]), 1)
    assert going.schedule([1, 1, 0, 0]).start.tolist() == [0, 10, 3, 5]


@pytest.mark.parametrize(
    ("row", "change", "message"),
    [
        (1, {"start": "1", "end": "3"}, "overlap: job b, operation 1, on machine X at 1"),
        (0, {"machine": "Y"}, r"row 0 .* started at 0 on 'Y', which cannot run it"),
        (0, {"machine": "Z"}, "on 'Z', which cannot run it"),
        (0, {"operation": "7"}, "no such operation"),
        (0, {"end": "9"}, "duration: job a"),
        (1, {"job": "a"}, "comes twice"),
    ],
)
def test_a_plan_that_cannot_be_kept(row, change, message):
    (plan := PLAN.copy()).loc[row, list(change)] = list(change.values())
    with pytest.raises(js.InputError, match=f"cannot be kept.*{message}.*earlier --now"):
        js.solve(js.load({"operations": STEPS}), previous=plan, now=3)


def test_work_cannot_have_started_on_a_closed_machine():
    shop = js.load({"operations": STEPS, "downtime": frame("machine,from,to X,3,9")})
    with pytest.raises(js.InputError, match=r"cannot be kept.*downtime: job b"):
        js.solve(shop, previous=PLAN, now=5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"now": 3}, "both"),
        ({"previous": PLAN}, "both"),
        ({"previous": PLAN, "now": "soon"}, "now must be a date"),
        ({"previous": PLAN, "now": "2027-01-04"}, "the shop has none"),
        ({"previous": PLAN.assign(job="other"), "now": 3}, "no job of this shop"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(js.InputError, match=message):
        js.solve(js.load({"operations": STEPS}), **options)


def test_a_flow_shop_is_refused():
    with pytest.raises(js.InputError, match="Only a job shop"):
        js.solve(js.load("ta001"), previous=PLAN, now=3)
