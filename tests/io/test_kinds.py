"""Each kind of table in the spellings that people use, and the flags that settle what it leaves open."""

import csv
import json
import re
import shlex
import warnings
from datetime import datetime, time, timedelta
from pathlib import Path

import pandas as pd
import pytest

import jaxsched as js
from jaxsched.cli.options import parse_columns
from jaxsched.io.schedule_files import WRITERS
from jaxsched.problems.vocabulary import folded, vocabulary
from tests.io.test_tables import read, workbook  # noqa: F401
from tests.layouts import facts_of

pytestmark = pytest.mark.filterwarnings("ignore::jaxsched.Assumption")

INPUTS = Path(__file__).parents[1] / "inputs"
SHOPS = {
    row["file"]: row for row in csv.DictReader((INPUTS / "shops" / "expected.csv").read_text().splitlines())
}
SETTLED = {
    "quantity_or_total.csv": ("whole quantity", "--column unit_time=Time", ""),
    "two_time_columns.csv": (
        "both 'Standard time' and 'Estimated time'",
        "--column 'time=Standard time'",
        "",
    ),
    "dates_without_start.csv": ("no job is released.*without a unit", "--start", "2027-03-01 --unit days"),
}
"""Of the ambiguous ones: the cause, the flag that its message names, and what the user adds."""


def options_of(flags):
    words = shlex.split(flags)
    pairs = [(flag[2:].replace("-", "_"), value) for flag, value in zip(words[::2], words[1::2], strict=True)]
    return {name: value for name, value in pairs if name != "column"} | {
        "columns": parse_columns([value for name, value in pairs if name == "column"])
    }


