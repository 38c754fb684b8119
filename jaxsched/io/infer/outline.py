"""Find the table of operations in a grid: its labels, which way it runs, and which rows are totals."""

from collections import Counter
from itertools import pairwise

from jaxsched.errors import InputError
from jaxsched.io.benchmarks.sized import Size
from jaxsched.io.columns import Column, Frame, columns_of, turned
from jaxsched.io.decode.grid import Grid, is_amount, number_of
from jaxsched.io.decode.routes import has_routes, jobs_of_codes
from jaxsched.io.infer.header import columns_by_numbers, columns_under, counts_up, long_header
from jaxsched.io.mapping import JOB_ROLES, Field
from jaxsched.io.reading import Flag, Reading, Ways, choice, likeliest_first, plain
from jaxsched.io.titles import corner_of, meaning_of, meanings_of, role_of, sure_member_of

_TERMS = "due", "weight", "earliness_weight", "time", "unit_time", "release"


def long_frame(grid: Grid, reading: Reading) -> Frame | None:
    """Cut a table whose titles or routes show that it lists operations."""
    if (at := long_header(grid, reading)) is not None:
        if not (columns := columns_under(grid, at, may_span=True))[0].cells:
            raise InputError(f"{grid.place(grid.rows[at].number)}: no rows follow this header.")
        is_turned = reading.rows == "machines" or all(own.meaning.member == "job" for own in columns[1:])
        if is_turned:
            return _outlined(grid, columns, None, reading)
        return Frame(grid, without_totals(columns, reading))
    is_routed = grid.rows and all(has_routes(row.cells[:6]) and row.numbers < 2 for row in grid.rows[:2])
    return Frame(grid, columns_of(grid, [], grid.rows)) if is_routed else None


def wide_frame(grid: Grid, size: Size | None, reading: Reading) -> Frame:
    """Cut any other table, and turn it so that each job is a row."""
    return _outlined(grid, columns_by_numbers(grid, reading), size, reading)


def without_totals(columns: list[Column], reading: Reading) -> list[Column]:
    """Drop the rows that are labelled as totals, and are last or have fewer cells than all others."""
    if "totals" in reading.keep or not columns:
        return columns
    by_row = zip(*(own.cells for own in columns), strict=True)
    rows = [[cell for cell in row if cell != ""] or [""] for row in by_row]
    labels = {row[0] for row in rows if isinstance(row[0], str) and not row[0][-1:].isdigit()}
    if not (
        named := {label for label in labels if "total" in meaning_of(label).words or plain(label) == "all"}
    ):
        return columns
    kept = [at for at, row in enumerate(rows) if row[0] not in named]
    least = min((len(rows[at]) for at in kept), default=0)
    for at, row in enumerate(rows):
        is_plain = len(row) < least or (role_of(row[0]) == "total" and kept and at > kept[-1])
        if row[0] in named and not is_plain and "totals" not in reading.ignore:
            ways: Ways = {"it is one": Flag("ignore", "totals"), "it is a job": Flag("keep", "totals")}
            reading.doubt(f"{row[0]!r} ({columns[0].place(at)}) may be a total", ways)
            break
    return [column.part(kept) for column in columns] if kept else columns


def _outlined(grid: Grid, columns: list[Column], size: Size | None, reading: Reading) -> Frame:
    labels, data = (columns[0], columns[1:]) if _has_labels(columns, size, reading) else (None, columns)
    if not data:
        raise InputError("there are names, but no times. If these are times, pass --first-column times.")
    if is_turned := _runs_by_machine(labels, data, size, reading):
        reading.settle("rows", "machines")
        reading.settle("first_column", "names" if labels else "times")
        columns = turned(labels, data)
        labels = columns[0] if any(own.title for own in data) else None
    columns = without_totals(columns, reading)
    for name in (own for own in columns[0].texts if labels and not own[-1:].isdigit()):
        if role_of(name) in ("setup", "count") and plain(name) not in reading.keep:
            ways: Ways = {"it is a job": Flag("keep", name), "not": "give each machine a column for it"}
            reading.doubt(f"The row {name!r} may be about the machines", ways)
    is_titled = labels and (
        labels.meaning.likeliest in ("job", "product", "operation") or labels.meaning.role in JOB_ROLES
    )
    fields = {columns[0]: Field("job")} if labels and not is_titled else {}
    return Frame(grid, columns, fields, f"one row per {'machine' if is_turned else 'job'}")


