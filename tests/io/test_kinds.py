"""What a table may leave open or state beside its times, and the flags that settle it."""

import csv
import json
import re
import shlex
from datetime import datetime

import pandas as pd
import pytest

import jaxsched as js
from jaxsched.io.vocabulary import vocabulary
from jaxsched.io.write.schedules import WRITERS
from jaxsched.shop.labels import folded
from tests.io.reading import (
    CROSSED,
    INPUTS,
    LONG,
    ROWS,
    options_of,
    routes_of,
    said_of,
    timed,
    with_column,
    workbook,
)

NUMBERED = [[{"0": 30}, {"1": 60}], [{"1": 45}, {"0": 15}]]
DOUBTS = {
    "unknown titles": (
        "Työ,Vaihe,Kone,Kesto\n" + ROWS,
        "--column job=Työ --column operation=Vaihe --column machine=Kone --column time=Kesto",
        CROSSED,
    ),
    "no titles": (ROWS, "--column job=1 --column operation=2 --column machine=3 --column time=4", CROSSED),
    "a second time": (with_column("Odotus", 1, 2, 3, 4), "--ignore Odotus", CROSSED),
    "for one piece": (
        with_column("Qty", 2, 2, 1, 1),
        "--column unit_time=Time",
        [[{"Saw": 60}, {"Mill": 120}], CROSSED[1]],
    ),
    "for the lot": (with_column("Qty", 2, 2, 1, 1), "--column time=Time", CROSSED),
    "pieces on a line": (
        "Job,Qty,Saw,Mill\nA,2,3,4\nB,3,5,6\n",
        "--column 'unit_time=*'",
        [[{"Saw": 6}, {"Mill": 8}], [{"Saw": 15}, {"Mill": 18}]],
    ),
    "a bare number": (timed("Time", "30 min", "1 h", 45, 15), "--unit minutes", CROSSED),
    "a slash": (
        LONG.replace("Saw", "Saw/Cut"),
        "--keep 'Machine'",
        json.loads(json.dumps(CROSSED).replace("Saw", "Saw/Cut")),
    ),
    "zeros and dashes": (
        "Job,Op,Saw,Mill,Drill\nA,1,3,0,-\nA,2,-,4,-\n",
        "--keep zeros",
        [[{"Saw": 3, "Mill": 0}, {"Mill": 4}]],
    ),
    "swapped pairs": ("[[[30, 0], [60, 1]], [[45, 1], [15, 0]]]", "--pairs time-first", NUMBERED),
    "unknown keys": (
        json.dumps(
            [
                [{"kone": 0, "kesto": 30}, {"kone": 1, "kesto": 60}],
                [{"kone": 1, "kesto": 45}, {"kone": 0, "kesto": 15}],
            ]
        ),
        "--column machine=kone --column time=kesto",
        NUMBERED,
    ),
    "bare matrices": (
        "2 3\n30 60 9\n45 15 9\n0 1 2\n1 0 2\n",
        "--problem fjsp",
        [[*job, {"2": 9}] for job in NUMBERED],
    ),
    "a task's owner": ("Case,Activity No,Resource,Duration\n" + ROWS, "--column job=Case", CROSSED),
    "swapped cells": (
        "Job;Route\nA;(30, 0) (60, 1)\nB;(45, 1) (15, 0)\n",
        "--pairs time-first",
        NUMBERED,
    ),
    "letters": (
        LONG.replace("A,1", "A,b").replace(",1,", ",a,").replace("A,2", "A,a").replace(",2,", ",b,"),
        "--keep 'Step'",
        CROSSED,
    ),
    "two at once": (
        LONG.replace("2,Saw", "2,Saw+Mill"),
        "--keep 'Machine'",
        [CROSSED[0], [{"Mill": 45}, {"Saw+Mill": 15}]],
    ),
    "alternatives": (
        "Job,Machine,Alt. machine,Time\nA,Saw,Mill,3\nA,Mill,,4\n",
        "--rows operations",
        [[{"Saw": 3, "Mill": 3}, {"Mill": 4}]],
    ),
    "an old schedule": (with_column("Start", 0, 30, 0, 45), "--ignore Start", CROSSED),
    "a status": (with_column("Status", "Held", "Open", "Open", "Open"), "--keep Status", CROSSED),
}


