"""Count the jobs and operations of a long table while its rows come, and refuse too many at once."""

import csv
import io
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from itertools import chain, islice
from operator import itemgetter
from typing import Any, TypeVar

from jaxsched.io.decode.delimited import title_separator
from jaxsched.io.decode.grid import TITLE_ROWS
from jaxsched.io.reading import Reading
from jaxsched.io.text import encoding_of
from jaxsched.io.titles import role_of, status_of
from jaxsched.limits import CHOICES, MAX_CHOICES, MAX_JOBS, MAX_OPERATIONS, require

PIECE_ROWS, MOST_TITLES = 1000, 100

Row = TypeVar("Row", bound=Sequence[Any])


def count_text(data: bytes, reading: Reading) -> None:
    """Count the rows of a text without keeping them. What is no table is left to its reader."""
    encoding = reading.encoding or encoding_of(data) or "ascii"
    separator = title_separator(data[:100_000].decode(encoding, "replace").replace("\r", "\n"))
    lines = io.TextIOWrapper(io.BytesIO(data), encoding, "surrogateescape")
    with suppress(csv.Error, UnicodeError):
        count_rows(csv.reader(lines, delimiter=separator, skipinitialspace=True), reading)


def count_rows(rows: Iterable[Row], reading: Reading) -> None:
    deque(_under_titles(iter(rows), reading), maxlen=0)


def counted(rows: Iterable[Row], reading: Reading) -> Iterator[Row]:
    """Pass rows on, but refuse a table with a row for each operation as soon as it has too much of anything.

    Only columns with plain titles are counted, and only work that its own status does not leave out.
    """
    rows = iter(rows)
    return chain(_under_titles(rows, reading), rows)


def _under_titles(rows: Iterator[Row], reading: Reading) -> Iterator[Row]:
    is_told = reading.columns or reading.ignore or reading.rows or _filters(reading)
    for header in islice(rows, 0 if is_told else TITLE_ROWS):
        yield header
        roles = [role_of(cell) if isinstance(cell, str) else None for cell in header[:MOST_TITLES]]
        if roles.count("job") == roles.count("machine") == 1 and roles.count("operation") <= 1:
            yield from _counted_under(header, roles, rows, is_line=reading.problem == "flowshop")


def _filters(reading: Reading) -> bool:
    return any(own.where or own.unless for own in reading.given_maps.values())


def _counted_under(header: Row, roles: list[str | None], rows: Iterator[Row], is_line: bool) -> Iterator[Row]:
    job, machine = roles.index("job"), roles.index("machine")
    kinds: dict[str, tuple[Callable[[Row], Any], int]] = {"jobs": (itemgetter(job), MAX_JOBS)}
    if is_job_shop := "operation" in roles and not is_line:
        kinds["operations"] = itemgetter(job, roles.index("operation")), MAX_OPERATIONS
    statuses = [at for at, role in enumerate(roles) if role == "status" or status_of(str(header[at]))]
    is_open = cache(lambda status: bool(status) and status_of(str(status)) not in ("finished", "yes"))
    width, choices = 1 + max(*(at for at, role in enumerate(roles) if role), *statuses), 0
    none = None, "", header[job], header[machine]
    seen: dict[str, set[Any]] = {what: set() for what in kinds}
    while piece := list(islice(rows, PIECE_ROWS)):
        work = [
            row for row in piece if len(row) >= width and row[job] not in none and row[machine] not in none
        ]
        for status in statuses:
            work = [row for row in work if is_open(row[status])]
        for what, (key, limit) in kinds.items():
            seen[what].update(map(key, work))
            require(len(seen[what]), limit, what, is_all=False)
        require(choices := choices + is_job_shop * len(work), MAX_CHOICES, CHOICES, is_all=False)
        yield from piece
