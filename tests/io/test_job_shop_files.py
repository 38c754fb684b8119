import csv
import json
import textwrap

import numpy as np
import pytest

import jaxsched as js
from jaxsched.io.benchmarks.catalogue import set_named

TIMES = [[3, None, 4], [None, 2, None], [2, None, None], [None, 5, 1]]
FROM_1 = "2 2 1 3 3 4 1 2 2\n2 1 1 2 2 2 5 3 1\n"
FROM_0 = "2 2 0 3 2 4 1 1 2\n2 1 0 2 2 1 5 2 1\n"
TABLE = "Job,Operation,Machine,Time\nA #1,1,M1,3\nA #1,1,M10,4\nB,2,M2,5\nB,2,M10,1\nB,1,M1,2\nA #1,2,M2,2\n"


@pytest.fixture
def load(tmp_path):
    def saved_and_loaded(text, name="shop.txt", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return js.load(tmp_path / name)

    return saved_and_loaded


@pytest.mark.parametrize("name", ["shop.fjs", "shop"])
@pytest.mark.parametrize("header", ["2 3", "2\t3\t2", "2 3 1.5", "A title\n2 3 1,5"])
@pytest.mark.parametrize("jobs", [FROM_0, FROM_1])
def test_fjs_files_as_they_circulate(load, name, header, jobs):
    for body in (
        jobs,
        jobs.replace(" ", "\t"),
        *(textwrap.fill(jobs, width) for width in (1, 7, 11, 22, 99)),
    ):
        shop = load(f"{header}\n{body}".replace("\n", "\r\n"), name)
        assert (shop.jobs, shop.times.tolist()) == (2, TIMES)
        assert shop.origin.layout.endswith(f"fjs, machines from {int(jobs == FROM_1)}")


@pytest.mark.parametrize("header", ["2 3", "2 3 1.5"])
@pytest.mark.parametrize(
    ("jobs", "message"),
    [
        (FROM_1.replace("2 1 1 2", "2 0"), "line 3: operation 1 of this job has no machine"),
        (FROM_1.replace("5 3 1", "5 4 1"), "line 3: machine 4 is out of range"),
        (FROM_1.replace("2 1 1 2", "2 1 0 2"), "line 3: machine 0 is out of range"),
        (FROM_1.replace("2 5 3", "2 5 2"), "line 3: an operation has the same machine twice"),
        ("3" + FROM_1[1:], "line 2: the numbers end where operation 3 of 3"),
        ("1" + FROM_1[1:], "line 2: numbers are left over"),
        (FROM_1[:-3], "line 3: the numbers end where a time"),
        (FROM_1.replace("2 5 3", "2.5 5 3"), "line 3: 2.5 stands where a machine"),
        (FROM_1.replace("5", "-5"), "line 3, column 7: '-5'"),
        (FROM_1[:18], "line 1: this size needs 2 jobs, but fewer"),
        (FROM_1 + "1 1 1 1", "line 1: this size needs 2 jobs, but more"),
        (FROM_1[:18] + "0", "line 3: this job has no operation"),
    ],
)
def test_bad_fjs_files(load, header, jobs, message):
    with pytest.raises(js.InputError, match=message):
        load(f"{header}\n{jobs}")


def test_pairs_with_different_routes_are_a_job_shop(load):
    shop = load("instance tiny\nA 2x2 job shop\n2 2\n1 3 0 4\n0 5 1 6\n")
    assert (shop.kind, shop.times.tolist()) == ("fjsp", [[None, 3], [4, None], [5, None], [None, 6]])


def test_the_name_settles_what_both_formats_allow(load):
    text = "1 2\n1 1 2 5\n"
    assert (load(text).times.tolist(), load(text, "shop.fjs").times.tolist()) == ([[1, 5]], [[None, 5]])


@pytest.mark.parametrize("separator", ",;\t|")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_table_however_it_is_saved(load, separator, encoding):
    text = f"Café,,,\n,,,\n{TABLE},,,\n".replace("Time", "Processing time (min)").replace(",", separator)
    shop = load(text, "shop.csv", encoding)
    schedule = shop.schedule(shop.file_order)
    assert (shop.times.tolist(), schedule.job_names, schedule.machine_names) == (
        TIMES,
        ("A #1", "B"),
        ("M1", "M2", "M10"),
    )


def test_a_table_says_what_it_assumes(load):
    shop = load("machine_id;due;JOB;op;duration\nsaw;9;1;cut;2,5\n")
    assert shop.times.tolist() == [[2.5]]
    assert (
        "decimal commas; a row per job, operation and machine; due dates, which count" in shop.origin.layout
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE.replace("B,1,M1", "B,1,"), "line 6, column 3 .*the machine is empty"),
        (TABLE.replace("M2,5", "M2,five"), "line 4, column 4: 'five'"),
        (TABLE.replace("M2,5", "M2"), "line 4, column 4 .*the cell is empty"),
        (TABLE.replace("M2,5", "M2,5,5"), "line 4, column 5: this row has 5 cells"),
        (TABLE + "B,1,M1,7", "line 8: an operation has the same machine twice"),
        (TABLE.replace("\n", ",7\n").replace("Time,7", "Time,Duration"), "Both 'Time' and 'Duration'"),
        (TABLE.replace("B,1,M1", "B,1,m1"), "line 6: the machine 'm1' is nearly 'M1'"),
        (TABLE.replace("B,1,M1", "B,1,M1\0"), "is nearly 'M1'"),
        (TABLE.replace("B,1,M1", "B,1,M\u200b1"), "is nearly 'M1'"),
        ('// May\n{"times": [[1, 2], [3, 4]]}', "line 1, column 1: this is not JSON"),
        (TABLE[:27], "no rows"),
    ],
)
def test_bad_tables(load, text, message):
    with pytest.raises(js.InputError, match=message):
        load(text)