@pytest.mark.parametrize("name", DOUBTS)
def test_a_doubt_is_named_with_the_flags_that_settle_it(tmp_path, name):
    (content, flags, routes), path = DOUBTS[name], tmp_path / "shop"
    path.write_text(content, "utf-8")
    shop, said = said_of(path)
    assert shop is None
    assert all(part in said for word in shlex.split(flags) for part in word.removeprefix("job=").split("="))
    shop, said = said_of(path, **options_of(flags))
    assert (routes_of(shop), said) == (routes, "")


@pytest.mark.parametrize(
    "spelling",
    [
        *("2027-03-14 14:30", "2027/3/14 14:30", "14.03.2027 14:30", "14.3.27 14:30", "14/03/2027 14:30"),
        *("3/14/2027 2:30 PM", "03-14-27 14:30:00", "14 Mar 2027 14:30", "Sun 14-Mar-27 14:30"),
        *(
            "March 14th, 2027 2:30pm",
            "14. März 2027, 14:30 Uhr",
            "14 de marzo de 2027 14h30",
            "2027年3月14日 14:30",
        ),
        *(datetime(2027, 3, 14, 14, 30), "1 h", 60),
    ],
)
def test_a_due_date_in_the_usual_spellings(spelling):
    frame = pd.DataFrame({"Job": ["A"], "Saw (min)": [70], "Mill (min)": [20], "Due": [spelling]})
    shop, said = said_of(frame, "tardiness", start="2027-03-14 13:30")
    assert (shop.evaluate([0]), said) == (30, "")
    assert shop.schedule([0]).to_frame().end_date.tolist() == ["2027-03-14 14:40", "2027-03-14 15:00"]


@pytest.mark.parametrize(
    ("first", "second"), [("I", "II"), ("1st", "2nd"), ("10 Cut", "20 Bore"), ("10", "10a")]
)
def test_steps_run_in_the_order_of_their_numbers(read, first, second):
    text = (
        f"Job,Step,Machine,Time\nA,{second},Mill,60\nB,{first},Mill,45\nA,{first},Saw,30\nB,{second},Saw,15\n"
    )
    shop, said = read(text)
    assert (routes_of(shop), said) == (CROSSED, "")
    shop, said = read(text, keep="Step")
    assert (routes_of(shop), said) == ([CROSSED[0][::-1], CROSSED[1]], "")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (with_column("Operator", "Ann/Bob", "Ann", "", ""), "'Ann/Bob' may be several operators"),
        (with_column("Operators", 1, 2, 2, 1), "'Operators' may be the operator"),
        (
            with_column("Not before", "", 9, "", ""),
            "line 3, column 5 ('Not before'): this release is not in its job's first",
        ),
        (with_column("Queue time", 1, 2, 3, 4), "pass --column 'wait_after=Queue time'"),
        (LONG + "\nJob,Due\nA,5\n", "line 7: another table begins here"),
        ("Job,Machine,Start,End\nA,Saw,0,3\nA,Mill,3,7\nB,Saw,3,4\n", "known to be the time"),
        (
            workbook(Tasks=[*csv.reader(LONG.splitlines())], Output=[["Job", "Start", "End"], ["A", 0, 9]]),
            "'Output' may hold rules",
        ),
    ],
    ids=range(7),
)
def test_what_could_be_meant_otherwise_is_named(tmp_path, content, message):
    (path := tmp_path / "shop").write_bytes(content if isinstance(content, bytes) else content.encode())
    assert message in said_of(path)[1]


