"""Damaged files of every layout are read or refused with a message, also under the flags that are advised."""

import csv
import io
import json
import os
import re

import numpy as np
import openpyxl
import pytest

from tests.io.reading import INPUTS, options_of, said_of, workbook
from tests.io.test_kinds import DOUBTS
from tests.io.test_spellings import SPELLINGS
from tests.io.test_tables import JOBS, PLAIN, TABLE, TIMES, lines
from tests.support.layouts import pick

ROUNDS = int(os.environ.get("JAXSCHED_FUZZ", 3000))
PIECES = [
    *'\n\n\n  ,,;\t"#:-.0019[]{}²٣/>()',
    *("1e999", "nan", "Total", "job", "time", "due", "9" * 30, "null", "[]", "{}", "1:45", " min"),
    *("Machine", "Qty", "Setup", "Route", "Done", "2027-02-30", "01/02/2027", "Predecessor", "Saw(3)"),
]
VALUES = [None, True, -1, 0, 1.5, 1e300, "", "x", [], {}, [[]], [1, 2], [[1, 2]], {"time": 1}, [{}], *PIECES]
FLAG = re.compile(r"--(?:column|keep|ignore|problem|rows|unit|dates|first-\w+) (?:'[^']*'|[^\s';]*[\w*])")


def samples():
    texts = [
        *PLAIN.values(),
        lines(TABLE),
        "2 3\n2 2 0 3 2 4 1 1 2\n2 1 0 2 2 1 5 2 1\n",
        "2\n3 0 5 2 7\n4 0 6 1 9\n",
    ]
    texts += [text.replace(" ", mark) for text in texts for mark in ",\t"]
    texts += [
        json.dumps({"times": TIMES, "jobs": JOBS, "due": [1] * 4}),
        *(own[0] for own in DOUBTS.values()),
    ]
    files = [path.read_bytes() for path in sorted(INPUTS.rglob("*")) if path.is_file()]
    files = [data if data.startswith(b"PK") else data.decode("latin-1") for data in files]
    return [*texts, *SPELLINGS, *files]


def damaged_text(text, rng):
    for at in rng.integers(len(text), size=rng.integers(1, 4)):
        text = text[:at] + pick(rng, ["", pick(rng, PIECES)]) + text[at + pick(rng, [0, 1, 2, 5, 30]) :]
    return text.encode()


def damaged_json(data, rng):
    if not isinstance(data, list | dict) or not data or rng.random() < 0.15:
        return pick(rng, VALUES)
    key = pick(rng, list(data) if isinstance(data, dict) else range(len(data)))
    own = data.pop(key)
    if rng.random() < 0.15:
        return data
    if isinstance(data, list):
        return [*data[:key], damaged_json(own, rng), *data[key:]]
    return data | ({pick(rng, PIECES): own} if rng.random() < 0.2 else {key: damaged_json(own, rng)})


def damaged_rows(rows, rng):
    """A cell is changed, or a row or a column is lost or doubled."""
    rows = [list(row) for row in rows if row]
    at, copies, way = rng.integers(len(rows)), pick(rng, [0, 2]), rng.integers(4)
    column = rng.integers(len(rows[at]))
    if way == 0:
        return rows[:at] + rows[at : at + 1] * copies + rows[at + 1 :]
    if way == 1:
        return [row[:column] + row[column : column + 1] * copies + row[column + 1 :] for row in rows]
    rows[at][column] = pick(rng, [None, 0, -1, 1.5, *PIECES])
    return rows


def damaged(sample, rng):
    if isinstance(sample, bytes):
        sheets = {sheet.title: [*sheet.values] for sheet in openpyxl.load_workbook(io.BytesIO(sample))}
        title = pick(rng, [title for title, rows in sheets.items() if rows])
        return workbook(**sheets | {title: damaged_rows(sheets[title], rng)})
    if rng.random() < 0.5:
        return damaged_text(sample, rng)
    if re.fullmatch(r"[\[{].*[\]}]\s*", sample, re.DOTALL) and "}\n{" not in sample:
        return json.dumps(damaged_json(json.loads(sample), rng)).encode()
    mark, text = max(",;\t", key=sample.count), io.StringIO()
    csv.writer(text, delimiter=mark).writerows(
        damaged_rows(csv.reader(sample.splitlines(), delimiter=mark), rng)
    )
    return text.getvalue().encode()


@pytest.mark.parametrize("half", range(2))
def test_no_damage_gives_a_traceback(tmp_path, half):
    rng, listed, path, refused = np.random.default_rng(half), samples(), tmp_path / "shop", 0
    for _ in range(ROUNDS // 2):
        path.write_bytes(data := damaged(pick(rng, listed), rng))
        objective, flag = pick(rng, [None, None, "tardiness"]), ""
        try:
            shop, said = said_of(path, objective)
            if flags := [
                each for each in FLAG.findall(said) if not each.startswith("--column") or "=" in each
            ]:
                said_of(path, objective, **options_of(flag := pick(rng, flags)))
        except Exception as error:
            raise AssertionError(f"{data[:2000]!r} {objective} {flag}") from error
        refused += shop is None
    assert ROUNDS / 20 < refused < ROUNDS / 2.2
