"""A small shop with every rule, as a workbook that explains itself or as a folder of CSV files."""

import csv
import io
from importlib.resources import files
from pathlib import Path
from typing import Any

from jaxsched.errors import InputError
from jaxsched.io.dates import date_of
from jaxsched.io.decode.durations import clock_time
from jaxsched.io.storage import write_text, writing
from jaxsched.io.write.sheets import Sheet, write_sheets

EXAMPLE = files("jaxsched.io") / "examples" / "shop"
TABLES = "readme", "operations", "jobs", "machines", "operators", "setups", "downtime", "shifts"


def write_template(path: Path) -> None:
    """Write the template, but replace no file: a planner may have filled it in."""
    if path.suffix.lower() not in (".xlsx", ""):
        raise InputError(
            f"The template cannot be {path.name!r}. End its name in .xlsx, or give a folder without a suffix."
        )
    if path.exists() and not (path.is_dir() and not any(path.iterdir())):
        raise InputError(f"{path} exists already. Choose another name, or delete it first.")
    texts = {name: (EXAMPLE / f"{name}.csv").read_text("utf-8") for name in TABLES}
    if path.suffix:
        return write_sheets({name: _sheet(text) for name, text in texts.items()}, path)
    with writing(path):
        path.mkdir(exist_ok=True)
    for name, text in texts.items():
        write_text(path / f"{name}.csv", text)
    return None


def _sheet(text: str) -> Sheet:
    columns = zip(*csv.reader(io.StringIO(text)), strict=True)
    return Sheet({title: list(map(_typed, cells)) for title, *cells in columns})


def _typed(cell: str) -> Any:
    if clock_time(cell) is not None:
        return date_of(f"2000-01-01 {cell}").time()  # type: ignore[union-attr]
    return float(cell) if cell.replace(".", "", 1).isdecimal() else date_of(cell) or cell or None
