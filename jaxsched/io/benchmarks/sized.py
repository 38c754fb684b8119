"""Files that begin with their size: in one of the benchmarks' formats, or above a plain matrix."""

import re
from itertools import takewhile
from typing import NamedTuple

from jaxsched.errors import InputError
from jaxsched.io.benchmarks.flow_shops import read_flow_shops, read_ragged, read_with_blocks, read_with_tables
from jaxsched.io.benchmarks.job_shops import read_flexible, read_hybrid
from jaxsched.io.benchmarks.lines import Line, check_size_line
from jaxsched.io.benchmarks.single_machines import read_single_machines
from jaxsched.io.decode.grid import TITLE_ROWS, Grid, Row, is_number, marks_of, number_of, text_of
from jaxsched.io.entry import Entry
from jaxsched.io.reading import Reading
from jaxsched.io.titles import role_of

_CAPTION = re.compile(r"(?:number of |num_?|n_)?(jobs|machines)\W{1,4}(\d{1,12})")


class Size(NamedTuple):
    """What a file says of its size."""

    jobs: int
    machines: int
    number: int
    """The number of the row that states the size."""
    is_sure: bool = False
    """Whether it says which count is which."""


def sized_entries(grid: Grid, reading: Reading, is_fjs: bool) -> tuple[list[Entry], Size | None, list[Row]]:
    """Return the instances in a benchmark's format; or else the size that a table states, and its rows.

    Those formats come first: they are so strict that a table hardly fits one by chance.
    """
    stated, rest = _captioned_size(grid)
    if stated and (entries := read_with_blocks(_lines(grid, stated, rest, reading))):
        return entries, None, []
    if (start := None if reading.first_row else _first_loose_row(grid)) is None:
        return [], stated, rest
    plain: tuple[list[Entry], Size | None, list[Row]] = [], stated, rest
    first, (size, rest) = grid.rows[start], _size_line(grid, start)
    lines = _lines(grid, size, rest, reading)
    try:
        has_tables = size and len(first.cells) == 1 and grid.separator in (" ", "\t") and not start
        entries = read_with_blocks(lines) if size else []
        if has_tables:
            entries = entries or read_hybrid(lines) or read_with_tables(lines)
        entries = entries or _read(_lines(grid, None, grid.rows[:start], reading), lines, bool(size), is_fjs)
        return entries, None, []
    except InputError:
        if is_fjs or (sum(row.numbers > 0 for row in grid.rows) == 1 and not reading.rows):
            raise
        if size and _fits_matrix(size, rest):
            return [], _oriented(size, grid.rows[start + 1]), rest
        if longer := _longer_size(first, rest):
            return [], longer, rest[1:]
        is_rectangle = all(len(row.cells) == len(first.cells) for row in grid.rows[start:] if row.numbers)
        if is_rectangle and size and 2 in size[:2]:
            raise InputError(
                f"{grid.place(first.number)} looks like a size, which the rows below do not have. "
                "The file may be truncated. If that row holds times, pass --first-row times."
            ) from None
        if is_rectangle or not _is_size_line(first, rest):
            return plain
        raise


def _read(above: list[Line], lines: list[Line], is_sized: bool, is_fjs: bool) -> list[Entry]:
    whole = above + lines
    try:
        return read_flexible(whole, is_fjs) or read_single_machines(whole) or read_flow_shops(whole)
    except InputError:
        if is_sized and not is_fjs and (entries := read_ragged(lines)):
            return entries
        raise


def _lines(grid: Grid, size: Size | None, rows: list[Row], reading: Reading) -> list[Line]:
    """Write a size and rows as the benchmarks' formats have them: words between spaces, with points."""
    marks = (own[0] for row in rows[:TITLE_ROWS] for cell in row.cells if len(own := marks_of(cell)) == 1)
    mark = reading.decimal or next(marks, None)
    lines = [Line(size.number, f"{size.jobs} {size.machines}")] if size else []
    for row in rows:
        words = list(map(text_of, row.cells))
        if mark == "," or (grid.separator != " " and mark):
            words = [word if (value := number_of(word, mark)) is None else text_of(value) for word in words]
        lines.append(Line(row.number, " ".join(" ".join(words).split())))
    return lines


