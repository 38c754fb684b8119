"""One small job shop, and helpers to write it down and read it back."""

import io
import re
import shlex
import warnings
from pathlib import Path

import openpyxl

import jaxsched as js
from jaxsched.cli.options import parse_titles
from tests.support.layouts import facts_of

INPUTS = Path(__file__).parents[1] / "inputs"
CROSSED = [[{"Saw": 30}, {"Mill": 60}], [{"Mill": 45}, {"Saw": 15}]]
ROWS = "A,1,Saw,30\nA,2,Mill,60\nB,1,Mill,45\nB,2,Saw,15\n"
LONG = "Job,Step,Machine,Time\n" + ROWS


def options_of(flags):
    words, options = shlex.split(flags), {"column": [], "table": [], "ignore": [], "keep": [], "outside": []}
    for flag, value in zip(words[::2], words[1::2], strict=True):
        name = flag[2:].replace("-", "_")
        options[name] = [*options[name], value] if isinstance(options.get(name), list) else value
    return {f"{name}s": parse_titles(options.pop(name)) for name in ("column", "table")} | options


def said_of(source, objective=None, **options):
    """The problem unless it is refused, and all messages."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            return js.load(source, objective, **options), " ".join(str(each.message) for each in caught)
        except js.InputError as error:
            return None, str(error)


def routes_of(shop):
    return [[dict(step) for step in job["route"]] for job in facts_of(shop)[0]]


def with_column(title, *cells, text=LONG):
    return "".join(f"{line},{cell}\n" for line, cell in zip(text.splitlines(), (title, *cells), strict=True))


def timed(title, *cells):
    return with_column(title, *cells, text=re.sub(r",\w+$", "", LONG, flags=re.MULTILINE))


def workbook(merged=(), **sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell in (cell for row in sheet for cell in row if cell.data_type == "f"):
            cell.data_type = "s"
        for cells in merged:
            sheet.merge_cells(cells)
    book.save(data)
    return data.getvalue()
