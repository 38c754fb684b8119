"""From the template to a plan, its check and a replan."""

import json
from datetime import datetime, timedelta

import openpyxl
import pandas as pd
import pytest

import jaxsched as js
from jaxsched.io.write.schedules import WRITERS
from jaxsched.io.write.template import write_template
from tests.problems.test_check import frame


def rows_of(sheet):
    header, *rows = sheet.values
    return [dict(zip(header, row, strict=True)) for row in rows]


@pytest.fixture
def run(command, tmp_path, monkeypatch):
    def with_status(line, status=0):
        ended = command(*line.split())
        assert ended.status == status, ended
        return ended

    monkeypatch.chdir(tmp_path)
    return with_status


@pytest.mark.slow
def test_a_planner_fills_in_plans_edits_checks_and_replans(run):
    run("template shop.xlsx")
    assert "Paint booth" in run("inspect shop.xlsx").out
    loads = json.loads(run("inspect shop.xlsx --json").out)["loads"]
    assert (loads[0]["machine"], loads[0]["load"]) == ("Saw", 425)
    solved = json.loads(
        run("solve shop.xlsx --max-generations 60 --output plan.xlsx --gantt plan.png --json").out
    )
    assert {"start", "start_date", "end_date", "operator"} <= set(solved["schedule"][0])
    assert f"is {solved['objective']}." in run("check shop.xlsx plan.xlsx").out

    book = openpyxl.load_workbook("shop.xlsx")
    book["downtime"].append(["Mill", datetime(2027, 1, 5, 10), datetime(2027, 1, 5, 18)])
    book.save("shop.xlsx")
    broken = run("check shop.xlsx plan.xlsx --json", status=1)
    assert {(each["rule"], each["machine"]) for each in json.loads(broken.out)["violations"]} == {
        ("downtime", "Mill")
    }
    run("solve shop.xlsx --max-generations 60 --previous plan.xlsx --now 2027-01-05T10:00 --output new.json")
    run("check shop.xlsx new.json")
    old, new = solved["schedule"], js.Result.load("new.json").schedule
    started = [
        (one, other) for one, other in zip(old, new, strict=True) if one["start_date"] < "2027-01-05 10:00"
    ]
    assert len(started) > 5
    assert all((one["start"], one["machine"]) == (other["start"], other["machine"]) for one, other in started)


@pytest.fixture
def planned(tmp_path):
    write_template(tmp_path / "shop")
    shop = js.load(tmp_path / "shop")
    return shop, shop.schedule(shop.file_order)


def test_the_workbook_is_ready_for_the_shop_floor(planned, tmp_path):
    shop, schedule = planned
    WRITERS[".xlsx"](schedule, tmp_path / "plan.xlsx")
    plan, by_machine, jobs, use = map(rows_of, openpyxl.load_workbook(tmp_path / "plan.xlsx"))
    assert (plan[0]["job"], plan[0]["machine"], plan[0]["start"]) == ("A-101", "Saw", datetime(2027, 1, 4, 6))
    assert by_machine == sorted(
        plan, key=lambda row: (shop.machine_names.index(row["machine"]), row["start"])
    )
    assert [row["lateness (minutes)"] for row in jobs] == [
        (row["end"] - row["due"]) / timedelta(minutes=1) for row in jobs
    ]
    assert [row["late"] == "late" for row in jobs] == [row["end"] > row["due"] for row in jobs]
    parts = [[row[f"{part} (minutes)"] for part in ("work", "setup", "idle", "closed")] for row in use]
    assert {sum(own) for own in parts} == {schedule.end.max()}
    assert sum(own[0] for own in parts) == shop.workloads(shop.file_order)[1]
    assert [own[1] for own in parts] == [0, 0, 0, 0, 20 + 60 + 15 + 40 + 15 + 30, 0]


def test_an_edit_in_the_workbook_is_checked(planned, tmp_path):
    shop, schedule = planned
    WRITERS[".xlsx"](schedule, tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    book["Schedule"]["E2"] = "Drill"
    book.save(tmp_path / "plan.xlsx")
    assert "(row 2): the shop has no such machine" in str(
        shop.check(js.load_schedule(tmp_path / "plan.xlsx"))
    )


@pytest.mark.parametrize("suffix", [".xlsx", ".csv"])
def test_names_stay_text_and_come_back(tmp_path, suffix):
    steps = pd.DataFrame(
        {"job": ["=1+1", "<b>"], "operation": ["-a", "007"], "machine": "@X", "time": 1.5, "operator": "+A"}
    )
    shop = js.load({"operations": steps}, start="2027-01-04")
    WRITERS[suffix](shop.schedule([0, 1]), path := tmp_path / f"plan{suffix}")
    assert shop.check(js.load_schedule(path)).objective == 3
    if suffix == ".xlsx":
        cells = [cell for sheet in openpyxl.load_workbook(path) for row in sheet for cell in row]
        assert {cell.data_type for cell in cells if cell.value == "=1+1"} == {"s"}
    else:
        assert ",'=1+1,'@X,'-a,'+A," in path.read_text()


def test_a_typed_plan_with_decimal_commas(tmp_path):
    (tmp_path / "plan.csv").write_text("My plan\nJob;Operation;Machine;Start;End\na;1;X;0,5;2,5\n")
    shop = js.load({"operations": frame("job,operation,machine,time a,1,X,2")})
    assert shop.check(js.load_schedule(tmp_path / "plan.csv")).objective == 2.5


def test_the_chart_has_setups_closed_hours_and_due_dates(planned):
    legend = js.plot.gantt(planned[1]).get_legend()
    assert {"setup", "closed", "due, late", "due, on time"} <= {
        text.get_text() for text in legend.get_texts()
    }


@pytest.mark.slow
def test_a_sweep_takes_a_folder_and_its_start(run, planned, tmp_path):
    config = 'instances = ["shop"]\nalgorithms = ["auto"]\nseeds = 1\nmax_generations = 3\n'
    (tmp_path / "sweep.toml").write_text(config + "start = 2027-01-04T06:00:00\n")
    run("sweep sweep.toml --out runs")
    assert js.load_sweep("runs").objective_name.tolist() == ["weighted-tardiness"]


def test_no_output_may_become_a_table_of_the_folder(run, planned):
    assert "would be the table 'jobs'" in run("solve shop --output shop/jobs.csv", status=2).err


def test_inspect_accounts_for_every_column(run, tmp_path):
    (tmp_path / "shop.csv").write_text(
        "Job,Step,Machine,Time,Odotus,Customer,Cost\nA,1,X,3,1,Y,2\nA,2,Z,3,,Y,2\n"
    )
    ended = run("inspect shop.csv --column wait_after=Odotus --json")
    roles = [each["role"] for each in json.loads(ended.out)["columns"]]
    assert roles == ["job", "operation", "machine", "time", "wait_after", "note", None]
    assert "ROLE=TITLE" in run("inspect shop.csv --column Odotus", status=2).err
