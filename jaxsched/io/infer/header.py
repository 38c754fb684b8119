"""Part a table's header and its body from the titles above them and the notes below."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise, takewhile, zip_longest

from jaxsched.errors import InputError
from jaxsched.io.columns import Column, columns_of, repeated
from jaxsched.io.dates import readings_of
from jaxsched.io.decode.grid import TITLE_ROWS, Cell, Grid, Row, is_amount, is_number, number_of, text_of
from jaxsched.io.decode.routes import has_routes
from jaxsched.io.reading import Reading, choice
from jaxsched.io.titles import Fit, Title, corner_of, meanings_of, measure_of, member_of, role_of

_BRACKETED = re.compile(r"[(\[]\D{1,12}[)\]]")
_KINDS = {"product": "job", "unit_time": "time", "rate": "time", "machines": "machine"}
_EVIDENCE = (
    {"job", "machine"},
    {"job", "operation"},
    {"operation", "machine"},
    {"machine", "time"},
    {"one machine", "one time"},
    {"job_and_operation"},
)


def long_header(grid: Grid, reading: Reading) -> int | None:
    """Find the first row whose titles say that operations or routes follow."""
    for at, row in enumerate(grid.rows[:TITLE_ROWS]):
        below = grid.rows[at + 1 : at + 3]
        titles = [title for title in map(text_of, row.cells[:200]) if title and not is_amount(title)]
        roles = [
            grid.roles.get(title) or reading.role_of(grid.title, title) or _kind_of(meaning)
            for title, meaning in zip(titles, meanings_of(titles), strict=True)
        ]
        kinds = {_KINDS.get(role, role) for role in roles if role}
        is_wide_enough = len(titles) > 2 or all(len(each.cells) == len(row.cells) > 2 for each in below[:1])
        is_long = is_wide_enough and len(row.cells) > 2 and any(kinds >= evidence for evidence in _EVIDENCE)
        cells = below[0].cells[:6] if below and len(titles) > 1 and not row.numbers else ()
        is_routed = has_routes(cells) and not has_routes(titles) and not is_units(row)
        is_uneven = any(len(each.cells) != len(row.cells) and not is_units(each) for each in below)
        is_prose = grid.separator == " " and (
            is_uneven or row.numbers or 2 * roles.count(None) > len(roles) - 2
        )
        if (is_long or is_routed or kinds >= {"job", "route"}) and not is_prose:
            return at
    return None


def columns_under(grid: Grid, at: int, may_span: bool = False) -> list[Column]:
    """Cut a table whose header is in this place. If it `may_span` two rows, the other is above or below."""
    above, header, rows = grid.rows[max(at - 1, 0)], grid.rows[at], grid.rows[at + 1 :]
    if may_span and above.margin < header.margin < len(above.cells) and corner_of(above.label):
        header = _overlaid(above, header)
    if rows and rows[0].cells != header.cells:  # Titles that are merged down are not said twice.
        pairs = zip_longest(header.cells, rows[0].cells, fillvalue="")
        second = Row(rows[0].number, ["" if own == title else own for title, own in pairs])
        corners = (at for at, cell in enumerate(header.cells) if corner_of(cell))
        last_key = max(corners, default=len(second.cells))
        if is_units(second):
            return _columns(grid, header, _body(grid, header, rows[1:]), second)
        if may_span and second.margin > last_key and not second.numbers:
            header, rows = _overlaid(header, second), rows[1:]
    return _columns(grid, header, _body(grid, header, rows))


def columns_by_numbers(grid: Grid, reading: Reading) -> list[Column]:
    """Cut a table that only its numbers mark out."""
    rows = _with_whole_labels(grid.rows) if grid.separator == " " else grid.rows
    if not any(counts := [row.numbers for row in rows]):
        raise InputError("there are no numbers. See docs/formats.md for the layouts that can be read.")
    usual, rows = _usual(filter(None, counts)), _without_notes(grid, rows)
    start = next(at for at, count in enumerate(counts) if 2 * count > usual)
    width = _usual(len(row.cells) for row in rows[start:])
    above = range(start - 1, max(start - TITLE_ROWS, 0) - 1, -1)
    headers = [at for at in above if _is_header(grid, rows[at], rows[start], width)]
    if not (headers or _numbers_the_columns(grid, rows[start:], reading)):
        start = next((at for at in range(start) if counts[at] and is_number(rows[at].label)), start)
        return columns_of(grid, [], _checked(grid, rows[start:], width if grid.separator == " " else None))
    at = max(headers or [start], key=lambda at: (counts[at] < 2, _known_in(rows[at])))
    header, body = rows[at], [row for row in rows[at + 1 :] if row.numbers or not is_units(row)]
    if not body:
        raise InputError(f"{grid.place(header.number)}: no rows follow this header.")
    has_labels = not is_number(body[0].cells[0]) or counts_up([row.cells[0] for row in body])
    corner = header.cells[0] if header.cells else ""
    if len(header.cells) == width - 1 and has_labels and corner != "" and not corner_of(corner):
        header = Row(header.number, ["", *header.cells])
    if at and len(set(header.cells[1:])) < len(header.cells) - 1 and not counts[at - 1]:
        header = _spanned(rows[at - 1], header)
    units = rows[at + 1] if is_units(rows[at + 1]) else None
    return _columns(grid, header, _checked(grid, body, len(header.cells)), units)


def counts_up(cells: Iterable[Cell]) -> bool:
    values = list(map(number_of, cells))
    return any(values == list(range(first, first + len(values))) for first in (0, 1))


def is_units(row: Row) -> bool:
    filled = [text_of(cell) for cell in row.cells[1:] if cell != ""]
    others = (cell for cell in filled if not (cell == "-" and row.margin))
    return bool(filled) and all(measure_of(cell) or _BRACKETED.fullmatch(cell) for cell in others)


def _columns(grid: Grid, header: Row, body: list[Row], units: Row | None = None) -> list[Column]:
    found = columns_of(grid, list(map(text_of, header.cells)), body)
    cells = units.cells if units and body else []
    measures = {at: measure for at, cell in enumerate(cells) if (measure := measure_of(text_of(cell)))}
    return [
        replace(own, meaning=own.meaning._replace(measure=measures[own.columns[0]]))
        if measures and own.columns[0] in measures
        else own
        for own in found
    ]


def _body(grid: Grid, header: Row, rows: list[Row]) -> list[Row]:
    """Refuse another table below this one after an empty row, or to its right after an empty column."""
    rows = [row for row in rows if row.cells != header.cells]
    rows = _without_notes(grid, rows) if len(header.cells) > 2 else rows
    below = (row for above, row in pairwise(rows) if row.number > above.number + 1 and not row.numbers)
    places = [grid.place(row.number) for row in below if len(row.cells) > 1 and all(map(role_of, row.cells))]
    for at in range(header.margin + 1, len(header.cells) - 2) if rows else ():
        is_apart = header.cells[at] == "" and header.cells[at + 1] in header.cells[:at]
        if is_apart and corner_of(header.cells[at + 1]) and len(rows[-1].cells) <= at:
            places.append(grid.place(header.number, at + 1))
    if places:
        raise InputError(f"{places[0]}: another table begins here. Give it a sheet or a file of its own.")
    return _checked(grid, rows, len(header.cells) if grid.separator else None)


def _without_notes(grid: Grid, rows: list[Row]) -> list[Row]:
    """Drop the notes at the end: sentences and captions, and any lone text after an empty row."""
    end = len(rows)
    while end > 1:
        row = rows[end - 1]
        words = " ".join(map(text_of, row.cells[:50])).split()
        is_text = not row.numbers if grid.separator == " " else row.margin == len(row.cells) - 1
        is_apart = row.number > rows[end - 2].number + 1
        is_sentence = is_apart or words[2:] or ":" in "".join(words)
        if not (is_text and is_sentence) or is_amount(row.label) or readings_of(str(row.label)):
            break
        end -= 1
    return rows[:end]


def _known_in(row: Row) -> int:
    return sum(bool(role_of(cell) or member_of(cell)) for cell in row.cells[:100])


def _kind_of(meaning: Title) -> str | None:
    """Tell what a title in the header of a long table would be for."""
    if meaning.fit > Fit.LOOSE:
        return "name" if meaning.is_name else None
    role = "job" if meaning.words == {"piece"} else meaning.roles[0]
    return f"one {role}" if meaning.is_name else role


def _overlaid(upper: Row, lower: Row) -> Row:
    pairs = zip_longest(upper.cells, lower.cells, fillvalue="")
    return Row(lower.number, [above if own == "" else own for above, own in pairs])


def _spanned(upper: Row, lower: Row) -> Row:
    """A machine's name may be merged above the titles Setup and Time, which then repeat."""
    names = list(map(text_of, upper.cells + [""] * (len(lower.cells) - len(upper.cells))))
    if len(set(names) - {""}) < 2 or "setup" not in map(role_of, lower.cells):
        return lower
    pairs = zip(repeated(names), map(text_of, lower.cells), strict=False)
    titles = (name if role_of(own) == "time" or own == name else f"{name} {own}" for name, own in pairs)
    return Row(lower.number, [title.strip() for title in titles])


