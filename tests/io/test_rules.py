"""Release dates and setups in files, and the benchmarks with rules."""

import csv
import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import jaxsched as js
from jaxsched.io.benchmarks.catalogue import benchmarks, sets

JOBS = "Job,Family,Release,Saw,Mill\nAxle,red,0,5,9\nCam,blue,4,12,3\nGear,red,,7,7\n"
TIMES, RELEASES = [[5, 9], [12, 3], [7, 7]], [0, 4, 0]
BY_JOB = np.array([[0, 1, 2], [3, 0, 4], [5, 6, 0]])
BY_FAMILY = {"setups": [[0, 8], [2, 0]], "families": [0, 1, 0]}
MATRIX = ",Axle,Cam,Gear\nAxle,0,1,2\nCam,3,0,4\nGear,5,6,0\n"


def assert_is(shop, **rules):
    expected = js.FlowShop(TIMES, release_dates=RELEASES, **rules)
    for order in ([0, 1, 2], [2, 1, 0], [1, 0, 2], [1, 2, 0], [0, 2, 1]):
        assert shop.schedule(order).start.tolist() == expected.schedule(order).start.tolist()


@pytest.fixture
def loaded(tmp_path):
    def load(setups, jobs=JOBS, **options):
        (tmp_path / "jobs.csv").write_text(jobs)
        (tmp_path / "setups.txt").write_text(setups)
        return js.load(tmp_path / "jobs.csv", setups=tmp_path / "setups.txt", **options)

    return load


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, text in sheets.items():
        sheet = book.create_sheet(title.replace("_", " "))
        for row in csv.reader(text.splitlines()):
            sheet.append([int(cell) if cell.isdecimal() else cell or None for cell in row])
    book.save(path)
    return path


@pytest.mark.parametrize(
    ("text", "rules"),
    [
        (MATRIX, {"setups": BY_JOB}),
        ("Changeovers\nfrom/to;Gear;Axle;Cam\nCam;4;3;-\nAxle;2;;1\nGear;;5;6\n", {"setups": BY_JOB}),
        ("Axle Cam Gear\nAxle 0 1 2\nCam 3 0 4\nGear 5 6 0\n", {"setups": BY_JOB}),
        ("0 1 2\n3 0 4\n5 6 0\n", {"setups": BY_JOB}),
        (",1,2\n3,,4\n5,6,\n", {"setups": BY_JOB}),
        ("0 1 2\n3 0 4\n5 6 0\n\n0 3 5\n1 0 6\n2 4 0\n", {"setups": [BY_JOB, BY_JOB.T]}),
        (MATRIX + "Start,9,8,7\n", {"setups": BY_JOB, "first_setups": [9, 8, 7]}),
        (",blue,red,green\nred,8,0,1\nblue,0,2,1\ngreen,1,1,0\n", BY_FAMILY),
        ("From,To,Minutes\nred,blue,8\nblue,red,2\n", BY_FAMILY),
        (
            "machine,from,to,time\n,red,blue,8\nMill,red,blue,1\n,,red,3\n",
            BY_FAMILY | {"setups": [[[0, 8], [0, 0]], [[0, 1], [0, 0]]], "first_setups": [3, 0]},
        ),
        ("Machine,,red,blue\nSaw,red,0,8\n,blue,2,0\nMill,red,0,8\n,blue,2,0\n", BY_FAMILY),
        ('{"red": {"blue": 8}, "blue": {"red": 2}}', BY_FAMILY),
        (json.dumps(BY_JOB.tolist()), {"setups": BY_JOB}),
    ],
    ids=range(13),
)
def test_a_file_of_setups(loaded, text, rules):
    assert_is(loaded(text), **rules)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 1\n3 0\n5 6\n", "3 rows of 2 numbers. Expected: a row and a column"),
        ("0 1\n3 0\n", "Unknown job '0'"),
        (MATRIX.replace("Cam", "Cog"), "the job 'Cog', and 'Cam' has no setups"),
        (MATRIX.rsplit("Gear", 1)[0], "lacks the job 'Gear'"),
        (MATRIX.replace("Gear,5", "Cam,5"), "from 'Cam' to 'Axle' has another time"),
        (MATRIX.replace("3,0,4", ",0,4"), "row 3, column 2: the cell is empty"),
        (MATRIX.replace("3,0,4", "3,0,-4"), "row 3, column 4: '-4'"),
        (",red,bleu\nred,0,8\nbleu,2,0\n", "family 'bleu', and 'blue' has no"),
        ("from,to,time\nred,bleu,8\n", "family 'bleu', and 'blue' has no"),
        ("from,to,time\nred,blue,8\nred,blue,9\n", "row 3: from 'red' to 'blue' has another time"),
        ("machine,from,to,time\nOven,red,blue,8\n", "Unknown machine 'Oven'. Use one of Saw, Mill"),
        ("nothing here\n", "no numbers"),
    ],
)
def test_bad_setups_are_refused_with_what_was_expected(loaded, text, message):
    with pytest.raises(js.InputError, match=message):
        loaded(text)


