"""Tables as people save them. Most cases are one shop in another layout."""

import csv
import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxsched as js
from tests.io.reading import workbook

TIMES = [[5, 9, 4], [12, 3, 8], [7, 7, 2], [6, 11, 10]]
JOBS, MACHINES = ("Axle", "Büchse", "Cam 2", "=SUM(A1)"), ("Fräse", "Ofen", "Lack")
TABLE = [["Job", *MACHINES], *([job, *row] for job, row in zip(JOBS, TIMES, strict=True))]
ROWS, COLUMNS = "5 9 4\n12 3 8\n7 7 2\n6 11 10\n", "5 12 7 6\n9 3 7 11\n4 8 2 10\n"


def lines(table, separator=","):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator="\n").writerows(table)
    return text.getvalue()


def labelled(text, label):
    return "".join(f"{label.format(number)}{line}\n" for number, line in enumerate(text.splitlines(), 1))


def test_the_sample_files():
    folder = Path(__file__).parents[1] / "inputs"
    for row in csv.DictReader((folder / "expected.csv").read_text().splitlines()):
        shop = js.load(folder / row["file"], rows="machines" if "two_lines" in row["file"] else None)
        assert (shop.kind, shop.jobs, shop.machines) == (
            row["problem"],
            int(row["jobs"]),
            int(row["machines"]),
        )
        found = (
            js.solve(shop, max_generations=1).objective
            if shop.kind == "fjsp"
            else shop.evaluate(shop.file_order)
        )
        assert found == float(row["makespan_in_file_order"])


PLAIN = {
    "size and job rows": f"4 3\n{ROWS}",
    "size, name and machine rows": f"4 3 line_a\n{COLUMNS}",
    "size and seed": f"4 3 12345\n{COLUMNS}",
    "size under a caption": f"jobs machines\n4 3\n{ROWS}",
    "size on two lines": f"4\n3\n{COLUMNS}",
    "size and numbered rows": "4 3\n" + labelled(ROWS, "{} "),
    "size and header": f"4 3\nM1 M2 M3\n{ROWS}",
    "captions": f"Jobs: 4\nMachines: 3\n{COLUMNS}",
    "machine labels": "# minutes\n\n" + labelled(COLUMNS, "M{}: "),
    "labels of two words": labelled(COLUMNS, "Machine {} "),
    "job labels": labelled(ROWS, "J{} "),
    "titles of two words": "Job Machine 1 Machine 2 Machine 3\n" + labelled(ROWS, "A{} "),
    "tasks": "Task Alpha Beta Gamma\n" + labelled(ROWS, "{} "),
    "header": f"M1 M2 M3\n{ROWS}",
    "header without a corner": "M1 M2 M3\n" + labelled(ROWS, "{} "),
    "header in a comment": "# job M1 M2 M3\n" + labelled(ROWS, "{} "),
    "numbered header": "Machine 1 2 3 4\n" + labelled(COLUMNS, "{} "),
    "ids": "Auftrag M1 M2 M3\n" + labelled(ROWS, "10{} "),
    "due dates": "job due_date p_machine1 p_machine2 p_machine3\n" + labelled(ROWS, "{0} 9{0} "),
    "due dates in a row": "Machine J1 J2 J3 J4\n" + labelled(COLUMNS, "M{} ") + "Due 9 9 9 9\n",
    "no release dates": "job release M1 M2 M3\n" + labelled(ROWS, "{} 0 "),
    "totals": "Job M1 M2 M3 Total\nA 5 9 4 18\nB 12 3 8 23\nC 7 7 2 16\nD 6 11 10 27\nSum 30 30 24 84\n",
    "units": "Job M1 M2 M3\nunit min min min\n" + labelled(ROWS, "A{} "),
    "long": "job machine time\n" + "".join(f"J{j} M{k} {TIMES[j][k]}\n" for j in range(4) for k in range(3)),
    "long by machine": "TIME STAGE JOB\n"
    + "".join(f"{TIMES[j][k]} {k} {j}\n" for k in range(3) for j in range(4)),
}