def _with_whole_labels(rows: list[Row]) -> list[Row]:
    """Between spaces, a label may be several words: those up to a colon or a number, or as in "Job 1"."""
    is_even = len({len(row.cells) for row in rows}) == 1 and len(rows[0].cells) > 2
    if is_even and not rows[0].numbers and not is_number(rows[-1].cells[1]):  # Each word has its title.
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
    """True if a row of text is wide enough to stand above the `first` one of numbers."""
    if is_units(row) and not corner_of(row.cells[0]):
        return False
    if grid.separator != " ":
        filled = sum(cell != "" for cell in first.cells)
        return 2 * len(set(row.cells) - {""}) > filled or any(map(role_of, row.cells[1:]))
    may_lack_corner = not is_number(first.cells[0]) or all(map(member_of, row.cells))
    return len(row.cells) == width or (len(row.cells) == width - 1 and may_lack_corner)


def _numbers_the_columns(grid: Grid, rows: list[Row], reading: Reading) -> bool:
    """True if the first of these rows is a header, although it has numbers."""
    if reading.first_row or len(rows) < 2:
        return reading.first_row == "names"
    cells = rows[0].cells[rows[1].margin :]
    if cells and not is_number(cells[0]):
        return cells[0] == "" or corner_of(cells[0]) is not None
    if is_counted := len(cells) > 2 and counts_up(cells):
        ways = choice("first_row", {"it numbers the columns": "names", "it holds times": "times"})
        reading.doubt(f"The numbers of {grid.place(rows[0].number)} count up", ways)
    return is_counted


def _checked(grid: Grid, body: list[Row], width: int | None) -> list[Row]:
    """A short row ends in empty cells; but between spaces, nobody can tell which of its cells is missing."""
    for row in body if width else ():
        may_be_short = grid.separator != " " or role_of(row.cells[0]) == "total"
        if width and (len(row.cells) > width or (len(row.cells) < width and not may_be_short)):
            raise InputError(
                f"{grid.place(row.number, min(len(row.cells), width))}: this row has {len(row.cells)} cells, "
                f"where {width} are expected. Check it, and put text with a separator in quotes."
            )
    return body


def _usual(counts: Iterable[int]) -> int:
    return max(Counter(counts).items(), key=lambda pair: pair[::-1])[0]
