"""A planner's tables: where they come from, how they are read, and what is refused."""

import warnings
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

import jaxsched as js
from jaxsched.io.write.template import write_template
from tests.io.reading import options_of, said_of
from tests.problems.test_check import frame
from tests.support.plants import RULES, loaded, random_tables

STEPS = frame("product,operation,machine,unit_time,operator P,1,Saw,2,Ann P,2,Mill,3, Q,1,Mill,1,")
JOBS = frame("job,product,quantity a,P,2 b,P,1 c,Q,4")


def load(start="2027-01-04", **tables):
    return js.load({"operations": STEPS, "jobs": JOBS} | tables, start=start)


def first_row(shop):
    return next(iter(shop.schedule(shop.file_order)))


def test_frames_a_folder_and_a_workbook_are_one_shop(tmp_path):
    tables = random_tables(np.random.default_rng(1), RULES)
    with pd.ExcelWriter(tmp_path / "shop.xlsx") as book:
        for name, table in tables.items():
            table.rename(columns=str.title).to_excel(book, sheet_name=name.title(), index=False)
            table.to_csv(tmp_path / f"{name}.csv", index=False, sep=";" if name == "jobs" else ",")
    shops = [loaded(source) for source in (tables, tmp_path, tmp_path / "shop.xlsx")]
    assert len({(shop.fingerprint, shop.objective, shop.machine_names) for shop in shops}) == 1
    assert shops[0].objective == "weighted-tardiness"


@pytest.mark.parametrize("name", ["shop.xlsx", "shop"])
def test_the_template_has_every_rule_and_replaces_nothing(tmp_path, name):
    write_template(tmp_path / name)
    with warnings.catch_warnings(action="error"):
        shop = js.load(tmp_path / name)
    assert shop.rules == "release dates, setups, waits, operators, predecessors, shifts, downtime"
    assert first_row(shop)["start_date"] == "2027-01-04 06:00"
    with pytest.raises(js.InputError, match="exists already"):
        write_template(tmp_path / name)


def test_a_product_serves_its_jobs_and_a_machine_its_copies():
    shop = load(machines=frame("machine,count Mill,2"))
    assert (shop.job_names, shop.machine_names) == (("a", "b", "c"), ("Saw", "Mill #1", "Mill #2"))
    assert shop.times.filled(0).tolist() == [[4, 0, 0], [0, 6, 6], [2, 0, 0], [0, 3, 3], [0, 4, 4]]


def test_one_table_may_have_it_all_and_keeps_the_makespan(tmp_path):
    titles = "Job,Operation,Machine,Setup,Unit time,Quantity,Due date,Predecessor\n"
    text = titles + '1,1,X,5,2.5,4,9,\n2,1,X,1,1,1,9,\n3,1,Y,0,1,2,9,"1,2"\n'
    (tmp_path / "orders.csv").write_text(text)
    shop = js.load(tmp_path / "orders.csv")
    assert (shop.objective, shop.schedule([2, 1, 0]).end.tolist()) == ("makespan", [17, 2, 19])
    assert "due dates, which count with" in shop.origin.layout


def test_dates_count_from_the_earliest_in_the_unit():
    jobs = JOBS.assign(
        release=[datetime(2027, 1, 4, 6), "2027-01-04 08:30", None], due=["05.01.2027", 1.5, None]
    )
    shop = js.load({"operations": STEPS, "jobs": jobs}, unit="h")
    schedule = shop.schedule(shop.file_order)
    assert np.array_equal(schedule.due_dates, [18, 1.5, np.nan], equal_nan=True)
    assert first_row(shop)["end_date"] == "2027-01-04 10:00"
    assert shop.check(schedule).objective == 13 - 1.5


def test_a_job_may_be_overdue_at_the_start():
    shop = load(jobs=JOBS[:1].assign(due="2027-01-03 23:00"))
    assert shop.check(shop.schedule(shop.file_order)).objective == 70


def test_units_in_titles_and_in_cells():
    steps = pd.DataFrame(
        {
            "job": "a",
            "operation": 1,
            "machine": "X",
            "time (h)": [1],
            "setup (min)": 30,
            "unit_time": "0:15",
            "quantity": 2,
        }
    )
    assert js.load({"operations": steps}).times.tolist() == [[120]]
    assert js.load({"operations": steps}, unit="hours").times.tolist() == [[2]]


