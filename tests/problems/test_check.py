"""`check` names each kind of broken rule, in a schedule that anyone wrote."""

import numpy as np
import pandas as pd
import pytest

import jaxsched as js
from jaxsched.replanning.under_way import under_way
from tests.problems.test_plant import random_turns
from tests.problems.test_rules import Transport
from tests.support.plants import RULES, Meaning, loaded, random_tables


def frame(text):
    header, *rows = (line.split(",") for line in text.split())
    return pd.DataFrame(rows, columns=header)


TABLES = {
    "operations": frame(
        """job,operation,machine,time,wait_after,operator
        a,10,Saw,2,3,Ann a,20,Mill,2,, b,10,Saw,2,, c,10,Oven,2,,Ann d,10,Mill,2,, e,10,Mill,2,,"""
    ),
    "jobs": frame("job,release,due,predecessor a,,9, b,,, c,2,, d,,,b e,,,"),
    "machines": frame("machine,count Mill,2"),
    "setups": frame("from,to,time,machine a,b,2,Saw"),
    "downtime": frame("machine,from,to Saw,30,34"),
    "shifts": frame("machine,days,from,to Oven,Mon-Fri,00:00,20:00"),
}
PLAN = {
    ("a", 10): ("Saw", 3, 5),
    ("a", 20): ("Mill #1", 8, 10),
    ("b", 10): ("Saw", 7, 9),
    ("c", 10): ("Oven", 5, 7),
    ("d", 10): ("Mill #2", 40, 42),
    ("e", 10): ("Mill #2", 8, 10),
}


def verdict(changes, more=()):
    rows = [(*key, *row) for key, row in (PLAN | changes).items() if row] + list(more)
    shop = js.load(TABLES, start="2027-01-04", unit="hours")
    return shop.check(pd.DataFrame(rows, columns=["job", "operation", "machine", "start", "end"]))


def test_a_feasible_plan_has_its_objective():
    assert verdict({})
    assert str(verdict({})) == "No rule is broken. The weighted-tardiness is 1."
    assert verdict({("a", 20): ("Mill #1", 8.5, "2027-01-04 10:30")}).objective == 1.5
    assert verdict({("b", 10): ("Saw", 29, 35), ("c", 10): ("Oven", 19, 25)})
    assert verdict({("a", 20): ("mill", 8, 10), ("e", 10): ("Mill", 8, 10)})


@pytest.mark.parametrize(
    ("key", "row", "rule", "cause"),
    [
        (("e", 10), ("Saw", 20, 22), "machine", "these can: Mill #1, Mill #2"),
        (("e", 10), ("Mill #2", 8, 11), "duration", "3 hours of work, but needs 2"),
        (("e", 10), ("Mill #2", 8, 7), "duration", "-1 hours"),
        (("c", 10), ("Oven", 19, 21), "shift", "outside its shifts"),
        (("b", 10), ("Saw", 29, 31), "downtime", "1 hours of work"),
        (("c", 10), ("Oven", 1, 3), "release", "before 2027-01-04 02:00"),
        (("a", 20), ("Mill #1", 4, 6), "order", "operation 10 of job a, which ends at 2027-01-04 05:00"),
        (("a", 20), ("Mill #1", 7, 9), "wait", "wait 3 hours"),
        (("d", 10), ("Mill #2", 2, 4), "predecessor", "job b"),
        (("e", 10), ("Mill #1", 9, 11), "overlap", "operation 20 of job a"),
        (("b", 10), ("Saw", 6, 8), "setup", "setup of 2 hours, but there is room for 1"),
        (("c", 10), ("Oven", 4, 6), "operator", "Ann"),
        (("e", 10), ("Drill", 8, 10), "unknown", "no such machine"),
        (("e", 20), ("Mill #1", 1, 3), "unknown", "no such operation"),
        (("z", 10), ("Mill #1", 1, 3), "unknown", "no such job"),
    ],
)
def test_each_broken_rule_is_named_with_its_job_machine_and_time(key, row, rule, cause):
    found = verdict({key: row})
    (broken,) = found.violations
    assert (found.feasible, found.objective) == (False, None)
    assert (broken.rule, broken.job, broken.operation, broken.machine, broken.time) == (
        rule,
        key[0],
        str(key[1]),
        *row[:2],
    )
    assert f"job {key[0]}, operation {key[1]}, on machine {row[0]} at 2027-01-0" in broken.message
    assert cause in broken.message


def test_rows_that_are_missing_or_come_twice_and_all_else_at_once():
    found = verdict({("e", 10): None, ("b", 10): ("Saw", 6, 8)}, [("c", 10, "Oven", 12, 14)])
    assert [(broken.rule, broken.job) for broken in found.violations] == [
        ("duplicate", "c"),
        ("missing", "e"),
        ("setup", "b"),
    ]


@pytest.mark.parametrize("seed", range(15))
def test_no_operation_of_a_tight_schedule_can_start_an_hour_earlier(seed):
    """With one operator in each pool, each waits for something that the checker must know."""
    rng = np.random.default_rng(seed)
    tables = random_tables(rng, RULES)
    del tables["operators"]
    shop, meaning = loaded(tables), Meaning(tables)
    turns = random_turns(rng, meaning)
    spans = meaning.placed(turns)
    rows = [
        {
            "job": job,
            "operation": step,
            "machine": on,
            "start": spans[job, step][0],
            "end": spans[job, step][1],
        }
        for job, step, on in turns
    ]
    assert shop.check(rows)
    for at, row in enumerate(rows):
        if row["start"] == row["end"] or meaning.is_open(row["machine"], row["start"] - 1):
            time = meaning.choices[row["job"], row["operation"]][row["machine"]].time
            earlier = row | {
                "start": row["start"] - 1,
                "end": meaning.after(row["machine"], row["start"] - 1, time),
            }
            assert not shop.check([*rows[:at], earlier, *rows[at + 1 :]])