def test_setups_by_family_need_the_jobs_families(loaded):
    with pytest.raises(js.InputError, match="column 'family'"):
        loaded(",red,blue\nred,0,8\nblue,2,0\n", ignore="family")


def test_jobs_without_names_are_numbered_from_0_or_1(loaded):
    for names in ("0,1,2", "1,2,3"):
        text = f",{names}\n" + "".join(
            f"{name},{','.join(map(str, row))}\n" for name, row in zip(names[::2], BY_JOB, strict=True)
        )
        assert_is(loaded(text, "Release,Saw,Mill\n0,5,9\n4,12,3\n0,7,7\n"), setups=BY_JOB)


def test_sheets_of_setups(tmp_path):
    path = tmp_path / "shop.xlsx"
    shop = js.load(workbook(path, Setups=MATRIX, Orders=JOBS))
    assert_is(shop, setups=BY_JOB)
    assert "setups by job from sheet 'Setups'" in shop.origin.layout
    assert_is(js.load(path, setups="none"))
    assert_is(js.load(workbook(path, Orders=JOBS, Setups_Mill=MATRIX)), setups=[0 * BY_JOB, BY_JOB])
    assert_is(js.load(workbook(path, Orders=JOBS, Cleaning=MATRIX), setups="cleaning"), setups=BY_JOB)
    assert_is(js.load(workbook(path, Setup=JOBS)))
    with pytest.raises(js.InputError, match="table 'Setup'"):
        js.load(workbook(path, Orders=JOBS, Setup="shifts,2\nhours,8"))
    assert_is(js.load(path, ignore="Setup"))


@pytest.mark.parametrize(
    ("keys", "rules"),
    [
        (
            {"setups": BY_JOB.tolist(), "first_setups": [9, 8, 7]},
            {"setups": BY_JOB, "first_setups": [9, 8, 7]},
        ),
        ({"setup_times": [BY_JOB.tolist(), BY_JOB.T.tolist()]}, {"setups": [BY_JOB, BY_JOB.T]}),
        (BY_FAMILY, BY_FAMILY),
        (
            {"families": ["a", "b", "a"], "setups": {"a": {"b": 8}, "b": {"a": 2}}, "first_setups": {"b": 9}},
            BY_FAMILY | {"first_setups": [0, 9]},
        ),
        ({"setups": [{"from": 1, "to": 0, "time": 3}]}, {"setups": BY_JOB * (BY_JOB == 3)}),
        ({"no_wait": True}, {"no_wait": True}),
    ],
    ids=range(6),
)
def test_rules_in_json(tmp_path, keys, rules):
    (path := tmp_path / "shop.json").write_text(
        json.dumps({"times": TIMES, "release_dates": RELEASES} | keys)
    )
    assert_is(js.load(path), **rules)


def test_a_long_table_and_dataframes():
    rows = [
        (job, machine, TIMES[j][k], RELEASES[j], "ab"[j % 2])
        for j, job in enumerate("XYZ")
        for k, machine in enumerate(["M1", "M2"])
    ]
    frame = pd.DataFrame(rows, columns=["job", "machine", "time", "release date", "family"])
    assert_is(js.load(frame, setups=pd.DataFrame(BY_FAMILY["setups"], ["a", "b"], ["a", "b"])), **BY_FAMILY)
    assert_is(js.load(frame, setups=BY_JOB, buffers=0), setups=BY_JOB, buffers=0)
    assert "ignoring the families" in js.load(frame).origin.layout
    with pytest.raises(js.InputError, match="'start' may be the release"):
        js.load(frame.rename(columns={"release date": "start"}))