@pytest.mark.parametrize("header", ["Job,Setup 1,M1,Setup 2,M2", "Job,M1,,M2,\n,Setup,Run,Setup,Run"])
def test_each_machine_of_a_line_may_have_its_setups(read, header):
    shop, said = read(f"{header}\nA,1,3,2,4\nB,1,5,2,6\n")
    assert (shop.times.tolist(), shop.machine_names, said) == ([[4, 6], [6, 8]], ("M1", "M2"), "")


def test_a_machine_may_be_named_like_a_role_and_a_job_like_a_machine(read):
    with pytest.raises(js.InputError, match="--column wait_after=Drying"):
        read(text := "Job,Operation,Mixing,Drying\nA,1,4,6\nA,2,,7\n")
    assert routes_of(read(text, keep="Drying")[0]) == [[{"Mixing": 4, "Drying": 6}, {"Drying": 7}]]
    shop, said = read("Order,A,B,C\nO1,4,5,6\nO2,7,8,9\n")
    assert (shop.job_names, said) == (("O1", "O2"), "")


@pytest.mark.parametrize("texts", ["2027-03-01 06:00,2027-03-01 08:30", "Red (5),Steel (2)"])
def test_text_beside_a_line_is_no_route(read, texts):
    shop, _ = read(f"Job,Created,Drawing,Saw,Mill\n,,,min,min\nA,{texts},3,4\nB,{texts},5,6\n")
    assert (shop.machine_names, shop.times.tolist()) == (("Saw", "Mill"), [[3, 4], [5, 6]])


def test_a_constructor_ignores_no_rule_of_a_table():
    with pytest.raises(js.InputError, match=r"'Qty' does not look like a machine.*load"):
        js.FlowShop(pd.DataFrame({"Qty": [1, 2], "Saw": [3, 4]}))
    assert "operators" in js.FlexibleJobShop(pd.read_csv(INPUTS / "shops" / "operator.csv")).rules


def test_day_and_month_that_could_go_either_way():
    frame = pd.DataFrame({"Job": ["A", "B"], "Time (days)": 70, "Due": ["02/03/2027", "02/04/2027"]})
    shop, said = said_of(frame, "tardiness", start="2027-02-01")
    assert re.search("'02/03/2027' could be two dates.*--dates day-first.*--dates month-first", said)
    shop, said = said_of(frame.assign(Due=[20270203, 20270204]), "tardiness", start="2027-02-01")
    assert (shop.schedule([0, 1]).due_dates.tolist(), said) == ([2, 3], "")
    shop, said = said_of(frame, "tardiness", start="2027-02-01", dates="day-first")
    assert (shop.schedule([0, 1]).due_dates.tolist(), said) == ([29, 60], "")


def test_finished_work_is_left_out_and_holds_nothing_up(read):
    text = with_column("Status,Predecessor", "Complete,", "Complete,", "Done,A", "On hold,A")
    shop, _ = read(text, keep="Status")
    assert (routes_of(shop), shop.rules) == ([[{"Saw": 15}]], None)
    assert "leaving out the jobs A and the finished operations of B" in shop.origin.layout
    with pytest.raises(js.InputError, match=r"only the first row.*--column job_status=Erledigt"):
        read(text := with_column("Erledigt", "ja", "", "nein", ""))
    assert routes_of(read(text, columns={"job_status": "Erledigt"})[0]) == CROSSED[1:]
    assert routes_of(read(text, keep="Erledigt")[0]) == [CROSSED[0][1:], CROSSED[1]]
    with pytest.raises(js.InputError, match="all work is complete"):
        read(with_column("Status", *["Cancelled"] * 4))


def test_a_line_with_a_rule_of_job_shops_becomes_one(read):
    with pytest.raises(js.InputError, match="jobs may pass each other"):
        read(text := "Job,Saw,Mill,Predecessor\nA,3,4,B\nB,5,6,\n")
    assert read(text, problem="fjsp")[0].rules == "predecessors"