@pytest.mark.slow
def test_public_sets_by_name(data):
    with (data / "fjsp" / "bounds.csv").open() as table:
        for row in csv.DictReader(table):
            shop = js.load(row["name"])
            assert (shop.operations, shop.best_known) == (int(row["operations"]), int(row["upper_bound"]))
            assert shop.lower_bound <= shop.best_known
    assert js.load(data / "fjsp" / "brandimarte" / "mk01.fjs").name == "mk01"


@pytest.mark.parametrize("name", ["jsp", "behnke", "hybrid"])
@pytest.mark.slow
def test_every_tenth_of_the_larger_sets_by_name(data, name):
    with (data / name / "bounds.csv").open() as table:
        rows = list(csv.DictReader(table))
    assert {one.name: one.best_known for one in set_named(name)} == {
        row["name"]: {"makespan": int(row["upper_bound"])} for row in rows
    }
    for row in rows[::10]:
        shop = js.load(row["name"])
        assert (shop.jobs, shop.machines) == (int(row["n"]), int(row["m"]))
        assert shop.lower_bound <= shop.best_known
    assert js.load(data / name / row["file"]).name == row["name"]


def test_a_hybrid_flow_shop(load):
    shop = load("3\n2\n2\t1\t\n30\t4\t\n5\t60\t\n7\t8\t\n")
    assert shop.times.tolist()[:3] == [[30, 30, None], [None, None, 4], [5, 5, None]]
    assert (shop.jobs, shop.operations) == (3, 6)
    assert "line 3 has the machines of each stage" in shop.origin.layout


def test_a_flow_shop_with_a_row_too_many_is_no_hybrid_one(load):
    with pytest.raises(js.InputError, match="size"):
        load("4\n3\n20 11 5\n30 4 1\n5 60 2\n7 8 3\n9 9 4\n")


DATED = {"due_dates": [5, 7], "weights": [3, 1], "release_dates": [0, 2]}
ROUTES = [[[0, 3], [1, 2]], [[1, 5], [0, 2]]]
WITH_DATES = {
    "long": "Job,Operation,Machine,Time,Due date,Weight,Release\n"
    "0,1,0,3,5,3,\n0,2,1,2,5,,\n1,1,1,5,,1,2\n1,2,0,2,7,1,2\n",
    "wide": "Job,Operation,M1,M2,Deadline,Weight,Release date\n"
    "A,1,3,,5,3,0\n,2,,2,,,\nB,1,,5,7,1,2\n,2,2,,,,\n",
    "beside the jobs": json.dumps({"jobs": ROUTES} | DATED),
    "by name": json.dumps(
        {
            "jobs": dict(zip("AB", ROUTES, strict=True)),
            "due": {"B": 7, "A": 5},
            "weight": [3, 1],
            "release": {"B": 2},
        }
    ),
    "in each job": json.dumps(
        [
            {"operations": ROUTES[0], "due": 5, "weight": 3},
            {"operations": ROUTES[1], "due": 7, "weight": 1, "release": 2},
        ]
    ),
}


@pytest.mark.parametrize("text", WITH_DATES.values(), ids=WITH_DATES)
def test_due_dates_weights_and_release_dates_are_used(tmp_path, text):
    (path := tmp_path / "shop.txt").write_text(text)
    weighted = js.FlexibleJobShop(ROUTES, "weighted-tardiness", **DATED)
    assert js.load(path, "weighted-tardiness").fingerprint == weighted.fingerprint
    assert "ignoring the weights" in js.load(path, "tardy-jobs").origin.layout
    plain = js.load(path)
    assert (plain.objective, plain.rules) == ("makespan", "release dates")
    assert "due dates, which count with --objective weighted-tardiness" in plain.origin.layout


@pytest.mark.parametrize("due_dates", [[5], [5, 7, 9], {"C": 5}])
def test_due_dates_that_match_no_jobs_are_refused(load, due_dates):
    with pytest.raises(js.InputError, match="'due_dates' cannot be matched to the jobs in 'jobs'"):
        load(json.dumps({"jobs": ROUTES, "due_dates": due_dates}))


@pytest.mark.slow
def test_the_set_with_due_dates_by_name(data):
    with (
        (data / "jsp_twt" / "bounds.csv").open() as bounds,
        (data / "jsp_twt" / "solutions.csv").open() as found,
    ):
        rows, solutions = list(csv.DictReader(bounds)), list(csv.DictReader(found))
    assert [one.name for one in set_named("jsp_twt")] == [row["name"] for row in rows]
    for row in rows:
        shop = js.load(row["name"])
        terms = [" ".join(map(str, column)) for column in shop.ticks.terms[:2]]
        assert terms == [row["due_dates"], row["weights"]]
        assert shop.lower_bound <= shop.best_known == int(row["upper_bound"])
    for row in solutions:
        shop, starts = js.load(row["name"]), np.array(row["start_times"].split(), int)
        assert shop.evaluate(shop.routings.job[starts.argsort(kind="stable")]) == int(
            row["weighted_tardiness"]
        )