@pytest.mark.parametrize(
    ("shifts", "start", "end"),
    [
        ("Saw,Sun,22:00,00:02 Saw,Tue,06:00,07:00", "2027-01-04 00:00", "2027-01-05 06:02"),
        (",Sat-Sun,6,22", "2027-01-09 06:00", "2027-01-09 06:04"),
        (",Thu,6,22 Saw,wednesday/Thu,00:00,24:00", "2027-01-06 00:00", "2027-01-06 00:04"),
        ("Mill,Sat,06:00,24:00", "2027-01-04 00:00", "2027-01-04 00:04"),
    ],
)
def test_shifts(shifts, start, end):
    row = first_row(load(shifts=frame(f"machine,days,from,to {shifts}")))
    assert (row["start_date"], row["end_date"]) == (start, end)


def test_downtime_may_overlap_and_name_one_copy_or_all():
    downtime = pd.DataFrame({"machine": ["Saw", None, "Saw #2"], "from": [1, 2, 0], "to": [5, 9, 99]})
    assert first_row(load(downtime=downtime, machines=frame("machine,count Saw,2")))["end"] == 12


@pytest.mark.parametrize("setups", ["from,to,time P,Q,7 Q,P,1", "from,to,time b,c,7", ",P,Q P,0,7 Q,1,0"])
def test_setups_by_product_by_job_and_as_a_matrix(setups):
    schedule = (shop := load(setups=frame(setups))).schedule(shop.file_order)
    assert (schedule.start - schedule.setup_start).tolist() == [0, 0, 0, 0, 7]


def test_setups_may_come_from_another_file_or_be_left_out(tmp_path):
    frame("job,operation,machine,time,family a,1,X,1,red b,1,X,1,blue").to_csv(
        tmp_path / "shop.csv", index=False
    )
    frame("from,to,time red,blue,5").to_csv(tmp_path / "changes.csv", index=False)
    assert js.load(tmp_path / "shop.csv", setups=tmp_path / "changes.csv").schedule([0, 1]).end.max() == 7
    assert (
        js.load(
            {"operations": STEPS, "jobs": JOBS, "setups": frame("from,to,time P,Q,7")}, setups="none"
        ).rules
        == "operators"
    )


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"jobs": JOBS.assign(predecessor=["c", "a", "b"])},
            "'jobs', row 2: .*cycle: 'a', which waits for 'c', .* Remove",
        ),
        (
            {"jobs": JOBS.assign(predecessor=["", "b", ""])},
            "'jobs', row 3: .*cycle: 'b', which waits for 'b'",
        ),
        ({"jobs": JOBS.assign(predecessor=["", "a, z", ""])}, "'jobs', row 3: Unknown predecessor 'z'"),
        ({"jobs": JOBS.assign(product=["P", "P", "R"])}, "'jobs', row 4: Unknown product 'R'.*Give it rows"),
        ({"jobs": JOBS.assign(job=["a", "a", "c"])}, "'jobs', row 3: job 'a' is listed twice"),
        ({"jobs": JOBS.assign(quantity=[1, -2, 1])}, "'jobs', row 3: '-2' cannot be used for 'quantity'"),
        ({"jobs": JOBS.assign(due="soon")}, "'jobs', row 2: 'soon' .* such as 2027-01-05"),
        ({"jobs": JOBS.assign(due="2027-02-30")}, "'jobs', row 2: .* is no date"),
        ({"jobs": JOBS[:0]}, "'jobs' has no rows"),
        ({"operations": STEPS.assign(unit_time=["1", "", "1"])}, "'operations', row 3 .*there is no time"),
        (
            {"operations": STEPS.assign(machine=["Saw", "", "Saw"])},
            "'operations', row 3 .*the machine is empty",
        ),
        (
            {"operations": STEPS.assign(operator=["Ann", "ann", ""])},
            "'operations', row 3: the operator 'ann' is nearly",
        ),
        (
            {"operations": STEPS.drop(columns="machine")},
            "'operations' has no column that is known to be the machine",
        ),
        ({"operations": None}, "no table holds operations"),
        (
            {"machines": frame("machine,count Mil,2")},
            "'machines', row 2: Unknown machine 'Mil'. Did you mean 'Mill'",
        ),
        ({"machines": frame("machine,count Mill,1.5")}, "'machines', row 2: the count is 1.5"),
        (
            {"operators": frame("operator,count Anne,2")},
            "'operators', row 2: Unknown operator 'Anne'. Did you mean",
        ),
        ({"downtime": frame("machine,from,to Drill,1,2")}, "'downtime', row 2: Unknown machine 'Drill'"),
        ({"downtime": frame("machine,from,to Saw,3,2")}, "'downtime', row 2: .*ends before it begins"),
        (
            {"downtime": frame("machine,from,to Saw,3,")},
            "'downtime', row 2: this needs a beginning and an end",
        ),
        (
            {"shifts": frame("machine,days,from,to Saw,Mon,06:00,06:00")},
            "'shifts', row 2: this shift is empty",
        ),
        (
            {"shifts": frame("machine,days,from,to Saw,,06:00,09:00")},
            "'shifts', row 2: this shift is empty",
        ),
        (
            {"shifts": frame("machine,days,from,to Saw,Moon,06:00,09:00")},
            "'shifts', row 2: 'Moon' .* for 'days'",
        ),
        (
            {"shifts": frame("machine,days,from,to Saw,Mon,06:00,25:00")},
            "'shifts', row 2: '25:00' .* for 'to'",
        ),
        ({"setups": frame("from,to,time red,blue,1")}, "'setups', row 2: Unknown job 'red'.*column 'family'"),
        ({"setups": frame("from,to,time a,B,1")}, "'setups', row 2: Unknown job 'B'. Did you mean 'b'"),
        ({"setups": frame("from,to,time a,b,1 a,b,2")}, "'setups', row 3: .*another time"),
        ({"setups": frame("from,to,time,machine a,b,1,Drill")}, "'setups', row 2: Unknown machine"),
        ({"shfits": frame("days,open Mon,6")}, "'shfits' may hold rules.*--table KIND=shfits"),
        ({"start": "Monday"}, "the start must be a date"),
    ],
)
def test_bad_input_names_its_table_row_and_remedy(tables, message):
    with pytest.raises(js.InputError, match=message):
        load(**tables)


