"""A job shop as a table of text, with a row for each job, operation, machine and time."""

import csv
import re
from collections.abc import Iterator

from jaxsched.errors import InputError
from jaxsched.io.entry import Entry
from jaxsched.problems.routings import COLUMNS, from_rows

SEPARATORS = ",;\t| "
TITLE_LINES = 50
"""The header is looked for in this many lines."""

TITLES = {
    "job": r"job|order|part|product",
    "operation": r"op|oper|operation|step|task|stage",
    "machine": r"machine|resource|station|workstation|workcent(er|re)",
    "time": r"((processing|proc|process|run)?(time|duration)s?|p)(in)?(sec(ond)?|min(ute)?|h(our)?)?s?",
}

Row = tuple[int, list[str]]


def read_routing_table(text: str) -> list[Entry]:
    """Nothing if no line is the header of such a table."""
    lines = text.rstrip("\x1a\n").split("\n")
    for start, line in enumerate(lines[:TITLE_LINES]):
        for separator in SEPARATORS if len(line) < 10_000 else "":
            titles = next(_rows([line], separator, start), (0, []))[1]
            roles = [_role(title) for title in titles]
            if set(COLUMNS) <= set(roles) and (separator != " " or len(titles) < 8):  # else it is prose
                return [_read(titles, roles, list(_rows(lines[start:], separator, start)), separator)]
    return []


def _read(titles: list[str], roles: list[str | None], table: list[Row], separator: str) -> Entry:
    (header, _), *rows = table
    for column in COLUMNS:
        if roles.count(column) > 1:
            twins = " and ".join(
                repr(title) for title, role in zip(titles, roles, strict=True) if role == column
            )
            raise InputError(f"line {header}: both {twins} could be the {column}. Remove or rename one.")
    if not rows:
        raise InputError(f"line {header}: no rows follow this header.")
    records = []
    for number, cells in rows:
        if any(cells[len(titles) :]):
            raise InputError(
                f"line {number}: there are more cells than titles. Put text with {separator!r} in quotes."
            )
        *labels, time = ((cells + [""] * len(titles))[roles.index(column)] for column in COLUMNS)
        records.append([*labels, _number(time)])
    routings = from_rows(records, lambda index: f"line {rows[index][0]}")
    notes = ["a row per job, operation and machine"]
    notes += ["decimal commas"] * any("," in cells[roles.index("time")] for _, cells in rows)
    notes += [f"ignoring {title!r}" for title, role in zip(titles, roles, strict=True) if title and not role]
    return Entry(routings.times, "; ".join(notes), routings=routings)


def _rows(lines: list[str], separator: str, skipped: int) -> Iterator[Row]:
    """Line numbers and cells, without empty rows. A `#` may be part of a name, but `# ` is a comment."""
    kept = ("\n" if re.match(r"#(\s|$)", line) else f"{line}\n" for line in lines)
    spaced = (line.replace("\t", " ").lstrip(" ") for line in kept)
    reader = csv.reader(spaced if separator == " " else kept, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if any(cells := [cell.strip() for cell in cells]):
                yield skipped + reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"line {skipped + reader.line_num}: {error}. Check the quotes.") from None


def _role(title: str) -> str | None:
    letters = re.sub(r"\(.*\)|\[.*\]|[^a-z]", "", title.lower())
    matches = (
        role
        for role, words in TITLES.items()
        if re.fullmatch(f"({words})(id|no|nr|number|name|index)?", letters)
    )
    return next(matches, None)


def _number(cell: str) -> float | str:
    """The cell itself if it is no number, for the message that refuses it."""
    is_number = re.fullmatch(r"\+?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", cell[:100]) and len(cell) <= 100
    return float(cell.replace(",", ".")) if is_number else cell[:30]
