"""Find a table's labels and which way it runs, and turn it so that each job is a row."""

from collections import Counter
from itertools import pairwise

from jaxsched.errors import InputError
from jaxsched.io.account import JOB_ROLES, plain
from jaxsched.io.reading import Reading
from jaxsched.io.tables.columns import Column, turned
from jaxsched.io.tables.grid import Grid, is_amount
from jaxsched.io.tables.header import counts_up
from jaxsched.io.tables.sizes import Size
from jaxsched.problems.titles import corner_of, meaning_of, meanings_of, role_of, sure_member_of

_TERMS = "due", "weight", "earliness_weight", "time", "unit_time", "release"


def outline_of(
    grid: Grid, columns: list[Column], size: Size | None, reading: Reading
) -> tuple[list[Column], bool]:
    """Columns with a cell for each job, and whether they are rows in the file."""
    has_header = any(column.title for column in columns)
    has_labels = _has_labels(grid, columns, has_header, size, reading)
    labels, data = (columns[0], columns[1:]) if has_labels else (None, columns)
    if not data:
        raise InputError("there are names, but no times. If these are times, pass --first-column times.")
    if _runs_by_machine(labels, data, size, reading):
        return turned(labels, data, has_header), True
    return [_as_labels(labels), *data] if labels else data, False


def _as_labels(column: Column) -> Column:
    """A title that says what they are has the last word."""
    is_known = column.meaning.likeliest in ("job", "product") or column.meaning.role in JOB_ROLES
    return column if is_known else column.but(role="job", meaning=meaning_of("name"))


def _has_labels(
    grid: Grid, columns: list[Column], has_header: bool, size: Size | None, reading: Reading
) -> bool:
    first, others = columns[0], columns[1:]
    if reading.first_column:
        return reading.first_column == "names"
    role, *roles = (reading.columns.get(plain(column.key), column.meaning.role) for column in columns[:100])
    if role in ("job", "product"):
        return True
    if first.meaning.member or role in (*_TERMS, "quantity", "setup") or "job" in reading.columns.values():
        return False
    if role and "job" in roles:
        return False
    cells = [cell for cell in first.cells if cell != "" and role_of(cell) != "total"]
    is_text = 2 * sum(map(is_amount, cells)) <= len(cells)
    if is_text or (has_header and (not first.title or corner_of(first.title))):
        return True
    if size:
        return counts_up(grid, cells) and sorted((len(cells), len(others))) == sorted(size[:2])
    if not others:
        return False

    values = [grid.value(cell) or 0 for cell in cells]
    is_rising = len(cells) > 4 and all(a < b and b % 1 == 0 for a, b in pairwise(values))
    is_apart = len(others) > 1 and all(column.meaning.member or column.meaning.role for column in others)
    is_counted = len(cells) > 2 and counts_up(grid, cells)
    if is_counted or (is_rising and (is_apart or values[-1] - values[0] < len(values))):
        reading.assume("the first column numbers the rows, and holds no times", "--first-column times")
        return True
    if is_rising or (has_header and not is_apart and len(set(cells)) == len(cells)):
        reading.assume("the first column holds times, and not the numbers of jobs", "--first-column names")
    return False


def _runs_by_machine(labels: Column | None, data: list[Column], size: Size | None, reading: Reading) -> bool:
    if reading.rows:
        return reading.rows == "machines"
    if any(plain(column.key) in reading.columns for column in [*data, *filter(None, [labels])]):
        return False
    evidence = -_sound_like_machines([column.title for column in data[:100]])
    if labels:
        evidence += _sound_like_machines(labels.texts[:50] + labels.texts[50:][-5:])
        evidence += {"machine": 1, "job": -1, None: 0}[corner_of(labels.title)]
    if evidence:
        return evidence > 0

    rows, columns, by_machine = len(data[0].cells), len(data), False
    if size and rows != columns:
        by_machine = abs(rows - size.machines) < abs(rows - size.jobs)
        if size.is_sure:
            return by_machine
    elif rows < columns and not labels and not data[0].title:
        raise InputError(
            f"nothing says whether these {rows} rows of {columns} numbers are jobs or machines. "
            "Pass --rows jobs or --rows machines."
        )
    this, other = ("machine", "jobs") if by_machine else ("job", "machines")
    reading.assume(f"each row is a {this}", f"--rows {other}")
    return by_machine


def _sound_like_machines(titles: list[str]) -> int:
    """Above 0 if they do, and below if they sound like jobs. A due date stands among the machines."""
    kinds = Counter(map(sure_member_of, titles))
    has_terms = any(meaning.role in (*_TERMS, "operation") for meaning in meanings_of(titles))
    return 3 * has_terms + 2 * (2 * kinds["machine"] >= len(titles)) - 2 * (2 * kinds["job"] >= len(titles))
