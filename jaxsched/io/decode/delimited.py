"""Text as a grid: find its separator, and leave out comments and rules."""

import csv
import re
from collections.abc import Iterator
from itertools import islice, product

from jaxsched.errors import InputError
from jaxsched.io.decode.grid import Cell, Grid, is_amount, is_number
from jaxsched.io.decode.routes import is_timed_route
from jaxsched.io.reading import Flag, Reading, Ways
from jaxsched.io.titles import member_of, role_of

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
SAMPLE = 200

_COMMENT = re.compile(r"\s*(#+|//|%)")
_PROSE = re.compile(r"\s*(#+\s|//|%)(?!\s*\d)")
_LISTED = re.compile(r"([^\W\d][\w -]{0,40}?) ?[:=] ?\[?(\d[\d.,;\t ]*)\]?")
"""A label before a list, as in M1: 5, 9, 4."""
_RULE = re.compile(r"(?=.*[-=+_]{3})[-=+:|_\s]+|```\w*\s*")


def text_grid(text: str, reading: Reading, separator: str | None = None) -> Grid:
    lines = text.rstrip("\n").split("\n")
    if not separator and _has_labelled_routes(lines):
        lines, separator = [line.replace("\t", " ").replace(":", "\t", 1) for line in lines], "\t"
    separator = separator or _separator(lines)
    rows = _words(lines) if separator == " " else _cells(lines, separator, reading)
    return Grid.of(rows, f"text with {SEPARATORS[separator]}", separator)


def title_separator(text: str) -> str:
    """Find the separator of the first line that has one, as titles hold no decimal commas or lists."""
    marks = [mark for mark in SEPARATORS if mark != " "]
    lines = (line for line in text[:100_000].split("\n") if not _PROSE.match(line))
    header = next((line for line in lines if any(mark in line for mark in marks)), ",")
    return max(marks, key=header.count)


def _has_labelled_routes(lines: list[str]) -> bool:
    """True if the first lines each give a job and its route, as in `J1: Saw(6) -> Mill(7)`."""
    filled = islice((line for line in lines if line.strip() and not _COMMENT.match(line)), 2)
    found = [re.fullmatch(r"[\w -]{1,40}:\s+(.*)", line) for line in filled]
    return bool(found) and all(each and is_timed_route(each[1]) for each in found)