@pytest.mark.parametrize("layout", PLAIN)
def test_a_layout_is_read_with_no_assumption_however_it_is_saved(read, layout):
    text = PLAIN[layout]
    table = [line.split() for line in text.replace("Machine 1 5", "M1 5").splitlines()]
    variants = [text, f"Plan für die Woche, Halle Süd\n\n{text}\n\n", text.upper(), text.rstrip()]
    variants += [text.replace("\n", end) for end in ("\r\n", "\r", " \n\n")]
    variants += [
        f"// Café\n{text}".encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    ]
    if "two words" not in layout and "comment" not in layout:
        table = [row for row in table if row and row[0] != "#"]
        variants += [lines(table, mark) for mark in ",;\t|"] + [
            lines([["Plan", "", ""], [], *table, [""] * 4], ";")
        ]
        variants += [
            workbook(Plan=[[float(cell) if cell.isdigit() else cell for cell in row] for row in table])
        ]
    for variant in variants:
        shop, assumed = read(variant)
        assert (shop.kind, shop.times.tolist(), assumed) == ("flowshop", TIMES, ""), variant


@pytest.mark.parametrize(
    "content",
    [
        lines(TABLE),
        lines([["Week", 12], *TABLE], "\t"),
        lines(zip(["Machine", *MACHINES], *TABLE[1:], strict=True), ";"),
        "\n".join(f"| {' | '.join(map(str, row))} |" for row in [TABLE[0], ["---"] * 4, *TABLE[1:]]),
        workbook(Notes=[["See the next sheet"]], Plan=[[], [None, "Plan"], *([None, *row] for row in TABLE)]),
        json.dumps({"times": TIMES, "job_names": JOBS, "machine_names": MACHINES}),
        json.dumps({"jobs": JOBS, "machines": MACHINES, "processing_times": np.transpose(TIMES).tolist()}),
        json.dumps([dict(zip(TABLE[0], row, strict=True)) for row in TABLE[1:]]),
        json.dumps(dict(zip(TABLE[0], zip(*TABLE[1:], strict=True), strict=True))),
        json.dumps(
            {
                "jobs": [
                    {"name": job, "times": dict(zip(MACHINES, row, strict=True))} for job, *row in TABLE[1:]
                ]
            }
        ),
        lines(
            [
                ["Order", "Resource", "Duration"],
                *([job, *pair] for job, *row in TABLE[1:] for pair in zip(MACHINES, row, strict=True)),
            ]
        ),
    ],
    ids=range(11),
)
def test_names_are_kept(read, content):
    shop, assumed = read(content)
    assert (shop.times.tolist(), shop.job_names, shop.machine_names, assumed) == (TIMES, JOBS, MACHINES, "")


@pytest.mark.parametrize(
    ("content", "option", "other", "shape"),
    [
        (ROWS, {"rows": "jobs"}, {"rows": "machines"}, (3, 4)),
        (json.dumps(np.transpose(TIMES).tolist()), {"rows": "machines"}, {"rows": "jobs"}, (3, 4)),
        (f"3\n4\n{COLUMNS}", {"rows": "machines"}, {"rows": "jobs"}, (3, 4)),
        (labelled(ROWS, "{} "), {"first_column": "names", "rows": "jobs"}, {"first_column": "times"}, (4, 4)),
        (f"0 1 2\n{ROWS}", {"first_row": "names", "rows": "jobs"}, {"first_row": "times"}, (5, 3)),
        (
            "Job M1 M2 M3\nSum 1 1 1\n" + labelled(ROWS, "A{} "),
            {"ignore": "totals"},
            {"ignore": (), "keep": "totals"},
            (5, 3),
        ),
        (f"M1 M2 Zone\n{ROWS}", {"keep": "Zone"}, {"ignore": "Zone"}, (4, 2)),
    ],
)
def test_two_readings_are_refused_with_the_option_that_gives_each(read, content, option, other, shape):
    with pytest.raises(js.InputError, match=f"--{next(iter(option)).replace('_', '-')}"):
        read(content)
    assert read(content, **option)[0].times.tolist() == TIMES
    assert read(content, **option | other)[0].times.shape == shape


@pytest.mark.parametrize(
    "content",
    [
        "M1: 5, 12, 7, 6\nM2: 9, 3, 7, 11\nM3 = [4, 8, 2, 10]",
        "No;Name;Cutting;Welding;Painting\n" + labelled(ROWS, "{0} A{0} ").replace(" ", ";"),
        json.dumps({"instance": {"n": 4, "m": 3, "p": np.transpose(TIMES).tolist()}}),
    ],
)
def test_no_time_is_taken_for_a_label_and_no_label_for_a_time(read, content):
    shop, assumed = read(content)
    assert (shop.times.tolist(), assumed) == (TIMES, "")