def _first_loose_row(grid: Grid) -> int | None:
    """Find the first row that begins with a number, unless it is under a header or among labelled rows."""
    rows = grid.rows
    if not (start := next((at for at, row in enumerate(rows) if is_number(row.cells[0])), None)):
        return start
    width, above = len(rows[start].cells), rows[start - 1]
    caption = [text_of(cell).lower() for cell in above.cells]
    if caption[:-1] == ["instance"] or list(map(role_of, caption[:2])) == ["job", "machine"]:
        return start
    least = max(width, 4 if rows[start].numbers < width else 6)
    if grid.separator != " " and not above.numbers and len(caption) >= least:
        return None
    if grid.separator != " " and above.numbers > 1:
        return None
    is_usual = 2 * sum(len(row.cells) == width for row in rows[start:]) > len(rows) - start > 1
    return None if len(caption) == width and (is_usual or 0 < above.numbers == width - 1) else start


def _size_line(grid: Grid, start: int) -> tuple[Size | None, list[Row]]:
    """Read two counts in one row, maybe before a name, or in a row each. Return the later rows too."""
    rows = grid.rows[start:]
    counts, taken = list(takewhile(is_number, rows[0].cells)), 1
    if len(rows) > 2 and len(rows[0].cells) == len(rows[1].cells) == 1 < len(rows[2].cells):
        counts, taken = [*counts, *rows[1].cells], 2
    elif rows[0].numbers > len(counts) and len(rows) > 1 and len(rows[1].cells) == len(rows[0].cells):
        return None, rows
    whole = re.fullmatch(r"(\d{1,19}) (\d{1,19})", " ".join(map(text_of, counts)))
    return (Size(int(whole[1]), int(whole[2]), rows[0].number), rows[taken:]) if whole else (None, rows)


def _oriented(size: Size, second: Row) -> Size:
    """Decide which count is the jobs: the first if both share a row, and else the larger."""
    check_size_line(Line(size.number, ""), max(size[:2]), min(size[:2]))
    if len(second.cells) == 1 and size.jobs < size.machines:
        return Size(size.machines, size.jobs, size.number)
    return size._replace(is_sure=size.jobs > size.machines)


def _fits_matrix(size: Size, rows: list[Row]) -> bool:
    """True if a plain matrix of this size seems to follow, and not 'machine time' pairs."""
    widths = [row.numbers for row in rows[:TITLE_ROWS] if row.numbers]
    if not widths or (widths[0] == 2 * size.machines and len(rows) != size.machines):
        return False
    if widths[0] == 2:  # So the size could be one more row.
        return sorted((sum(row.numbers > 0 for row in rows), 2)) == sorted(size[:2])
    return widths[0] in size[:2] or (set(widths) == {widths[0]} and widths[0] - 1 in size[:2])


def _longer_size(first: Row, rows: list[Row]) -> Size | None:
    """Read jobs and machines before a seed or bounds, if a matrix of just that size follows."""
    counts = [text_of(cell) for cell in first.cells[:2]]
    shapes = {tuple(map(str, sorted((len(rows) - 1, len(row.cells))))) for row in rows[1:]}
    if not (2 < len(first.cells) <= 5 and len(shapes) == 1 and shapes <= {(*counts,), (*counts[::-1],)}):
        return None
    return Size(int(counts[0]), int(counts[1]), first.number, is_sure=True)


def _is_size_line(first: Row, rest: list[Row]) -> bool:
    """True if a row is shaped like a size line, and the rows below it are shaped otherwise."""
    below = [row for row in rest[:TITLE_ROWS] if row is not first and row.numbers]
    is_alike = 2 * sum(len(row.cells) == len(first.cells) for row in below) > len(below)
    return first.numbers in (1, 2, 3, 5) and "" not in first.cells and (not is_alike or first.numbers == 2)


def _captioned_size(grid: Grid) -> tuple[Size | None, list[Row]]:
    """Read a size from rows such as "jobs: 7" and "machines: 4". Return the other rows too."""
    texts = {row.number: " ".join(map(text_of, row.cells)).strip().lower() for row in grid.rows[:5]}
    found = {number: match for number, text in texts.items() if (match := _CAPTION.fullmatch(text))}
    counts = {match[1]: int(match[2]) for match in found.values()}
    if len(counts) < 2:
        return None, grid.rows
    check_size_line(Line(min(found), ""), counts["jobs"], counts["machines"])
    size = Size(counts["jobs"], counts["machines"], min(found), is_sure=True)
    return size, [row for row in grid.rows if row.number not in found]
