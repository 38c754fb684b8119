"""A schedule from a file that we wrote, or that a planner edited or typed."""

import codecs
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxsched.check.table import DATES, ScheduleTable, is_empty, is_plan, missing_from, title_of
from jaxsched.errors import InputError
from jaxsched.io.dates import LATEST, moment_of
from jaxsched.io.decode.delimited import text_grid
from jaxsched.io.decode.files import grids_of
from jaxsched.io.decode.frames import is_frame
from jaxsched.io.decode.grid import TITLE_ROWS, Cell, Row, is_number, marks_of, number_of
from jaxsched.io.extent import check_text
from jaxsched.io.reading import Reading
from jaxsched.io.text import decoded, read_bytes, read_json
from jaxsched.limits import MAX_FILE_BYTES
from jaxsched.shop.schedule import COLUMNS, MOMENTS

if TYPE_CHECKING:
    import pandas as pd


class Cells(NamedTuple):
    columns: Mapping[str, Sequence[object]]
    numbers: list[int] | None
    """The numbers that the rows have in their file."""


def load_schedule(path: str | os.PathLike[str]) -> "pd.DataFrame":
    """Read a schedule, for a shop's `check` or as a previous plan.

    Args:
        path: A workbook or a CSV file with the columns `job`, `operation`, `machine`, `start` and `end`; or
            a result as JSON. Of a workbook, the first sheet with these columns counts. Or a text of bare
            numbers, which are each job's starts or each machine's jobs.

    Returns:
        Its rows as they stand there, by their numbers in the file.

    Examples:
        >>> import jaxsched as js
        >>> shop = js.load("workshop")
        >>> js.solve(shop, max_generations=5).save("plan.xlsx")
        >>> shop.check(js.load_schedule("plan.xlsx")).objective
        170
    """
    import pandas as pd

    if matrix := _bare_numbers(Path(path).expanduser()):
        return pd.DataFrame(matrix)
    plan = read_plan(path)
    numbers = None if plan.numbers is None else pd.Index(plan.numbers, name="row")
    return pd.DataFrame(plan.columns, numbers, dtype=object)


def read_plan(path: str | os.PathLike[str]) -> Cells:
    """Read a plan's cells without pandas, whose import takes longer than all this."""
    path = Path(path).expanduser()
    if path.suffix.lower() == ".json":
        stored = read_json(path)
        rows = stored.get("schedule") if isinstance(stored, dict) else stored
        if not (isinstance(rows, list) and all(isinstance(row, dict) for row in rows)):
            raise InputError(f"{path} holds no schedule. Give a result, or a list of its rows.")
        return _cells_of(rows, str(path))
    # A plan may have as many rows as a flow shop.
    for grid in grids_of(path, Reading(problem="flowshop")):
        for at, header in enumerate(grid.rows[:TITLE_ROWS]):
            if not missing_from(titles := list(map(title_of, header.cells))):
                body = grid.rows[at + 1 :]
                return Cells(_columns(body, titles, path), [row.number for row in body])
    raise InputError(f"{path} holds no schedule. It needs the columns {', '.join(COLUMNS)}.")


def schedule_table(given: object, source: str) -> ScheduleTable:
    """Parse the moments of a result, a schedule, a DataFrame, a list of rows or a file's cells."""
    table = ScheduleTable(*(given if isinstance(given, Cells) else _cells_of(given, source)), source)
    columns = {title: list(cells) for title, cells in table.columns.items()}
    for title in (title for title in (*MOMENTS[:3], *DATES) if title in columns):
        for at, cell in enumerate(columns[title]):
            if not (type(cell) is float and abs(cell) <= LATEST):
                with table.in_row(at):
                    columns[title][at] = None if is_empty(cell) else moment_of(f"the {title}", cell)
    return table._replace(columns=columns)


def bare_rows(given: Any) -> list[np.ndarray] | None:
    """Return the rows of a matrix, or of a DataFrame without titles; None for any other plan."""
    if is_frame(given):
        given = given.to_numpy() if given.columns.tolist() == list(range(given.shape[1])) else None
    try:
        rows = [np.asarray(row, float) for row in given] if isinstance(given, list | np.ndarray) else []
    except (TypeError, ValueError):
        return None
    return [row[~np.isnan(row)] for row in rows] if rows and all(row.ndim == 1 for row in rows) else None


def holds_plan(path: Path) -> bool:
    """True if a file holds a schedule, and no times of operations beside it."""
    try:
        return is_plan(read_plan(path).columns)
    except InputError:
        return False


def _cells_of(given: Any, source: str) -> Cells:
    given = given["schedule"] if isinstance(given, dict) and "schedule" in given else given
    try:
        rows = (
            given.to_dict("records")
            if is_frame(given)
            else list(map(dict, getattr(given, "schedule", given)))
        )
    except (TypeError, ValueError):
        raise InputError(
            f"For {source}, give a result, a schedule, a DataFrame or a list of rows. "
            "js.load_schedule(path) reads a file."
        ) from None
    titles = dict.fromkeys(given.columns if is_frame(given) else (title for row in rows for title in row))
    columns = {title_of(title): [row.get(title) for row in rows] for title in titles}
    if missing := missing_from(columns):
        raise InputError(f"There is no column {missing[0]!r} in {source}. It needs: {', '.join(COLUMNS)}.")
    return Cells(columns, given.index.tolist() if is_frame(given) and given.index.name == "row" else None)


def _bare_numbers(path: Path) -> list[list[float | None]]:
    data = read_bytes(path, 10 * MAX_FILE_BYTES)
    if not re.match(rb"(?:\s*#.*\n)*[\d\s.,;]+$", data[:2000].removeprefix(codecs.BOM_UTF8)):
        return []
    check_text(data)
    rows = [row.cells for row in text_grid(decoded(data), Reading()).rows]
    is_bare = all(is_number(own) for row in rows for own in row)
    return [list(map(number_of, row)) for row in rows] if is_bare else []


def _columns(body: list[Row], titles: list[str], path: Path) -> dict[str, list[Cell]]:
    if twice := [title for title in (*COLUMNS, *MOMENTS) if titles.count(title) > 1]:
        raise InputError(f"{path} has two columns {twice[0]!r}. Keep one.")
    padded = [row.cells + [""] * (len(titles) - len(row.cells)) for row in body]
    columns = {title: [row[at] for row in padded] for at, title in enumerate(titles) if title}
    moments = {title: cells for title, cells in columns.items() if title in MOMENTS}
    marked = [(cell, own) for cells in moments.values() for cell in set(cells) if (own := marks_of(cell))]
    mark = next((own[0] for _, own in marked if len(own) == 1), None)
    if not mark and (unclear := [cell for cell, _ in marked if "," in str(cell)]):
        raise InputError(f"{path}: {unclear[0]!r} may have decimals or thousands. Write it without a comma.")
    for title, cells in moments.items():
        values = (number_of(cell, mark or ".") for cell in cells)
        columns[title] = [cell if own is None else own for cell, own in zip(cells, values, strict=True)]
    return columns
