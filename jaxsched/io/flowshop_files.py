"""The Taillard, OR-Library and VRF formats: captions, a size line and rows of numbers, once or more.

The OR-Library's job shops differ from its flow shops only in the order of each job's machines.
"""

import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from jaxsched.errors import InputError
from jaxsched.io.entry import Entry, check_size_line, matrix_of
from jaxsched.io.text import Line
from jaxsched.problems.routings import from_options

FORMATS = (
    "A Taillard file has a line 'jobs machines seed upper lower' and then a row of times per machine. "
    "Others have 'jobs machines' and then a row per job, of times or of 'machine time' pairs. "
    "See docs/formats.md for all layouts."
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


def read_with_tables(lines: list[Line]) -> list[Entry]:
    """Vallada's due dates in a row above the times, or Ruiz's matrices of setups below them. Else nothing."""
    header, rows = lines[0], lines[1:]
    (jobs, machines), widths = map(int, header.text.split()), [len(row.text.split()) for row in rows]
    content = "a time for each machine"
    if (
        len(rows) > jobs + 1 > 2
        and widths[: jobs + 1] == [machines] * jobs + [jobs]
        and len(rows) > machines + 1
    ):
        times = matrix_of(header, rows[:jobs], jobs, machines, content)
        setups = matrix_of(header, rows[jobs:], machines * jobs, jobs, "a setup for each job")
        return [
            Entry(
                times,
                "times, then setups for each machine",
                rules={"setups": setups.reshape(machines, jobs, jobs)},
            )
        ]
    if len(rows) == jobs + 1 > 2 and widths == [jobs] + [machines] * jobs:
        due_dates = rows[0].numbers()
        if jobs != machines or (np.diff(due_dates) != 1).any():  # else they number the machines
            times, terms = (
                matrix_of(header, rows[1:], jobs, machines, content),
                {"due_dates": due_dates},
            )
            return [Entry(times, "due dates, then times", terms=terms, objective="weighted-tardiness")]
    return []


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
    base, layout = int(pairs[0, ::2].min() == 1), "machine and time pairs, one row per job"
    routes, times = pairs[:, ::2] - base, pairs[:, 1::2]
    if (strays := (np.sort(routes) != np.arange(machines)).any(axis=1)).any():
        raise rows[strays.argmax()].error(
            f"every job must list each machine from {base} to {base + machines - 1} once."
        )
    if (routes == np.arange(machines)).all():
        return Entry(times, layout, name)
    options = [(number, int(machine), times.flat[number], "") for number, machine in enumerate(routes.flat)]
    routings = from_options(options, [machines] * jobs, machines)
    return Entry(routings.times, f"{layout}; a job shop, as the routes differ", name, routings=routings)