def test_a_line_with_setups_for_each_machine_and_its_orders_in_another_sheet(read):
    times = [
        ["Product", "Saw setup (min)", "Saw (min/pc)", "Mill (min/pc)"],
        ["Pin", 5, 1, 2],
        ["Cam", 7, 3, 4],
    ]
    orders = [
        ["Order", "Product", "Qty", "Due"],
        ["a", "Cam", 2, 10],
        ["b", "Pin", 10, None],
        ["c", "Cam", 1, 99],
    ]
    shop, said = read(workbook(Orders=orders, Times=times))
    assert (shop.kind, shop.objective, shop.job_names, said) == (
        "flowshop",
        "weighted-tardiness",
        tuple("abc"),
        "",
    )
    assert (shop.times.tolist(), shop.evaluate([0, 2, 1])) == ([[13, 8], [15, 20], [10, 4]], 11)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize("text", ["Job,Saw,Mill\nA,1,2\nB,3,4\n", LONG, with_column("Operator", *"XXYY")])
def test_text_is_carried_to_the_schedule_and_stays_text(read, tmp_path, text, suffix):
    cells = ["=a,soon"] * (text.count("\n") // 2) + ["b,late"] * (text.count("\n") // 2)
    shop, _ = read(with_column("=Customer,End", *cells, text=text), columns={"note": ["=Customer", "End"]})
    WRITERS[suffix](schedule := shop.schedule(shop.file_order), path := tmp_path / f"plan{suffix}")
    assert (
        schedule.to_frame()[["=Customer", "End (note)"]].to_numpy().tolist()
        == [["=a", "soon"]] * 2 + [["b", "late"]] * 2
    )
    assert (plan := js.load_schedule(path)).customer.tolist()[1:3] == ["'" * (suffix == ".csv") + "=a", "b"]
    assert shop.check(plan).feasible


def test_several_instances_in_one_file(tmp_path):
    second = {"jobs": [[["Saw", 30], ["Mill", 60]], [["Mill", 45], ["Saw", 15]]]}
    first, path = {"times": [[1, 2], [3, 4], [5, 6]]}, tmp_path / "shops"
    for data in ({"a": first, "b": second}, {"instances": [first | {"name": "a"}, second | {"name": "b"}]}):
        path.write_text(json.dumps(data))
        assert "holds 2 instances" in said_of(path)[1]
        assert routes_of(js.load(f"{path}:b")) == CROSSED
    path.write_text("Jobs, machines, seed\n2 2 7\nTimes\n30 60\n45 15\nMachines\n0 1\n1 0\n" * 3)
    assert routes_of(js.load(f"{path}:2")) == NUMBERED


def test_advice_makes_nothing_worse(tmp_path):
    (path := tmp_path / "shop.json").write_text('[{"steps": [{"machine": "a", "time": null}]}]')
    assert "--empty-as-zero" not in said_of(path)[1]
    assert said_of(path, empty_as_zero=True)[0] is None
    (path := tmp_path / "shop.xlsx").write_bytes(
        workbook(Machines=[[1, 2], [2, 1]], Times=[[5, 6], [7, 8], [9, 9]])
    )
    assert re.search("machines are 2 by 2, but the times 3 by 2", said := said_of(path)[1])
    assert "--sheet" not in said


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"tiem": "Time"}, "Unknown role 'tiem'. Did you mean 'time'"),
        ({"note": "Tiem"}, "Unknown column 'tiem'. Did you mean 'Time'"),
        ({"time": "Time", "setup": "Time"}, "two roles"),
        ("time=Time", "titles by their roles"),
    ],
)
def test_bad_roles(read, columns, message):
    with pytest.raises(js.InputError, match=message):
        read(LONG, columns=columns)


def test_no_word_of_the_vocabulary_has_two_meanings():
    for part in "words", "statuses":
        meanings = {}
        for meaning, languages in vocabulary()[part].items():
            for word in (word for listed in languages.values() for word in listed.split(", ")):
                assert meanings.setdefault(folded(word), meaning) == meaning, word
