"""Text as a grid: find its separator, and leave out comments and rules."""

import csv
import re
from collections.abc import Iterator
from itertools import islice, product

from jaxsched.errors import InputError
from jaxsched.io.reading import Reading
from jaxsched.io.tables.grid import Cell, Grid, is_amount, is_number
from jaxsched.io.tables.routes import is_timed_route
from jaxsched.problems.titles import member_of, role_of

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
SAMPLE = 200

_COMMENT = re.compile(r"\s*(#+(?=\s|$)|//|%)")
_LISTED = re.compile(r"([^\W\d][\w -]{0,40}?) ?[:=] ?\[?(\d[\d.,;\t ]*)\]?")
"""A label before a list, as in M1: 5, 9, 4."""
_RULE = re.compile(r"(?=.*[-=+_]{3})[-=+:|_\s]+|```\w*\s*")


def text_grid(text: str, reading: Reading, separator: str | None = None) -> Grid:
    lines = text.rstrip("\x1a\n").split("\n")
    if not separator and _has_labelled_routes(lines):
        lines, separator = [line.replace("\t", " ").replace(":", "\t", 1) for line in lines], "\t"
    separator = separator or _separator(lines)
    kept = [_uncommented(line, separator) for line in lines]
    grid = Grid.of(_rows(kept, separator), f"text with {SEPARATORS[separator]}", reading, separator)
    marked = [row for row in grid.rows if row.numbers and str(row.cells[0]).startswith("#")]
    if 0 < len(marked) < sum(row.numbers > 0 for row in grid.rows):
        reading.assumed.append(
            f"line {marked[0].number} is data. To make it a comment, put a space after the #."
        )
    return grid


def title_separator(text: str) -> str:
    """That of the first line which has any: titles hold no decimal commas and no lists."""
    marks = [mark for mark in SEPARATORS if mark != " "]
    lines = (line for line in text[:100_000].split("\n") if not _COMMENT.match(line))
    header = next((line for line in lines if any(mark in line for mark in marks)), ",")
    return max(marks, key=header.count)


def _has_labelled_routes(lines: list[str]) -> bool:
    """As in J1: Saw(6) -> Mill(7)."""
    filled = islice((line for line in lines if line.strip() and not _COMMENT.match(line)), 2)
    found = [re.fullmatch(r"[\w -]{1,40}:\s+(.*)", line) for line in filled]
    return bool(found) and all(each and is_timed_route(each[1]) for each in found)


def _separator(lines: list[str]) -> str:
    """The one that sets the most numbers apart. A space may also stand in a name, so it must win clearly."""
    filled = [line for line in lines if line.strip() and not _COMMENT.match(line)]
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
    """Whether it is titles between such marks, of which most rows have as many, even among spaces."""
    titles = [title.strip(' "') for title in line[:5000].strip("| ").split(mark)]
    if len(titles) < 2 or not all(titles) or any(map(is_amount, titles)):
        return False
    rows = [row for row in sample if row.count(mark) >= len(titles) - 1]
    is_plain = (
        mark != ","
        or sum(bool(role_of(title) or member_of(title)) for title in titles) > 1
        or any('"' in row for row in rows)
    )
    has_lists = any(
        re.fullmatch(r"[\d.,]+( +[\d.,]+)+", cell.strip()) for row in rows for cell in row.split(mark)
    )
    return (
        is_plain
        and (3 * len(rows) > 2 * len(sample) > 2 or (len(sample) == 1 and bool(role_of(titles[0]))))
        and (not has_lists or (mark != "\t" and all(map(role_of, titles))))
    )


def _uncommented(line: str, separator: str) -> str:
    """Between spaces any # begins a comment; elsewhere it may be part of a name. A header may be one."""
    if len(line) < 5000 and _RULE.fullmatch(line):
        return ""
    if comment := _COMMENT.match(line) or (
        (separator == " " or separator not in line) and re.match(r"\s*#", line)
    ):
        rest = line[comment.end() :]
        titles = rest[:5000].split(None if separator == " " else separator)
        return rest if len(titles) > 1 and all(role_of(title) or member_of(title) for title in titles) else ""
    if separator == " ":
        return line if '"' in line else line.partition("#")[0]
    listed = _LISTED.fullmatch(line)
    return f"{listed[1]}{separator}{listed[2]}" if listed else line


def _rows(lines: list[str], separator: str) -> Iterator[tuple[int, list[Cell]]]:
    if separator == " ":
        for number, line in enumerate(lines, 1):
            words = re.findall(r'"[^"]{0,200}"|\S+', line) if '"' in line else line.split()
            yield number, [word.strip('"') for word in words]
        return
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, [cell.strip() for cell in cells]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}. Check the quotes.") from None