def _has_labels(columns: list[Column], size: Size | None, reading: Reading) -> bool:
    first, *others = columns
    if reading.first_column:
        return reading.first_column == "names"
    told = [reading.role_of(own.grid.title, own.key) for own in columns[:100]]
    role, *roles = (own or column.meaning.role for own, column in zip(told, columns, strict=False))
    if role in ("job", "product") or told[0]:
        return role in ("job", "product")
    is_of_job = role in (*_TERMS, "quantity", "setup") or (role and "job" in roles)
    if first.meaning.member or is_of_job or "job" in told:
        return False
    cells = [own for own in first.cells if own != "" and role_of(own) != "total"]
    has_header = any(own.title for own in columns)
    is_corner = has_header and (not first.title or corner_of(first.title))
    if is_corner or 2 * sum(map(is_amount, cells)) <= len(cells):
        return True
    if size:
        return counts_up(cells) and sorted((len(cells), len(others))) == sorted(size[:2])
    values = [number_of(cell) or 0 for cell in cells]
    is_rising = len(cells) > 4 and all(a < b and b % 1 == 0 for a, b in pairwise(values))
    is_rising |= len(cells) > 3 and all(b == a + 1 for a, b in pairwise(values))
    is_apart = len(others) > 1 and all(own.meaning.member or own.meaning.role for own in others)
    are_names = bool(others) and (is_rising or (len(cells) > 2 and counts_up(cells)))
    is_titled = first.title and not is_amount(first.title)
    if are_names or (others and is_titled and not is_apart and not first.repeats):
        ways = choice("first_column", {"they name the rows": "names", "they are times": "times"})
        reading.doubt(f"The numbers of {first.shown} all differ", likeliest_first(ways, are_names))
    return are_names


def _runs_by_machine(labels: Column | None, data: list[Column], size: Size | None, reading: Reading) -> bool:
    if reading.rows:
        return reading.rows == "machines"
    if any(reading.role_of(own.grid.title, own.key) for own in [*data[:100], *filter(None, [labels])]):
        return False
    if labels and labels.repeats and not corner_of(labels.title):  # The roles raise that doubt.
        return False
    evidence = -_sound_like_machines([column.title for column in data[:100]])
    if labels and not (labels.meaning.role == "operation" and jobs_of_codes(labels.texts)):
        evidence += _sound_like_machines(labels.texts[:50] + labels.texts[50:][-5:])
        evidence += {"machine": 1, "job": -1, None: 0}[corner_of(labels.title)]
    if evidence:
        return evidence > 0
    rows, columns = len(data[0].cells), len(data)
    by_machine = abs(rows - size.machines) < abs(rows - size.jobs) if size else rows < columns and not labels
    if not (size and size.is_sure and rows != columns):
        ways = choice("rows", {"they are jobs": "jobs", "they are machines": "machines"})
        ways = likeliest_first(ways, not by_machine)
        reading.doubt(f"Nothing says what these {rows} rows of {columns} numbers are", ways)
    return by_machine


def _sound_like_machines(titles: list[str]) -> int:
    """Score above 0 if they do, and below if they sound like jobs. A due date stands among the machines."""
    kinds = Counter(map(sure_member_of, titles))
    has_terms = any(meaning.role in (*_TERMS, "operation") for meaning in meanings_of(titles))
    return 3 * has_terms + 2 * (2 * kinds["machine"] >= len(titles)) - 2 * (2 * kinds["job"] >= len(titles))
