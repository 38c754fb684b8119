"""Ordinary files that are easily taken for another shop."""

import re

import numpy as np
import pandas as pd
import pytest

import jaxsched as js
from tests.io.reading import INPUTS, LONG, options_of, routes_of, said_of, with_column, workbook
from tests.problems.test_check import frame

MISREAD = INPUTS / "misread"


def plan_of(name, flags=""):
    """The schedule in the order of the file."""
    shop, said = said_of(MISREAD / name, **options_of(flags))
    assert not said
    return shop.schedule(shop.file_order)


@pytest.mark.parametrize(
    ("name", "flags", "ends"),
    [
        ("note_of_two_lines.csv", "", [10, 210, 510]),
        ("percent_job.csv", "", [10, 30, 310, 710, 325, 735]),
        ("hash_job.csv", "", [10, 30, 310, 710, 325, 735]),
        ("sum_job.csv", "", [10, 30, 30, 70, 60, 130]),
        ("same_name_steps.csv", "", [10, 30, 60, 100]),
        ("steps_with_sizes.csv", "", [1, 3, 6]),
        ("steps_with_sizes.csv", "--keep operation", [1, 3, 6]),
        ("first_step_done.csv", "", [200, 250, 20, 230]),
        ("next_job.csv", "", [2, 5]),
        ("qty_run.csv", "", [210, 1720]),
        ("thousands.tsv", "--decimal ,", [2400, 9900, 10700]),
        ("from_to_corner.xlsx", "", [60, 140]),
        ("setup_minutes.xlsx", "", [2, 3, 3.5, 5.5]),
        ("setup_turned.xlsx", "", [2, 3, 63, 65]),
        ("shift_es", "", [960]),
        ("shift_fr", "", [960]),
        ("downtime_clock", "", [180]),
        ("old_downtime", "", [60, 120, 90, 210]),
        ("mixed_folder", "--start 2027-01-04", [560, 620, 590, 710]),
        ("merged_release.xlsx", "", [50, 80]),
        ("hidden_row.xlsx", "", [10, 510, 515]),
        ("one_holiday", "", [1500]),
        ("two_holidays", "", [2940]),
        ("saturday_shift", "--shifts add", [120, 120]),
        ("saturday_shift", "--shifts replace", [5 * 1440 + 120, 120]),
        ("family_of_one_step", "", [60, 70, 210, 220]),
        ("parent_job", "", [180, 120]),
    ],
)
def test_it_is_the_right_shop(name, flags, ends):
    assert plan_of(name, flags).end.tolist() == ends


@pytest.mark.parametrize(
    ("name", "flags", "message"),
    [
        ("quote_open.csv", "", "quote that opens in line 2"),
        ("missing_run.csv", "", "line 3, column 5 .*the cell is empty.*--empty-as-zero"),
        ("line_blank.csv", "", "line 3, column 3 .*the cell is empty"),
        ("thousands.tsv", "", "'1.200' may have decimals or thousands.*--decimal"),
        ("shift_8_5", "", "'shifts', row 2 .*this ends before it begins.*17:00"),
        ("yy_mm_dd", "", "'27-01-04' could be two dates.*--dates year-first"),
        ("start_slash", "--start 02/03/2027", "'02/03/2027' could be two dates.*--dates"),
        ("shift_break", "", "'break' in 'shifts' may be a rule"),
        ("efficiency", "", "'efficiency' in 'machines' may be a rule"),
        ("machine_down", "", "'status' in 'machines' may be a rule"),
        ("unsaved_formula.xlsx", "", "formula in E3 of sheet 'operations' has no saved value"),
        ("operator_absent", "", "Operators have no hours.*'Employee' in 'Absences'"),
        ("operator_absent", "--ignore Employee", "Operators have no hours"),
        ("saturday_shift", "", "row 3 .*this shift shares no day.*--shifts add"),
    ],
)
def test_it_is_refused_with_its_cause(name, flags, message):
    with pytest.raises(js.InputError, match=message):
        js.load(MISREAD / name, **options_of(flags))


@pytest.mark.parametrize(
    ("name", "flags", "due"),
    [
        ("due_clock.xlsx", "", [60, 480]),
        ("dotted_month_first", "--dates month-first", [1440, 2880]),
        ("yy_mm_dd", "--dates year-first", [1440, 2880]),
        ("start_slash", "--start 02/03/2027 --dates month-first", [1440, 2880]),
    ],
)
def test_its_due_dates(name, flags, due):
    assert plan_of(name, flags).due_dates.tolist() == due