def shifted(plan, rows, hours, columns):
    """With these rows later, by their numbers or by their dates."""
    plan = plan.astype(object)
    for title in "start", "end":
        if columns == "numbers":
            plan.loc[rows, title] += hours
        else:
            dates = pd.to_datetime(plan.loc[rows, f"{title}_date"]) + pd.Timedelta(hours=hours)
            plan.loc[rows, f"{title}_date"] = dates.astype(str)
    return plan


@pytest.mark.parametrize("columns", ["numbers", "dates"])
@pytest.mark.parametrize("start", ["2027-01-04", "2027-01-03 21:00", None])
def test_an_edit_of_the_numbers_or_of_the_dates_counts(columns, start):
    steps = frame("job,operation,machine,time a,1,X,2 b,1,X,2 c,1,X,2 d,1,X,2 e,1,X,2")
    plan = js.load({"operations": steps}, start="2027-01-04", unit="h").schedule(range(5)).to_frame()
    shop = js.load({"operations": steps}, start=start, unit="h")
    end = shop.check(plan).objective
    assert end == (13 if start == "2027-01-03 21:00" else 10)
    assert shop.check(shifted(plan, [3, 4], 5, columns)).objective == end + 5
    (broken,) = shop.check(shifted(plan, [4], -1, columns)).violations
    assert broken.rule == "overlap"
    assert f"row 4 (counting from 0), and the {columns} were taken for the edit" in broken.message
    with pytest.raises(js.InputError, match=r"differ \(row 4 .* either may be meant"):
        shop.check(shifted(shifted(plan, [4], 3, "numbers"), [4], -1, "dates"))
    if start:
        going = under_way(shop, shifted(plan, [4], 5, columns), "2027-01-04 14:00")
        assert going.schedule(going.previous_sequence).end[4] == end + 5


def test_dates_that_lost_their_seconds_in_a_spreadsheet_are_no_edit():
    shop = js.load(
        {"operations": frame("job,operation,machine,time a,1,X,2.5 b,1,X,2.25")}, start="2027-01-04"
    )
    plan = shop.schedule([0, 1]).to_frame()
    cut = plan.assign(start_date=plan.start_date.str[:16], end_date=plan.end_date.str[:16])
    assert shop.check(cut).objective == 4.75


def test_a_plan_that_ends_past_the_limit_of_a_time_is_checked_to_the_unit():
    shop = js.FlowShop([[10**15, 1], [10**15, 1], [7, 10**15]])
    plan = shop.schedule([0, 1, 2]).to_frame()
    assert shop.check(plan).objective == 3 * 10**15 + 7
    plan.loc[2, ["start", "end"]] -= 1
    assert [broken.rule for broken in shop.check(plan).violations] == ["overlap"]


def test_a_rule_of_ones_own_is_checked_too():
    shop = js.FlowShop([[2, 5], [1, 1]], rule=Transport(np.array([0, 3])))
    assert not shop.check(js.FlowShop(shop.times).schedule([0, 1]))
    plan = shop.schedule([0, 1]).to_frame()
    assert shop.check(plan).objective == 11
    plan.loc[2, ["start", "end"]] += 5
    (broken,) = shop.check(plan).violations
    assert (broken.job, broken.machine, "Transport" in broken.message) == ("1", "1", True)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda plan: plan.drop(columns="end"), "no column 'end'"),
        (lambda plan: plan.assign(start="soon"), r"row 0 \(counting from 0\): the start must be a date"),
        (lambda plan: plan.assign(start="2027-01-04"), "the shop has none"),
        (lambda plan: plan.assign(job_name=None), "the job is missing"),
        (lambda plan: plan.assign(machine=0), "Change both columns"),
        (lambda plan: "plan.xlsx", "load_schedule"),
    ],
)
def test_what_is_no_schedule(change, message):
    shop = js.load("workshop")
    with pytest.raises(js.InputError, match=message):
        shop.check(change(shop.schedule(shop.file_order).to_frame()))


def test_a_flow_shop_has_its_own_rules_too():
    times = [[2, 5], [1, 1], [1, 1]]
    plan = js.FlowShop(times).schedule([0, 1, 2]).to_frame()
    assert js.FlowShop(times).check(plan).objective == 9
    assert "more jobs between two machines" in str(js.FlowShop(times, buffers=0).check(plan))
    assert js.FlowShop(times, buffers=0).check(js.FlowShop(times, buffers=0).schedule([0, 1, 2]))
    plan.loc[2, ["start", "end"]] = 1, 2
    assert [broken.rule for broken in js.FlowShop(times).check(plan).violations] == ["overlap"]


@pytest.mark.parametrize(
    "shop",
    [
        lambda: js.load({"operations": frame("job,operation,machine,time,due 0,0,0,2,100")}),
        lambda: js.FlexibleJobShop([[(0, 2)]], "tardiness", due_dates=[100]),
        lambda: js.FlowShop([[2]], "tardiness", due_dates=[100]),
    ],
)
def test_a_due_date_counts_however_far_it_is_from_all_work(shop):
    rows = ({"job": 0, "operation": 0, "machine": 0, "start": end - 2, "end": end} for end in (60, 103))
    assert [shop().check([row]).objective for row in rows] == [0, 3]
