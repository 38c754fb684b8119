"""`check` and `solve` judge one problem, a replan loses no rule, and no output replaces an input."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import jaxsched as js
from jaxsched.replanning.under_way import under_way

QUICKLY = "--max-generations", 3


@pytest.fixture(autouse=True)
def among_the_inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).parents[1] / "inputs" / "plans", tmp_path / "plans"))


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("single_due.csv single_due.plan.csv", ["line"]),
        ("first_job_gone first_job_gone.plan.csv", 60),
        ("earlier_downtime earlier_downtime.plan.csv", 60),
        ("day_early.csv day_early.plan.csv", ["release", "release"]),
        ("line.csv line.plan_with_setups.csv --setups line.setups.csv", 125),
        ("line.csv line.plan_with_blocking.csv --buffers 0", 115),
        ("line.csv line.plan_with_blocking.csv --setups line.setups.csv", ["line"]),
        ("line.csv line.plan_with_setups.csv --buffers 0", ["line"]),
        ("dated_line.csv dated_line.plan.csv", 170),
    ],
)
def test_the_verdict(command, arguments, expected):
    status, out, _ = command("check", *arguments.split(), "--json")
    verdict = json.loads(out)
    assert ([broken["rule"] for broken in verdict["violations"]] or verdict["objective"]) == expected
    assert status == isinstance(expected, list)


def test_an_optimum_without_idle_time_says_so(command):
    result = json.loads(command("solve", "single_due.csv", "--output", "own.csv", "--json").out)
    assert (result["objective"], result["optimal"], result["rules"]) == (88, True, "no inserted idle time")
    assert "is 88" in command("check", "single_due.csv", "own.csv").out


def replanned(shop, plan, now):
    going = under_way(js.load(shop, "tardiness"), plan, now)
    return going.schedule(going.previous_sequence)


def test_the_setup_after_a_finished_job_stays(command):
    for plan, now in ("finished_family.plan.csv", 60), ("new.csv", 100), ("new.xlsx", 200):
        output = "new.xlsx" if plan == "new.csv" else "new.csv"
        arguments = "finished_family", "--previous", plan, "--now", now, "--output", output, *QUICKLY
        assert json.loads(command("solve", *arguments, "--json").out)["objective"] == 110


@pytest.mark.filterwarnings("ignore::jaxsched.Assumption")
@pytest.mark.parametrize("columns", [slice(None), slice(5)], ids=["ours", "by numbers"])
def test_the_wait_after_a_finished_step_stays(columns):
    plan = js.load_schedule("finished_step.plan.csv")
    plan = plan if columns.stop is None else plan.drop(columns="operation_name")
    for now in 70, 80:
        plan = replanned("finished_step.csv", plan, now)
        assert plan.start.tolist() == [660, 0]
    urgent = under_way(js.load("finished_step.csv", "tardiness"), plan, 90)
    assert urgent.schedule(urgent.file_order).start[0] == 660


@pytest.mark.filterwarnings("ignore::jaxsched.Assumption")
def test_a_machine_stays_set_up_for_a_job_that_is_deleted():
    operations = {
        "job": ["B", "C"],
        "operation": 1,
        "machine": "Booth",
        "time": 10,
        "family": ["White", "Red"],
    }
    setups = {"from": ["Black", "Black", "Grey", "Grey"], "to": ["White", "Red"] * 2, "time": [30, 20, 5, 50]}
    shop = js.load({"operations": pd.DataFrame(operations), "setups": pd.DataFrame(setups)})
    plan = pd.DataFrame({"job": list("ABC"), "operation": 1, "machine": "Booth", "start": [0, 40, 50]})
    plan["end"] = plan.start + 10
    for shown, red_first in (plan.assign(setup_start=[0, 10, 50]), 30), (plan, 60):
        assert under_way(shop, shown, 10).schedule([1, 0]).start[1] == red_first


def test_a_replan_of_a_replan(command):
    first = command(
        "solve",
        "first_setup",
        "--previous",
        "first_setup.plan.csv",
        "--now",
        130,
        *QUICKLY,
        "--output",
        "new.csv",
    )
    second = command(
        "solve", "first_setup", "--previous", "new.csv", "--now", 140, *QUICKLY, "--output", "next.csv"
    )
    assert (first.status, second.status) == (0, 0)
    assert Path("next.csv").read_text() == Path("new.csv").read_text()


@pytest.mark.parametrize(
    ("output", "options"),
    [
        ("overwritten/orders.csv", ["overwritten"]),
        ("overwritten/Downtime.csv", ["overwritten"]),
        ("line.setups.csv", ["line.csv", "--config", "config.toml"]),
        ("first_setup.plan.csv", ["first_setup", "--previous", "first_setup.plan.csv", "--now", 130]),
        ("protected.csv", ["line.csv"]),
    ],
)
def test_no_input_and_no_protected_file_is_replaced(command, output, options, monkeypatch):
    monkeypatch.setattr("jaxsched.solve", None)
    Path("config.toml").write_text('setups = "line.setups.csv"')
    Path("protected.csv").write_text("mine")
    Path("protected.csv").chmod(0o444)
    before = {path: path.read_bytes() for path in Path().rglob("*.*")}
    status, _, err = command("solve", *options, "--output", output)
    assert (status, "Choose another name" in err) == (2, True)
    assert {path: path.read_bytes() for path in Path().rglob("*.*")} == before


def test_a_plan_in_the_shops_folder_may_be_replaced(command):
    for _ in range(2):
        assert command("solve", "first_setup", "--output", "first_setup/plan.csv", *QUICKLY).status == 0


def test_a_result_is_not_saved_over_a_protected_file():
    Path("line.csv").chmod(0o444)
    with pytest.raises(js.InputError, match="write-protected"):
        js.solve(js.load("ta001"), "neh").save("line.csv")