@pytest.mark.parametrize(
    ("tables", "flags"),
    [
        ({"jobs": JOBS.assign(priority=1)}, "--column weight=jobs/priority"),
        ({"jobs": JOBS.assign(due=pd.Timestamp("2027-01-05", tz="UTC"))}, "--keep zones"),
        ({"jobs": JOBS.drop(columns="quantity")}, "--keep operations/unit_time"),
        ({"operations": STEPS.rename(columns={"unit_time": "time"})}, "--column time=operations/time"),
        ({"operations": STEPS.assign(wait_after=5)}, "--keep operations/wait_after"),
        (
            {"operations": STEPS.rename(columns={"product": "job"}), "jobs": frame("job,quantity P,1")},
            "--ignore unlisted",
        ),
        ({"jobs": JOBS.assign(due=46392.5)}, "--keep jobs/due"),
        ({"setups": frame("from,to,time a,b,1 a,z,1")}, "--keep setups/to"),
        ({"moves": frame("from,to,time Saw,Mill,1")}, ""),
        ({"Liste": frame("from,to,time Saw,Mill,1")}, "--table transport=Liste"),
        ({"operators": frame("operator Ann Bob")}, ""),
    ],
)
def test_a_doubt_is_refused_with_a_flag_that_settles_it(tables, flags):
    tables = {"operations": STEPS, "jobs": JOBS} | tables
    shop, said = said_of(tables, start="2027-01-04")
    assert (shop is None, flags in said) == (bool(flags), True)
    assert said_of(tables, start="2027-01-04", **options_of(flags))[1] == ""


@pytest.mark.parametrize(
    "tables", [{"jobs": JOBS.assign(due="2027-01-05")}, {"shifts": frame("days,from,to Mon,6,22")}]
)
def test_only_a_release_or_the_start_sets_time_0(tables):
    with pytest.raises(js.InputError, match=r"no job is released.*--start"):
        load(start=None, **tables)


def test_a_line_keeps_its_own_setups(tmp_path):
    line = frame("job,machine,time a,X,1 a,Y,1 b,X,1 b,Y,1")
    assert js.load(line, setups=np.ones((2, 2))).kind == "flowshop"
    with pd.ExcelWriter(tmp_path / "line.xlsx") as book:
        line.to_excel(book, sheet_name="Operations", index=False)
        frame("from,to,time a,b,3").to_excel(book, sheet_name="Setups", index=False)
    assert js.load(tmp_path / "line.xlsx").kind == "flowshop"


def test_due_dates_in_one_table_need_a_start():
    table = frame("job,operation,machine,time,due a,1,X,90,2027-01-04T01:00")
    with pytest.raises(js.InputError, match=r"no job is released.*--start"):
        js.load(table, "tardiness")
    shop = js.load(table, "tardiness", start="2027-01-04", unit="min")
    assert shop.check(shop.schedule([0])).objective == 30


def test_setups_between_operations_in_an_fjs_file(tmp_path):
    (tmp_path / "shop.fjs").write_text("2 1 1\n1 1 1 5\n1 1 1 7\n\n9 3\n4 9\n")
    shop = js.load(tmp_path / "shop.fjs")
    assert [shop.schedule(order).end.max() for order in ([0, 1], [1, 0])] == [15, 16]


@pytest.mark.slow
def test_a_benchmark_with_setups(data):
    assert js.solve(js.load("fattahi_setup_12"), max_generations=200).gap_percent == 0