@pytest.mark.parametrize(
    ("content", "option"),
    [
        ("Tilaus,Saha,Hitsaus\n17,5,9\n12,3,4\n13,1,1\n", "--first-column names"),
        ("Job,Cut,Weld,Termijn\nA,5,9,70\nB,3,4,50\n", "--ignore Termijn"),
        ("Job,M2,M1\nA,5,9\nB,3,4\n", "visit 'M2' first"),
        ("Job,Seq,M1,M2\nA,1,5,9\nB,2,3,4\n", "--keep Seq"),
        ("Job,M1,M2,Time\nA,5,9,1\nB,3,4,2\n", "--ignore Time"),
        ("Job,Machine,Kesto\nA,X,5\nA,Y,9\n", "--column time=Kesto"),
        ("1,2,3\n5,9,4\n3,4,1\n", "--first-row names"),
    ],
)
def test_other_doubts_are_named(read, content, option):
    with pytest.raises(js.InputError, match=option):
        read(content)


@pytest.mark.parametrize("content", ["2 7\n9 4", "3 3\n5 9 4\n12 3 8\n7 7 2", ",A,B\nX,5,9\nY,3,8"])
def test_a_square_is_not_read_in_silence(read, content):
    with pytest.raises(js.InputError, match=r"--rows|--first-row"):
        read(content)


def test_a_code_page_may_be_named(read):
    data = lines(TABLE).replace("Axle", "Вал").replace("ü", "u").replace("ä", "a").encode("koi8-r")
    assert read(data, encoding="koi8-r")[0].job_names[0] == "Вал"


@pytest.mark.parametrize(
    ("content", "message", "option", "first"),
    [
        (COLUMNS, "--rows", {"rows": "machines"}, [5, 9, 4]),
        (
            lines(TABLE).replace("5,9", "5,"),
            "line 2, column 3 .*the cell is empty.*--empty-as-zero",
            {"empty_as_zero": True},
            [5, 0, 4],
        ),
        (
            lines(TABLE).replace("9,4", "9,"),
            "line 2, column 4 .*the cell is empty",
            {"empty_as_zero": True},
            [5, 9, 0],
        ),
        (
            lines(TABLE, ";").replace(";5;", ";1.250;"),
            "line 2, column 2.*--decimal",
            {"decimal": ","},
            [1250, 9, 4],
        ),
        (lines(TABLE, "\t").replace("\t5\t", "\t1,250\t"), "--decimal", {"decimal": ","}, [1.25, 9, 4]),
        (
            lines(TABLE).replace("Ofen", "Release date").replace(",9,", ",Monday,"),
            "line 2, column 3: 'Monday'.*release.*--ignore",
            {"ignore": "release date"},
            [5, 4],
        ),
        (workbook(Old=TABLE[:2], New=TABLE), "--sheet: Old, New", {"sheet": "new"}, [5, 9, 4]),
    ],
    ids=range(7),
)
def test_a_refusal_names_the_option_that_settles_it(read, content, message, option, first):
    with pytest.raises(js.InputError, match=message):
        read(content)
    assert read(content, **option)[0].times[0].tolist() == first


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lines(TABLE).replace("12", "12 kg"), "line 3, column 2: '12 kg'"),
        (lines(TABLE).replace("12", "-12"), "line 3, column 2: '-12'"),
        (lines(TABLE).replace("12", "12,5"), "line 3, column 5: this row has 5 cells"),
        (lines(TABLE).replace("5,9,4", ",,"), "line 2, column 2 .*the cell is empty"),
        (lines(TABLE, ";").replace("12", "1,5").replace("11", "1.5"), "line 5, column 3: '1.5'"),
        (labelled(COLUMNS, "M{}: ").replace("11", "x1"), "line 2, column 5: 'x1'"),
        (f"4 3\n{ROWS}".replace("7 7 2", "7 7"), "line 4, column 3"),
        (f"5 3\n{ROWS}", "line 1 gives the size 5 by 3"),
        ("1000000000 3\n5 9 4\n", "limit of 20,000 jobs"),
        ("Jobs: 1000000000\nMachines: 3\n5 9 4\n", "limit of 20,000 jobs"),
        ("job,operation,machine,time,release\nA,1,M1,3,5\nA,2,M2,4,6\n", "line 3.*another 'release'"),
        ('{"times": [[1, 2],\n [3, 4]', "line 2, column 8"),
        ("[" * 100_000, "levels of nesting"),
        (workbook(Plan=TABLE)[:900], "no xlsx workbook"),
    ],
    ids=range(14),
)
def test_errors_say_where(read, content, message):
    with pytest.raises(js.InputError, match=message):
        read(content)


def test_decimal_commas_and_grouped_thousands(read):
    shop, _ = read("Job;M1;M2\nA;1.250,5;0,25\nB;1 000;2.000\n")
    assert shop.times.tolist() == [[1250.5, 0.25], [1000, 2000]]