def said_of(source, objective=None, **options):
    """The problem unless it is refused, and all messages."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            return js.load(source, objective, **options), " ".join(str(each.message) for each in caught)
        except js.InputError as error:
            return None, str(error)


def sample(name):
    row = SHOPS[name]
    shop, said = said_of(INPUTS / "shops" / name, row["objective"])
    if row["ambiguous"] == "1":
        cause, flag, more = SETTLED[name]
        assert re.search(cause, said)
        assert flag in said
        shop, said = said_of(INPUTS / "shops" / name, row["objective"], **options_of(f"{flag} {more}"))
    assert not said or re.search("Windows-1252|cancelled is left out", said)
    return shop


@pytest.mark.parametrize("name", SHOPS)
def test_a_sample_has_its_size(name):
    shop = sample(name)
    size = shop.jobs, shop.machines, getattr(shop, "operations", shop.jobs * shop.machines)
    assert size == tuple(int(SHOPS[name][key]) for key in ("jobs", "machines", "operations"))


@pytest.mark.slow
@pytest.mark.parametrize("name", SHOPS)
def test_a_sample_has_its_optimum(name):
    assert js.solve(sample(name), max_generations=30, threads=1).objective == float(SHOPS[name]["optimum"])


def routes_of(shop):
    return [[dict(step) for step in job["route"]] for job in facts_of(shop)[0]]


CROSSED = [[{"Saw": 30}, {"Mill": 60}], [{"Mill": 45}, {"Saw": 15}]]
ROWS = "A,1,Saw,30\nA,2,Mill,60\nB,1,Mill,45\nB,2,Saw,15\n"
LONG = "Job,Step,Machine,Time\n" + ROWS


def with_column(title, *cells, text=LONG):
    return "".join(f"{line},{cell}\n" for line, cell in zip(text.splitlines(), (title, *cells), strict=True))


def timed(title, *cells):
    return with_column(title, *cells, text=re.sub(r",\w+$", "", LONG, flags=re.MULTILINE))


HEADERS = [
    "Auftragsnummer,Arbeitsgang-Nr.,Arbeitsplatz,Bearbeitungszeit [min]",
    "N° OF,N° d'opération,Poste de charge,Durée (mn)",
    "Orden de trabajo,Secuencia,Centro de trabajo,Tiempo de proceso",
    "Ordem de Produção,Nº da Operação,Máquina,Tempo de processamento",
    "Commessa,Fase,Centro di lavoro,Tempo di lavorazione",
    "Nr zlecenia,Nr operacji,Stanowisko,Czas trwania",
    "İŞ EMRİ NO,İşlem Sırası,Makine Adı,İşlem Süresi (dk)",
    "No. Pesanan,Urutan Proses,Nama Mesin,Waktu Proses (menit)",
    "工件编号,工序号,加工设备,加工时间（分钟）",  # noqa: RUF001
    "jobId,opSeq,workCenterID,procTime",
    "WO #,Op #,W/C,Std. Run Time",
    "Job,Order,Machine,Time",
    "Part,Order,Machine,Time",
    "Task,Step,Resource,Minutes",
    "j,o,m,p",
]
SPELLINGS = [f"{header}\n{ROWS}" for header in HEADERS] + [
    "ID,Job,Op,Op name,Machine,Time\n1,A,2,cut,Mill,60\n2,A,1,cut,Saw,30\n3,B,1,cut,Mill,45\n4,B,2,x,Saw,15\n",
    "Job,Step,Machine ID,Machine name,Time\nA,1,7,Saw,30\nA,2,8,Mill,60\nB,1,8,Mill,45\nB,2,7,Saw,15\n",
    "Job,Step,Operation,Time\nA,1,Saw,30\nA,2,Mill,60\nB,2,Saw,15\nB,1,Mill,45\n",
    "Job,Step,Machine,Time\nA,,,\n,1,Saw,30\n,2,Mill,60\nB,,,\n,1,Mill,45\n,2,Saw,15\n",
    "Machine,Job,Step,Time\nSaw,A,1,30\n,B,2,15\nMill,A,2,60\n,B,1,45\n",
    "Job,Step,Machine,Time\nA,1,Saw,30\nA,2,Mill,60\nJob,Step,Machine,Time\nB,1,Mill,45\nB,2,Saw,15\n",
    "Job,Step,Machine,Time\n,,,min\n" + ROWS,
    "Job,A,A,B,B\nStep,1,2,1,2\nMachine,Saw,Mill,Mill,Saw\nTime,30,60,45,15\n",
    "Order,Product,Step,Machine,Time\n1,P,1,Saw,30\n1,P,2,Mill,60\n2,P,1,Mill,45\n2,P,2,Saw,15\n",
    with_column("Predecessor", "", 1, "-", 1),
    with_column("Customer", "X", "X", "Y", "Y"),
    timed("Time", "0:30", "1:00", "0:45", "0:15"),
    timed("Time", "0.5 h", "1h", "45min", "15 Min."),
    timed("Time", "PT30M", "PT1H", "PT45M", "PT15M"),
    timed("Time (mm:ss)", "0:30", "1:00", "0:45", "0:15"),
    timed("Time,UoM", "1800,sec", "1,hours", "45,min", "0.25,h"),
    timed("Setup (min),Run (h)", "15,0.25", "30,0.5", "0,0.75", "15,"),
    timed("Qty,Setup,Run time/pc,Total time", "5,10,4,30", "5,10,10,60", "3,15,10,45", "3,0,5,15"),
    timed("Qty,Time,Unit", "5,6,min/pc", "5,60,min", "3,15,min/pc", "3,15,min"),
    timed("Qty,Min per 100 pcs", "50 pcs,60", "50 pcs,120", "300,15", "300,5"),
    timed("Qty,Setup (min),Pieces per hour", "5,6,12.5", "5,0,5", "3,0,4", "3,0,12"),
    "Job,Machine,Time,Machine,Time\nA,Saw,30,Mill,60\nB,Mill,45,Saw,15\n",
    "Job,M1,T1,M2,T2\nA,Saw,30,Mill,60\nB,Mill,45,Saw,15\n",
    "Job,Op1,Time1,Op2,Time2\nA,Saw,30,Mill,60\nB,Mill,45,Saw,15\n",
    "Job,Machine 1,Machine 2,Time 1,Time 2\nA,Saw,Mill,30,60\nB,Mill,Saw,45,15\n",
    "Job,Op 1,,Op 2,\n,Machine,Time,Machine,Time\nA,Saw,30,Mill,60\nB,Mill,45,Saw,15\n",
    "Job,Op1 machine,Op1 setup,Op1 time,Op2 machine,Op2 setup,Op2 time\nA,Saw,5,25,Mill,10,50\nB,Mill,5,40,Saw,0,15\n",
    "Job,Step 1,Step 2\nA,Saw (30),Mill (60)\nB,Mill (45),Saw (15)\n",
    "| Job | Operation 1 | Operation 2 |\n|---|---|---|\n| A | Saw / 30 | Mill / 60 |\n| B | Mill / 45 | Saw / 15 |\n",
    "op_id,routing_id,op_type,op_sequence,time\nO-7,R-1,Saw,1,30\nO-5,R-1,Mill,2,60\nO-8,R-2,Mill,1,45\nO-9,R-2,Saw,2,15\n",
    "Job;Routing\nA;Saw 30, Mill 60\nB;Mill 45, Saw 15\n",
    "Job;Route\nA;Saw(30)-Mill(60)\nB;Mill(45)-Saw(15)\n",
    "Job;Route\nA;[('Saw', 30), ('Mill', 60)]\nB;[('Mill', 45), ('Saw', 15)]\n",
    "Job;Route;Times\nA;Saw-Mill;30-60\nB;Mill-Saw;45-15\n",
    "Job;Machine sequence;Processing times\nA;Saw, Mill;30, 60\nB;Mill, Saw;45, 15\n",
    "Job;Mill;Saw;Route\nA;60;30;Saw > Mill\nB;45;15;Mill > Saw\n",
    "Job,Operation,Processing time,\n,,Saw,Mill\nA,1,30,-\n,2,-,60\nB,1,-,45\n,2,15,-\n",
    "Route\nJob,1,2\nA,Saw,Mill\nB,Mill,Saw\n\nTimes\nJob,Mill,Saw\nB,45,15\nA,60,30\n",
    workbook(Times=[["", "J1", "J2"], ["O1", 30, 45], ["O2", 60, 15]], Machines=[["", "J1", "J2"], ["O1", "Saw", "Mill"], ["O2", "Mill", "Saw"]]),
    workbook(Plan=[["Job", "Step", "Machine", "Time"], ["A", 1, "Saw", time(0, 30)], [None, 2, "Mill", timedelta(hours=1)], ["B", 1, "Mill", time(0, 45)], [None, 2, "Saw", time(0, 15)]]),
    workbook(
        Bedarf=[["Auftrag", "Artikel", "Menge"], ["A", "P", 3], ["B", "Q", 15]],
        Stamm=[["Artikel", "AG", "Maschine", "Stückzeit"], ["P", 10, "Saw", 10], ["P", 20, "Mill", 20], ["Q", 10, "Mill", 3], ["Q", 20, "Saw", 1]],
    ),
    json.dumps({"plans": [{"steps": [{"machine": "Saw", "time": 30}, {"machine": "Mill", "time": 60}]}, {"steps": [{"machine": "Mill", "time": 45}, {"machine": "Saw", "time": 15}]}], "machines": [{"name": "Saw"}, {"name": "Mill"}]}),
    json.dumps({"jobs": [[[30, "Saw"], [60, "Mill"]], [[45, "Mill"], [15, "Saw"]]]}),
    json.dumps([{"id": "A", "route": ["Saw", "Mill"], "times": [30, 60]}, {"id": "B", "route": ["Mill", "Saw"], "times": [45, 15]}]),
    json.dumps({"A": {"O1": {"Saw": 30}, "O2": {"Mill": 60}}, "B": {"O1": {"Mill": 45}, "O2": {"Saw": 15}}}),
    json.dumps({"orders": {"A": {"steps": [{"seq": 2, "machine": "Mill", "duration": {"value": 1, "unit": "h"}}, {"seq": 1, "machine": "Saw", "duration": {"value": 30, "unit": "min"}}]}, "B": {"steps": [{"seq": 1, "machines": ["Mill"], "duration": {"value": 45, "unit": "min"}}, {"seq": 2, "machines": ["Saw"], "duration": {"value": 15, "unit": "min"}}]}}}).replace('"machine": "Mill"', '"machines": ["Mill"]').replace('"machine": "Saw"', '"machines": ["Saw"]'),
    json.dumps({"orders": [{"order": "A", "product": "P", "qty": 3}, {"order": "B", "product": "Q", "qty": 15}], "products": [{"name": "P", "routing": [{"machine": "Saw", "minutes_per_unit": 10}, {"machine": "Mill", "minutes_per_unit": 20}]}, {"name": "Q", "routing": [{"machine": "Mill", "minutes_per_unit": 3}, {"machine": "Saw", "minutes_per_unit": 1}]}]}),
]  # fmt: skip


@pytest.mark.parametrize("content", SPELLINGS, ids=range(len(SPELLINGS)))
def test_one_job_shop_in_many_spellings(read, content):  # noqa: F811
    shop, said = read(content)
    assert routes_of(shop) == CROSSED
    assert not re.sub(r"\S+: assuming that (this is a job shop|'AG'|'Total time'|'W/C').*", "", said)


@pytest.mark.parametrize(
    "content",
    [
        "Job;Op;Machines;Time\nA;1;Saw/Mill;3/4\nA;2;Mill;5\n",
        "Job;Op;Machine 1;Time 1;Machine 2;Time 2\nA;1;Saw;3;Mill;4\nA;2;Mill;5;;\n",
        "Job;Op;Machine;Time;Alt. machine;Alt. time\nA;1;Saw;3;Mill;4\nA;2;Mill;5;;\n",
        "Job;Op;Options\nA;1;Saw:3, Mill:4\nA;2;Mill:5\n",
        "Job;Route\nA;Saw(3) or Mill(4) -> Mill(5)\n",
        "Job;Op;Saw;Mill\nA;1;3;4\nA;2;0;5\n",
        json.dumps([{"name": "A", "tasks": [{"machines": ["Saw", "Mill"], "times": [3, 4]}, {"machines": ["Mill"], "times": [5]}]}]),
        json.dumps([{"name": "A", "tasks": [{"durations": {"Saw": 3, "Mill": 4}}, {"durations": {"Mill": 5}}]}]),
    ],
    ids=range(8),
)  # fmt: skip
def test_choices_in_many_spellings(read, content):  # noqa: F811
    shop, said = read(content)
    assert (routes_of(shop), said) == ([[{"Saw": 3, "Mill": 4}, {"Mill": 5}]], "")


NUMBERED = [[{"0": 30}, {"1": 60}], [{"1": 45}, {"0": 15}]]
DOUBTS = {
    "unknown titles": ("Työ,Vaihe,Kone,Kesto\n" + ROWS, "--column job='Työ' --column operation=Vaihe --column machine=Kone --column time=Kesto", CROSSED),
    "no titles": (ROWS, "--column job=1 --column operation=2 --column machine=3 --column time=4", CROSSED),
    "a second time": (with_column("Odotus", 1, 2, 3, 4), "--column note=Odotus", CROSSED),
    "for one piece": (with_column("Qty", 2, 2, 1, 1), "--column unit_time=Time", [[{"Saw": 60}, {"Mill": 120}], CROSSED[1]]),
    "for the lot": (with_column("Qty", 2, 2, 1, 1), "--column time=Time", CROSSED),
    "pieces on a line": ("Job,Qty,Saw,Mill\nA,2,3,4\nB,3,5,6\n", "--column 'unit_time=*'", [[{"Saw": 6}, {"Mill": 8}], [{"Saw": 15}, {"Mill": 18}]]),
    "a bare number": (timed("Time", "30 min", "1 h", 45, 15), "--unit minutes", CROSSED),
    "a slash": (LONG.replace("Saw", "Saw/Cut"), "--keep 'Machine'", json.loads(json.dumps(CROSSED).replace("Saw", "Saw/Cut"))),
    "zeros and dashes": ("Job,Op,Saw,Mill,Drill\nA,1,3,0,-\nA,2,-,4,-\n", "--keep zeros", [[{"Saw": 3, "Mill": 0}, {"Mill": 4}]]),
    "swapped pairs": ("[[[30, 0], [60, 1]], [[45, 1], [15, 0]]]", "--column 'machine=entry 2'", NUMBERED),
    "unknown keys": (json.dumps([[{"kone": 0, "kesto": 30}, {"kone": 1, "kesto": 60}], [{"kone": 1, "kesto": 45}, {"kone": 0, "kesto": 15}]]), "--column machine=kone --column time=kesto", NUMBERED),
    "bare matrices": ("2 3\n30 60 9\n45 15 9\n0 1 2\n1 0 2\n", "--problem fjsp", [[*job, {"2": 9}] for job in NUMBERED]),
    "an order's lines": ("Order,Product,Step,Machine,Time\n" + ROWS.replace("A,", "7,P,").replace("B,", "7,Q,"), "--ignore 'Product'", [[{"Saw": 30, "Mill": 45}, {"Saw": 15, "Mill": 60}]]),
    "an old schedule": (with_column("Start", 0, 30, 0, 45), "--column note=Start", CROSSED),
    "a status": (with_column("Status", "Done", "Open", "Open", "Open"), "--ignore 'Status'", CROSSED),
}  # fmt: skip


@pytest.mark.parametrize("name", DOUBTS)
def test_a_doubt_is_named_with_the_flags_that_settle_it(tmp_path, name):
    (content, flags, routes), path = DOUBTS[name], tmp_path / "shop"
    path.write_text(content, "utf-8")
    said = said_of(path)[1]
    assert all(word in said for word in shlex.split(flags))
    assert "Columns as read" in said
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


def test_day_and_month_that_could_go_either_way():
    frame = pd.DataFrame({"Job": ["A", "B"], "Time (days)": 70, "Due": ["02/03/2027", "02/04/2027"]})
    shop, said = said_of(frame, "tardiness", start="2027-02-01")
    assert re.search("the month comes first.*'02/03/2027'.*--dates day-first", said)
    assert shop.schedule([0, 1]).due_dates.tolist() == [2, 3]
    shop, said = said_of(frame, "tardiness", start="2027-02-01", dates="day-first")
    assert (shop.schedule([0, 1]).due_dates.tolist(), said) == ([29, 60], "")


def test_finished_work_is_left_out_and_holds_nothing_up(read):  # noqa: F811
    text = with_column("Status,Predecessor", "Complete,", "Complete,", "Done,A", "On hold,A")
    shop, said = read(text)
    assert (routes_of(shop), shop.rules) == ([[{"Saw": 15}]], None)
    assert re.search("'On hold' is to be planned.*the jobs A, and the finished operations of B", said)
    assert routes_of(read(with_column("Erledigt", "ja", "", "nein", ""))[0]) == CROSSED[1:]
    with pytest.raises(js.InputError, match="all work is complete"):
        read(with_column("Status", *["Cancelled"] * 4))


def test_a_line_with_a_rule_of_job_shops_becomes_one(read):  # noqa: F811
    shop, said = read("Job,Saw,Mill,Predecessor\nA,3,4,B\nB,5,6,\n")
    assert (shop.kind, shop.rules) == ("fjsp", "predecessors")
    assert "jobs may pass each other" in said


def test_a_line_with_setups_for_each_machine_and_its_orders_in_another_sheet(read):  # noqa: F811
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
def test_text_is_carried_to_the_schedule_and_stays_text(read, tmp_path, text, suffix):  # noqa: F811
    cells = ["=a,soon"] * (text.count("\n") // 2) + ["b,late"] * (text.count("\n") // 2)
    shop, _ = read(with_column("=Customer,End", *cells, text=text))
    WRITERS[suffix](schedule := shop.schedule(shop.file_order), path := tmp_path / f"plan{suffix}")
    assert (
        schedule.to_frame()[["=Customer", "End (note)"]].to_numpy().tolist()
        == [["=a", "soon"]] * 2 + [["b", "late"]] * 2
    )
    assert (plan := js.load_schedule(path)).customer.tolist()[1:3] == ["'" * (suffix == ".csv") + "=a", "b"]
    assert shop.check(plan).feasible


def test_several_instances_in_one_file(tmp_path):
    second = {"jobs": [[["Saw", 30], ["Mill", 60]], [["Mill", 45], ["Saw", 15]]]}
    first, path = {"times": [[1, 2], [3, 4]]}, tmp_path / "shops"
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
    halves = INPUTS / "shops" / "two_sheets.xlsx"
    assert "leave out --sheet" in said_of(halves, sheet="Processing times")[1]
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
def test_bad_roles(read, columns, message):  # noqa: F811
    with pytest.raises(js.InputError, match=message):
        read(LONG, columns=columns)


def test_no_word_of_the_vocabulary_has_two_meanings():
    for part in "words", "statuses":
        meanings = {}
        for meaning, languages in vocabulary()[part].items():
            for word in (word for listed in languages.values() for word in listed.split(", ")):
                assert meanings.setdefault(folded(word), meaning) == meaning, word