def test_a_shift_may_have_am_and_pm():
    assert js.load(MISREAD / "shift_ampm").ticks.shifts.times[0].tolist() in ([480, 1020], [16, 34])


def test_hidden_rows_are_counted_and_hidden_notes_reach_no_output():
    assert "with 1 hidden row" in js.load(MISREAD / "hidden_row.xlsx").origin.layout
    assert "bad payer" not in plan_of("hidden_col.xlsx").to_frame().to_csv()


def test_a_family_without_setups_is_named():
    with pytest.warns(js.Assumption, match="no row for the family Sesame"):
        js.load(MISREAD / "family_without_setups")


def test_an_absence_that_is_waived_closes_no_machine():
    assert plan_of("operator_absent", "--keep Employee").end.tolist() == [120, 120]


def test_a_wait_after_finished_work_needs_its_end():
    with pytest.raises(js.InputError, match=r"nothing says when it ended.*--keep operations/wait_after"):
        js.solve(js.load(MISREAD / "finished_wait"))
    assert not js.load(MISREAD / "finished_wait", keep="wait_after").data.past.unknown_end


@pytest.mark.parametrize(
    ("title", "cells"),
    [
        ("Price", (3.5, 4, 1, 9)),
        ("Customer", "XXYY"),
        ("Drawing no", (71, 72, 73, 74)),
        ("Odotus", (0, 0, "", 0)),
        ("Huomautus", ("red", "call", "soon", "fine")),
    ],
)
def test_what_plainly_is_no_rule_is_read_in_silence(read, title, cells):
    shop, said = read(with_column(title, *cells))
    assert (routes_of(shop), said) == (routes_of(read(LONG)[0]), "")


def test_one_message_names_every_doubt(read):
    text = with_column("Qty,Tool,Priority", "2,T1,1", "2,T1,1", "3,T2,2", "3,T1,2").replace("45", "")
    with pytest.raises(js.InputError) as refusal:
        read(text)
    doubts = str(refusal.value).split("\n- ")[1:]
    assert [re.search(r"'(\w+)'|line \d", own)[0] for own in doubts] == [
        "'Time'",
        "'Tool'",
        "'Priority'",
        "line 4",
    ]


@pytest.mark.parametrize("mark", ["# A-2", "#A-2", "% A-2"])
def test_a_comment_as_wide_as_the_table_is_a_doubt(read, mark):
    text = f"Order,Saw,Mill\nA-1,1,2\n{mark},3,4\n# at last\n"
    with pytest.raises(js.InputError, match="--keep comments"):
        read(text)
    assert [read(text, **{flag: "comments"})[0].jobs for flag in ("keep", "ignore")] == [2, 1]


def test_merged_cells_of_a_header_and_of_jobs(read):
    rows = [
        ["Plan"],
        ["Job", "Step", "Machine", "Time"],
        [None, None, None, "h"],
        ["A", 1, "Saw", 2],
        [None, 2, "Mill", 3],
    ]
    shop, _ = read(workbook(merged=["A1:D1", "A2:A3", "B2:B3", "C2:C3", "A4:A5"], Plan=rows))
    assert (routes_of(shop), "times in hours" in shop.origin.layout) == ([[{"Saw": 2}, {"Mill": 3}]], True)


def test_work_outside_may_be_first_or_last_and_queues_for_nothing():
    steps = frame("job,operation,machine,time a,1,Vendor,50 a,2,Saw,10 b,1,Saw,10 b,2,Vendor,50")
    assert "--outside Vendor" in said_of(steps)[1]
    shop = js.load(steps, outside="Vendor")
    assert (shop.machines, shop.schedule([1, 1, 0, 0]).end.tolist()) == (1, [0, 60, 10, 60])


def test_dated_shifts_that_are_too_few_are_refused():
    tables = {"operations": frame("job,operation,machine,time a,1,Saw,600")}
    tables["shifts"] = frame("date,from,to 2027-01-04,06:00,14:00")
    assert "shifts end before machine 'Saw'" in said_of(tables, start="2027-01-04")[1]
    tables["shifts"] = frame("date,from,to 2027-01-04,06:00,14:00 2027-01-06,22:00,02:00")
    assert js.load(tables, start="2027-01-04").schedule([0]).end.tolist() == [3 * 1440]