def test_due_dates_count_only_for_an_objective_that_has_them(read):
    text = "Job,M1,M2,Deadline,Weight\nA,3,2,4,2\nB,1,4,6,5\n"
    assert read(text, "weighted-tardiness")[0].evaluate([0, 1]) == 2 * 1 + 5 * 3
    with pytest.raises(js.InputError, match=r"counts no weights.*weighted-tardiness"):
        read(text, "tardiness")
    assert "--objective weighted-tardiness" in read(text.replace("4,6", "4,soon"))[0].origin.layout
    with pytest.raises(js.InputError, match="line 3, column 4: 'soon'"):
        read(text.replace("4,6", "4,soon"), "tardiness")
    long = "job,machine,time,due\nA,M1,3,4\nA,M2,2,\nB,M1,1,6\nB,M2,4,6\n"
    assert read(long, "tardiness")[0].evaluate([0, 1]) == 1 + 3


@pytest.mark.parametrize(
    "content",
    [
        "Job,Processing time,Due date,Weight\nA,3,2,2\nB,4,5,7\n",
        "j p d w\n1 3 2 2\n2 4 5 7\n",
        "job;A;B\ntime;3;4\ndue;2;5\nweight;2;7\n",
        '{"times": [3, 4], "due_dates": [2, 5], "weights": [2, 7]}',
    ],
)
def test_a_single_machine(read, content):
    machine, assumed = read(content)
    assert (machine.kind, machine.objective, machine.evaluate([0, 1]), assumed) == (
        "single-machine",
        "weighted-tardiness",
        16,
        "",
    )


@pytest.mark.parametrize(
    "content",
    [
        "Job,Operation,M1,M2\nA,1,3,4\n,2,-,2\nB,1,5,\n",
        json.dumps({"A": [{"M1": 3, "M2": 4}, {"M2": 2}], "B": [["M1", 5]]}),
        json.dumps({"jobs": [[[[0, 3], [1, 4]], [[1, 2]]], [[[0, 5]]]]}),
        json.dumps(
            [
                {
                    "id": "A",
                    "operations": [
                        [{"machine": 1, "time": 3}, {"machine": 2, "time": 4}],
                        {"machine": 2, "time": 2},
                    ],
                },
                {"id": "B", "operations": [{"machine": 1, "time": 5}]},
            ]
        ),
    ],
)
def test_a_flexible_job_shop(read, content):
    assert read(content)[0].times.tolist() == [[3, 4], [None, 2], [5, None]]


def test_a_long_table_with_other_routes_is_a_doubt(read):
    text = "job,machine,time\nA,M1,3\nA,M2,2\nB,M2,4\nB,M1,1\n"
    with pytest.raises(js.InputError, match=r"--rows operations.*--rows choices.*--problem flowshop"):
        read(text)
    for option in {"rows": "operations"}, {"problem": "fjsp"}:
        assert read(text, **option)[0].times.tolist() == [[3, None], [None, 2], [None, 4], [1, None]]
    assert read(text, rows="choices")[0].times.tolist() == [[3, 2], [1, 4]]
    assert read(text, problem="flowshop")[0].times.tolist() == [[3, 2], [1, 4]]


def test_data_frames():
    frame = pd.DataFrame(TABLE[1:], columns=TABLE[0]).assign(due=[9, 9, 9, 9])
    for table in (
        frame,
        frame.set_index("Job"),
        frame.melt(["Job", "due"], var_name="machine", value_name="time"),
    ):
        shop = js.load(table, "tardiness")
        assert (shop.times.tolist(), shop.job_names, shop.machine_names) == (TIMES, JOBS, MACHINES)
    with pytest.raises(js.InputError, match="'due' does not look like a machine"):
        js.FlowShop(frame.set_index("Job"))


def test_random_tables_are_read_rightly(read, rng):
    for _ in range(150):
        jobs, machines = rng.integers((2, 2), (12, 7))
        times, mark = rng.integers(1, 400, (jobs, machines)) / rng.choice([1, 4]), rng.choice([*",;\t"])
        table = [
            ["Job", *(f"M{k}" for k in range(machines))],
            *([f"J{j}", *row] for j, row in enumerate(times.tolist())),
        ]
        if rng.random() < 0.5:
            table = [[*row, "Total" if not at else sum(row[1:])] for at, row in enumerate(table)]
        text = lines(zip(*table, strict=True) if rng.random() < 0.5 else table, mark)
        shop, assumed = read(text.replace(".", ",") if mark != "," and rng.random() < 0.5 else text)
        assert (shop.times.tolist(), assumed) == (times.tolist(), "")