def test_what_cannot_have_a_rule_refuses_it(tmp_path):
    with pytest.raises(js.InputError, match="job shop takes no buffers"):
        js.load("workshop", buffers=0)
    (path := tmp_path / "sks.txt").write_text("2\n3 0 5 2 7\n4 9 6 1 9\n")
    assert js.load(path).schedule([0, 1]).start.tolist() == [0, 9]
    with pytest.raises(js.InputError, match="this is a single machine"):
        js.load(path, no_wait=True)


def test_a_rule_brings_its_own_best_known_value_or_none():
    def known(name, objective=None, **rules):
        return js.load(name, objective, **rules).best_known

    assert known("ta051", buffers=0) == known("ta051", buffers=[0] * 19) == known("ta051-blocking") == 4479
    assert known("ta051", no_wait=True) == 6129
    assert known("ta051", no_wait=False) == known("ta051") < 4000
    others = [
        {"buffers": 1},
        {"no_idle": True},
        {"release_dates": range(50)},
        {"buffers": 0, "objective": "flowtime"},
    ]
    assert [known("ta051", **rules) for rules in others] == [None] * 4
    assert known("ta051-noidle") is known("ta051-blocking", buffers=2) is None


@pytest.mark.parametrize("name", ["blocking", "nowait", "noidle", "sdst", "tardiness", "wtsds"])
@pytest.mark.slow
def test_every_stored_permutation_scores_its_value(data, name):
    with (data / name / "solutions.csv").open() as table:
        for instance, value, order in list(csv.reader(table))[1:]:
            shop = js.load(instance if name in ("sdst", "tardiness", "wtsds") else f"{instance}-{name}")
            order = np.array(order.split(), int) - 1
            assert shop.schedule(order, int(value))  # which the checker holds to that cost
            assert shop.lower_bound <= int(value)
            assert shop.cost(order[None]) == int(value)
    for benchmark in sets()[name][::10]:
        shop = js.load(benchmark.name)
        assert (shop.jobs, shop.machines) == (benchmark.jobs, benchmark.machines)


@pytest.mark.usefixtures("data")
@pytest.mark.slow
def test_each_record_beats_the_value_in_its_table():
    with (Path(__file__).parents[2] / "docs" / "records.csv").open() as table:
        records = list(csv.DictReader(table))
    assert records
    for record in records:
        shop, known = (
            js.load(record["instance"], record["objective"]),
            benchmarks()[record["instance"].lower()],
        )
        assert shop.schedule(list(map(int, record["sequence"].split())), int(record["value"]))
        assert int(record["value"]) < int(record["table_value"]) == known.best_known[record["table_column"]]
        assert record["table"] == f"jaxsched/io/sets/{known.set}.csv"


@pytest.mark.parametrize(
    ("text", "cost"),
    [
        ("3\n2\n5 9\n12 3\n7 7\n0 1 2\n3 0 4\n5 6 0\n0 1 2\n3 0 4\n5 6 0\n", 36),
        ("3\n2\n20 10 40\n5 9\n12 3\n7 7\n", 10),
        (
            "Begin Problem Specification\nProcess Times:\n3\n4\nWeights:\n1\n2\nDuedates:\n0\n9\n"
            "Setup Times:\n-1\t0\t1\n-1\t1\t5\n0\t1\t2\n1\t0\t7\nEnd Problem Specification\n",
            6,
        ),
    ],
    ids=["sdst", "tardiness", "wtsds"],
)
def test_the_benchmarks_formats(tmp_path, text, cost):
    (path := tmp_path / "instance.txt").write_text(text)
    shop = js.load(path)
    assert shop.schedule(shop.file_order, cost)
    if shop.rules:
        path.write_text("".join(text.splitlines(keepends=True)[:-1]))
        with pytest.raises(js.InputError, match="truncated"):
            js.load(path)
