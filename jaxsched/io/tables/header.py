"""Part a table's header and its body from the titles above them and the notes below."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import takewhile

from jaxsched.errors import InputError
from jaxsched.io.reading import Reading
from jaxsched.io.tables.grid import TITLE_ROWS, Cell, Grid, Row, is_number, text_of
from jaxsched.problems.titles import corner_of, member_of, role_of

_UNIT = re.compile(
    r"[(\[]?(in )?(s|sec|seconds|min|mins|minutes|h|hrs?|hours|days?)\.?[)\]]?|[(\[]\D{1,12}[)\]]",
    re.IGNORECASE,
)


def header_and_body(grid: Grid, reading: Reading) -> tuple[Row | None, list[Row]]:
    """No row of the body is longer than the header."""
    rows = _with_whole_labels(grid.rows) if grid.separator == " " else grid.rows
    counts = [row.numbers for row in rows]
    if not any(counts):
        raise InputError("there are no numbers. See docs/formats.md for the layouts that can be read.")
    usual = _usual(filter(None, counts))
    start = next(at for at, count in enumerate(counts) if 2 * count > usual)
    end = max(at for at, count in enumerate(counts) if count) + 1
    if rows[end:]:
        reading.assumed.append(
            f"{grid.place(rows[end].number)} and all below are notes. If not, add their times."
        )

    width = _usual(len(row.cells) for row in rows[start:end])
    above = range(start - 1, max(start - TITLE_ROWS, 0) - 1, -1)
    headers = [at for at in above if _is_header(grid, rows[at], rows[start], width)]
    if not headers:
        for row in (row for row in rows[:start] if row.numbers):
            reading.assumed.append(f"{grid.place(row.number)} is a title. If not, add its times.")
        if not _numbers_the_columns(grid, rows[start:end], reading):
            return None, _checked(grid, rows[start:end], width if grid.separator == " " else None)
    at = max(
        headers or [start], key=lambda at: sum(bool(role_of(c) or member_of(c)) for c in rows[at].cells[:100])
    )
    header, body = rows[at], [row for row in rows[at + 1 : end] if row.numbers or not is_units(row)]
    if not body:
        raise InputError(f"{grid.place(header.number)}: no rows follow this header.")
    has_labels = not is_number(body[0].cells[0]) or counts_up(grid, [row.cells[0] for row in body])
    if (
        len(header.cells) == width - 1
        and has_labels
        and header.cells[0] != ""
        and not corner_of(header.cells[0])
    ):
        header = Row(header.number, ["", *header.cells])
    return header, _checked(grid, body, len(header.cells))


def counts_up(grid: Grid, cells: list[Cell]) -> bool:
    values = [grid.value(cell) for cell in cells]
    return any(values == list(range(first, first + len(values))) for first in (0, 1))


def _with_whole_labels(rows: list[Row]) -> list[Row]:
    """Between spaces, a label may be several words: those up to a colon or a number, or as in "Job 1"."""
    starts = Counter(row.cells[0] for row in rows if len(row.cells) > 2 and is_number(row.cells[1]))

    def joined(row: Row) -> Row:
        if is_number(row.cells[0]) or not is_number(row.cells[-1]):
            return row
        words = list(map(text_of, row.cells))
        titles = re.findall(r"[^\W\d]+ \d+\b|\S+", " ".join(words[:1000]))
        if sum(" " in title and member_of(title) is not None for title in titles) > 1:  # Machine 1 Machine 2
            return Row(row.number, list(titles))
        length = len(list(takewhile(lambda word: not is_number(word), words)))
        length += length == 1 and starts[words[0]] > max(len(rows) // 2, 1) and len(words) > 2
        length = next((at for at, word in enumerate(words[:6], 1) if word.endswith(":")), length)
        return Row(row.number, [" ".join(words[:length]).rstrip(": "), *words[length:]])

    return list(map(joined, rows))


def _is_header(grid: Grid, row: Row, first: Row, width: int) -> bool:
    """Whether a row of text is wide enough to stand above the `first` one of numbers."""
    if is_units(row) and not corner_of(row.cells[0]):
        return False
    if grid.separator != " ":
        filled = sum(cell != "" for cell in first.cells)
        return 2 * len(set(row.cells) - {""}) > filled or any(map(role_of, row.cells[1:]))
    may_lack_corner = not is_number(first.cells[0]) or all(map(member_of, row.cells))
    return len(row.cells) == width or (len(row.cells) == width - 1 and may_lack_corner)


def is_units(row: Row) -> bool:
    filled = [text_of(cell) for cell in row.cells[1:] if cell != ""]
    return bool(filled) and all(map(_UNIT.fullmatch, filled))


def _numbers_the_columns(grid: Grid, rows: list[Row], reading: Reading) -> bool:
    """Whether the first of these rows is a header, although it has numbers."""
    if reading.first_row or len(rows) < 2:
        return reading.first_row == "names"
    margin = next((at for at, cell in enumerate(rows[1].cells) if cell != ""), 0)
    cells = rows[0].cells[margin:]
    if cells and not is_number(cells[0]):
        return cells[0] == "" or corner_of(cells[0]) is not None
    if len(cells) < 3 or not counts_up(grid, cells):
        return False
    is_header = grid.value(cells[0]) == 0  # as pandas writes one; 1, 2, 3 may well be times
    held, other = ("numbers the columns", "times") if is_header else ("holds times", "names")
    reading.assume(f"{grid.place(rows[0].number)} {held}", f"--first-row {other}")
    return is_header


def _checked(grid: Grid, body: list[Row], width: int | None) -> list[Row]:
    """A short row ends in empty cells; but between spaces, nobody can tell which of its cells is missing."""
    for row in body if width else ():
        may_be_short = grid.separator != " " or role_of(row.cells[0]) == "total"
        if width and (len(row.cells) > width or (len(row.cells) < width and not may_be_short)):
            raise InputError(
                f"{grid.place(row.number, min(len(row.cells), width))}: this row has {len(row.cells)} cells, "
                f"where {width} are expected. Check it, and put names with a separator in quotes."
            )
    return body


def _usual(counts: Iterable[int]) -> int:
    return max(Counter(counts).items(), key=lambda pair: pair[::-1])[0]
