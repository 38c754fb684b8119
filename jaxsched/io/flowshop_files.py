"""The Taillard, OR-Library and VRF formats: captions, a size line and rows of numbers, once or more."""

import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from jaxsched.errors import InputError
from jaxsched.io.entry import Entry, check_size_line, matrix_of
from jaxsched.io.text import Line

FORMATS = (
    "A Taillard file has a line 'jobs machines seed upper lower' and then a row of times per machine. "
    "OR-Library and VRF files have 'jobs machines' and then a row of 'machine time' pairs per job. "
    "An sks file has 'jobs' and then five numbers per job; a wt file must be whole."
)


def read_flow_shops(lines: list[Line]) -> list[Entry]:
    entries: list[Entry] = []
    rest, name, has_ended = iter(lines), None, False
    for line in rest:
        if has_ended and line.starts_with_number:
            raise line.error("there are more rows than the size line says. Correct it, or remove them.")
        if has_ended := line.is_numeric:
            entries.append(_read_one(line, rest, name))
            name = None
        elif named := re.fullmatch(r"instance\s+(\S+)", line.text, re.IGNORECASE):
            name = named[1]
    if name is not None or (entries and "number of jobs" in lines[-1].text.lower()):
        raise lines[-1].error("the file ends before this instance's numbers. It may be truncated.")
    if not entries:
        raise InputError(f"there is no size line. {FORMATS}")
    return entries


def _read_one(header: Line, rest: Iterator[Line], name: str | None) -> Entry:
    sizes = header.numbers()
    if len(sizes) not in (2, 5) or (sizes % 1).any():
        raise header.error(f"expected a size line, not {header.text[:40]!r}. {FORMATS}")
    jobs, machines = int(sizes[0]), int(sizes[1])
    check_size_line(header, jobs, machines)
    if len(sizes) == 5:
        first = next(rest, None)  # the caption "processing times", in most copies
        rows = [first] if first and first.starts_with_number else []
        rows += islice(rest, machines - len(rows))
        times = matrix_of(header, rows, machines, jobs, "a time for each job").T
        return Entry(times, "Taillard, one row per machine", name, int(sizes[2]))

    rows = list(islice(rest, jobs))
    pairs = matrix_of(header, rows, jobs, 2 * machines, "a 'machine time' pair for each machine")
    route = np.arange(machines) + (pairs[0, 0] == 1)
    if (strays := (pairs[:, ::2] != route).any(axis=1)).any():
        raise rows[strays.argmax()].error(
            f"in a flow shop, every job lists the machines {route[0]} to {route[-1]} in that order."
        )
    return Entry(pairs[:, 1::2], "machine and time pairs, one row per job", name)