def test_a_limit_on_daily_hours_is_a_doubt_if_it_can_bind():
    tables = {"operations": frame("job,operation,machine,time a,1,Saw,600")}
    tables["machines"] = pd.DataFrame({"Machine": ["Saw"], "Capacity (hours)": [8]})
    assert "a limit on the hours of a day" in said_of(tables)[1]


def test_a_move_that_depends_on_the_choice_of_machine_is_refused():
    tables = {"operations": frame("job,operation,machine,time a,1,X,1 a,2,Y,1 a,2,Z,1")}
    assert "depends on the next" in said_of(tables | {"transport": frame("from,to,time X,Y,5 X,Z,6")})[1]
    shop = js.load(tables | {"transport": frame("from,to,time X,Y,5 X,Z,5")})
    np.testing.assert_array_equal(shop.schedule([0, 0]).end, [1, 7])


OPERATIONS = "job,operation,machine,time,release\nA,1,Saw,30,2027-01-04\nB,1,Saw,45,2027-01-04\n"
ROUTING = "product,operation,machine,Lot size,Time per lot (min)\nP,1,Saw,10,20\n"


def folder_of(path, **tables):
    for name, text in tables.items():
        (path / f"{name}.csv").write_text(text)
    return path


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"calendar": "date,description\n2027-01-05,Epiphany\n"}, "--table downtime=calendar"),
        ({"shifts": "name,days,from,to\nDay,Mon,06:00,14:00\nLunch break,Mon,10:00,10:30\n"}, "a time off"),
        ({"shifts": "days,from,to\nMon,06:00,14:00\nSat,00:00,00:00\n"}, "may be a day off"),
        ({"setups": "from,to,time\n*,A,30\nA,B,5\n"}, "'*' cannot stand for several"),
        (
            {"operations": ROUTING, "jobs": "job,product,quantity\nA,P,50\n"},
            "base_quantity=operations/Lot size",
        ),
        ({"operations": with_column("Design status", "done", "open", text=OPERATIONS)}, "may be the status"),
        ({"operations": with_column("Deletion flag", "", "X", text=OPERATIONS)}, "may be a rule"),
        ({"operations": with_column("Machines needed", 2, 2, text=OPERATIONS)}, "'Machines needed'"),
        ({"operations": with_column("operator", "Ann + Bo", "Bo", text=OPERATIONS)}, "several operators"),
        ({"operations": with_column("due", 270105, 270106, text=OPERATIONS)}, "may be a date"),
        ({"operations": "job,step,machine,Qty (1000 pcs),min/pc\nA,1,Saw,2,3\n"}, "another scale"),
        ({"operations": "job,step,machine,Time (h.mm)\nA,1,Saw,1.30\n"}, "another scale"),
        ({"operations": "job,step,machine,Setup,Total time\nA,1,Saw,10,40\n"}, "may include 'Setup'"),
        ({"operations": with_column("Routing version", 1, 2, 1, 1)}, "'Routing version'"),
        ({"operations": "Job,Saw,Mill\nSetup time,5,10\nA,3,4\n"}, "about the machines"),
        ({"operations": "Job,Saw,Mill\nA,3,4\nB,5,6\nAll,8,10\n"}, "may be a total"),
    ],
)
def test_what_may_mean_something_else_is_refused(tmp_path, tables, message):
    shop, said = said_of(folder_of(tmp_path, **{"operations": OPERATIONS} | tables))
    assert shop is None
    assert message in said


def test_a_line_above_the_header_gives_the_unit(tmp_path):
    shop, _ = said_of(folder_of(tmp_path, operations=f"All times in hours\n{OPERATIONS}"), unit="minutes")
    assert routes_of(shop) == [[{"Saw": 1800}], [{"Saw": 2700}]]
    setups = "Changeovers in hours\n,A,B\nA,0,2\nB,1,0\n"
    in_hours, _ = said_of(folder_of(tmp_path, operations=OPERATIONS, setups=setups), unit="minutes")
    in_minutes, _ = said_of(folder_of(tmp_path, setups=",A,B\nA,0,120\nB,60,0\n"), unit="minutes")
    assert in_hours.fingerprint == in_minutes.fingerprint