def _separator(lines: list[str]) -> str:
    """Choose the separator that sets the most numbers apart. A space must win clearly, as names have some."""
    filled = [line for line in lines if line.strip() and not _PROSE.match(line)]
    sample = [line[:5000] for line in filled[:: len(filled) // SAMPLE + 1]]
    for line, mark in product(filled[:10], SEPARATORS):
        if mark != " " and _is_header(line, mark, sample):
            return mark
    cells = {mark: [cell.strip(' "') for line in sample for cell in line.split(mark)] for mark in SEPARATORS}
    cells[" "] = [word for line in sample for word in line.split()]
    scores = {
        mark: sum(not (" " in cell and is_number(cell)) and is_amount(cell) for cell in found)
        for mark, found in cells.items()
    }
    used = [mark for mark in SEPARATORS if mark != " " and any(mark in line for line in sample)]
    best = max(used, key=scores.__getitem__, default=" ")
    if best == "\t":
        is_mixed = any(re.fullmatch(r"[\d.]+( +[\d.]+)+", cell) for cell in cells[best])
        return " " if is_mixed or scores[" "] > 2 * scores[best] else best
    return " " if scores[" "] > scores[best] * (1 if best == "," else 2) else best


def _is_header(line: str, mark: str, sample: list[str]) -> bool:
    """True if a line is titles between such marks, and most rows have as many marks."""
    titles = [title.strip(' "') for title in line[:5000].strip("| ").split(mark)]
    if len(titles) < 2 or not all(titles) or any(map(is_amount, titles)):
        return False
    rows = [row for row in sample if row.count(mark) >= len(titles) - 1]
    known = sum(bool(role_of(title) or member_of(title)) for title in titles)
    is_plain = mark != "," or known > 1 or any('"' in row for row in rows)
    cells = (cell.strip() for row in rows for cell in row.split(mark))
    has_lists = any(re.fullmatch(r"[\d.,]+( +[\d.,]+)+", cell) for cell in cells)
    is_common = 3 * len(rows) > 2 * len(sample) > 2 or (len(sample) == 1 and bool(role_of(titles[0])))
    return is_plain and is_common and (not has_lists or (mark != "\t" and all(map(role_of, titles))))


def _as_header(comment: str, separator: str | None) -> str:
    """Keep a comment only if it is all titles."""
    titles = comment[:5000].split(separator)
    return comment if len(titles) > 1 and all(role_of(own) or member_of(own) for own in titles) else ""


def _words(lines: list[str]) -> Iterator[tuple[int, list[Cell]]]:
    """Split lines at spaces. Any # outside quotes begins a comment."""
    for number, line in enumerate(lines, 1):
        if comment := _COMMENT.match(line):
            line = _as_header(line[comment.end() :], None)
        words = re.findall(r'"[^"]{0,200}"|#.*|[^\s#]+', line) if '"' in line or "#" in line else line.split()
        if not (len(line) < 5000 and _RULE.fullmatch(line)):
            yield number, [word.strip('"') for word in words if word[0] != "#"]


def _cells(lines: list[str], separator: str, reading: Reading) -> Iterator[tuple[int, list[Cell]]]:
    """Split records into cells. Only a line that begins a record can be a comment."""
    begun, width = 0, 0

    def records() -> Iterator[str]:
        nonlocal begun
        for number, line in enumerate(lines, 1):
            yield f"{line if begun else _uncommented(line, number, separator, width, reading)}\n"
            if reader.line_num > done:  # The reader asks for more of the same record.
                begun = begun or number

    reader, done = csv.reader(records(), delimiter=separator, skipinitialspace=True), 0
    try:
        for cells in reader:
            inner = lines[begun : reader.line_num] if begun and "quotes" not in reading.keep else ()
            swallowed = (line.split(separator) for line in inner)
            if any(len(own) >= max(width, 2) and any(map(is_amount, own)) for own in swallowed):
                ways: Ways = {"not": "close the quote", "they are one cell": Flag("keep", "quotes")}
                reading.doubt(f"A quote that opens in line {begun} takes the next lines into its cell", ways)
            yield begun or reader.line_num, [cell.strip() for cell in cells]
            begun, done, width = 0, reader.line_num, max(width, len(cells))
    except csv.Error as error:
        raise InputError(f"line {begun or reader.line_num}: {error}. Check the quotes.") from None


def _uncommented(line: str, number: int, separator: str, width: int, reading: Reading) -> str:
    """Drop a comment. A line as wide as the table is a row if its mark is part of a name, as in # 12."""
    if len(line) < 5000 and _RULE.fullmatch(line):
        return ""
    if not (comment := _COMMENT.match(line)):
        listed = _LISTED.fullmatch(line)
        return f"{listed[1]}{separator}{listed[2]}" if listed else line
    rest, cells = line[comment.end() :], [cell.strip() for cell in line.split(separator)]
    is_data = any(map(is_amount, cells[1:])) and len(cells) >= max(width, 2) and comment[1] != "//"
    if not (is_data and width):
        return line if cells[1:] and not _PROSE.match(line) else _as_header(rest, separator)
    if _PROSE.match(line) or not re.match(r" ?\d", rest):
        if "comments" in reading.ignore:
            return ""
        if "comments" not in reading.keep:
            ways: Ways = {"it is a row": Flag("keep", "comments"), "a comment": Flag("ignore", "comments")}
            reading.doubt(f"Line {number} begins with {comment[1]}, but is as wide as the table", ways)
    return line
