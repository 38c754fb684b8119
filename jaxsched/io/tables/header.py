"""Part a table's header and its body from the titles above them and the notes below."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import pairwise, takewhile, zip_longest
from typing import NamedTuple

from jaxsched.errors import InputError
from jaxsched.io.account import plain
from jaxsched.io.reading import Reading
from jaxsched.io.tables.columns import Column, columns_of
from jaxsched.io.tables.grid import TITLE_ROWS, Cell, Grid, Row, is_amount, is_number, text_of
from jaxsched.io.tables.routes import has_routes
from jaxsched.problems.titles import (
    Fit,
    Title,
    corner_of,
    meaning_of,
    meanings_of,
    measure_of,
    member_of,
    role_of,
)

_BRACKETED = re.compile(r"[(\[]\D{1,12}[)\]]")
_KINDS = {"product": "job", "unit_time": "time", "machines": "machine"}
_EVIDENCE = (
    *({"job", "machine"}, {"job", "operation"}, {"operation", "machine"}, {"machine", "time"}),
    {"one machine", "one time"},
)


class Parts(NamedTuple):
    header: Row | None
    body: list[Row]
    units: Row | None = None

    @property
    def columns(self) -> list[Column]:
        found = columns_of(list(map(text_of, self.header.cells)) if self.header else [], self.body)
        units = dict(enumerate(self.units.cells if self.units and self.body else ()))
        measures = (
            measure_of(text_of(units.get(column.columns[0], ""))) if units else None for column in found
        )
        return [
            column.but(meaning=column.meaning._replace(measure=measure)) if measure else column
            for column, measure in zip(found, measures, strict=True)
        ]


def long_header(grid: Grid, reading: Reading) -> int | None:
    """The place of the first row whose titles say that operations or routes follow."""
    for at, row in enumerate(grid.rows[:TITLE_ROWS]):
        below = grid.rows[at + 1 : at + 3]
        titles = [title for title in map(text_of, row.cells[:200]) if title and not is_amount(title)]
        roles = [
            reading.columns.get(plain(title)) or grid.roles.get(title) or _kind_of(meaning)
            for title, meaning in zip(titles, meanings_of(titles), strict=True)
        ]
        kinds = {_KINDS.get(role, role) for role in roles if role}
        is_wide_enough = len(titles) > 2 or all(len(each.cells) == len(row.cells) > 2 for each in below[:1])
        is_long = is_wide_enough and len(row.cells) > 2 and any(kinds >= evidence for evidence in _EVIDENCE)
        cells = below[0].cells[:6] if below and len(titles) > 1 and not row.numbers else ()
        is_routed = has_routes(cells) and not has_routes(titles)
        is_uneven = any(len(each.cells) != len(row.cells) and not is_units(each) for each in below)
        is_prose = grid.separator == " " and (
            is_uneven or row.numbers or 2 * roles.count(None) > len(roles) - 2
        )
        if (is_long or (is_routed and not is_units(row)) or kinds >= {"job", "route"}) and not is_prose:
            return at
    return None


def long_parts(grid: Grid, at: int, reading: Reading) -> Parts:
    """With the header in this place. It may take up a second row, above or below."""
    above, header, rows = grid.rows[max(at - 1, 0)], grid.rows[at], grid.rows[at + 1 :]
    if above.margin < header.margin < len(above.cells) and corner_of(above.label):
        header = _overlaid(above, header)
    last_key = max((at for at, cell in enumerate(header.cells) if corner_of(cell)), default=None)
    if rows and last_key is not None and rows[0].margin > last_key and not is_units(rows[0]):
        header = _overlaid(header, rows.pop(0))
    units = rows.pop(0) if rows and is_units(rows[0]) else None
    rows = _without_footers(grid, [row for row in rows if row.cells != header.cells], reading)
    if not rows:
        raise InputError(f"{grid.place(header.number)}: no rows follow this header.")
    _require_one_table(grid, header, rows)
    for row in (row for row in rows if len(row.cells) > len(header.cells) and grid.separator):
        raise InputError(
            f"{grid.place(row.number, len(header.cells))}: there are more cells than titles. "
            f"Put text with {grid.separator!r} in quotes."
        )
    return Parts(header, rows, units)


def _require_one_table(grid: Grid, header: Row, rows: list[Row]) -> None:
    """Another may stand below it after an empty row, or to its right after an empty column."""
    below = (row for above, row in pairwise(rows) if row.number > above.number + 1 and not row.numbers)
    places = [grid.place(row.number) for row in below if len(row.cells) > 1 and all(map(role_of, row.cells))]
    for at in range(header.margin + 1, len(header.cells) - 2):
        is_apart = header.cells[at] == "" and header.cells[at + 1] in header.cells[:at]
        if is_apart and corner_of(header.cells[at + 1]) and len(rows[-1].cells) <= at:
            places.append(grid.place(header.number, at + 1))
    if places:
        raise InputError(f"{places[0]}: another table begins here. Give it a sheet or a file of its own.")


def _without_footers(grid: Grid, rows: list[Row], reading: Reading) -> list[Row]:
    """Lone cells at the end are notes. Totals stand there, or in rows with gaps."""
    while len(rows) > 1 and rows[-1].margin == len(rows[-1].cells) - 1 and " " in text_of(rows[-1].label):
        reading.assumed.append(f"{grid.place(rows.pop().number)} is a note. If not, complete it.")
    labels = {row.label for row in rows if "" in row.cells or row is rows[-1]}
    totals = {label for label in labels if "total" in meaning_of(text_of(label)).words}
    if not totals or "totals" in reading.keep:
        return rows
    first = next(row for row in rows if row.label in totals)
    reading.assume(f"{grid.place(first.number)} holds totals", "--keep totals")
    return [row for row in rows if row.label not in totals]


def parts_by_numbers(grid: Grid, reading: Reading) -> Parts:
    """Of a table that only its numbers mark out. No row of the body is longer than the header."""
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
            return Parts(None, _checked(grid, rows[start:end], width if grid.separator == " " else None))
    at = max(headers or [start], key=lambda at: (counts[at] < 2, _known_in(rows[at])))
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
    if at and len(set(header.cells[1:])) < len(header.cells) - 1 and not counts[at - 1]:
        header = _spanned(rows[at - 1], header)
    units = next((row for row in rows[at + 1 : at + 2] if is_units(row)), None)
    return Parts(header, _checked(grid, body, len(header.cells)), units)


def counts_up(grid: Grid, cells: list[Cell]) -> bool:
    values = [grid.value(cell) for cell in cells]
    return any(values == list(range(first, first + len(values))) for first in (0, 1))


def _known_in(row: Row) -> int:
    return sum(bool(role_of(cell) or member_of(cell)) for cell in row.cells[:100])


def _kind_of(meaning: Title) -> str | None:
    """What a title in the header of a long table would be for."""
    if meaning.fit > Fit.LOOSE:
        return "name" if meaning.is_name else None
    role = "job" if meaning.words == {"piece"} else meaning.roles[0]
    return f"one {role}" if meaning.is_name else role


def _overlaid(upper: Row, lower: Row) -> Row:
    pairs = zip_longest(upper.cells, lower.cells, fillvalue="")
    return Row(lower.number, [above if own == "" else own for above, own in pairs])


def _spanned(upper: Row, lower: Row) -> Row:
    """A machine's name may be merged above the titles Setup and Time, which then repeat."""
    names = upper.cells + [""] * (len(lower.cells) - len(upper.cells))
    if len(set(names) - {""}) < 2 or "setup" not in map(role_of, lower.cells):
        return lower
    filled = Column("", names).filled_down
    titles = (text_of(own) if role_of(own) != "time" else "" for own in lower.cells)
    return Row(lower.number, [f"{name} {own}".strip() for name, own in zip(filled, titles, strict=False)])


def _with_whole_labels(rows: list[Row]) -> list[Row]:
    """Between spaces, a label may be several words: those up to a colon or a number, or as in "Job 1"."""
    is_even = len({len(row.cells) for row in rows}) == 1 and len(rows[0].cells) > 2
    if is_even and not rows[0].numbers and not is_number(rows[-1].cells[1]):  # each word has its title
        return rows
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
    are_units = (
        measure_of(cell) or _BRACKETED.fullmatch(cell) or (cell == "-" and row.margin) for cell in filled
    )
    return bool(filled) and all(are_units)


def _numbers_the_columns(grid: Grid, rows: list[Row], reading: Reading) -> bool:
    """Whether the first of these rows is a header, although it has numbers."""
    if reading.first_row or len(rows) < 2:
        return reading.first_row == "names"
    cells = rows[0].cells[rows[1].margin :]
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
