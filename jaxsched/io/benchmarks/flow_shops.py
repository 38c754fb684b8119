"""The Taillard, OR-Library and VRF formats: captions, a size line and rows of numbers, once or more.

The OR-Library's job shops differ from its flow shops only in the order of each job's machines.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from jaxsched.errors import InputError
from jaxsched.io.benchmarks.lines import Line, check_size_line, matrix_of
from jaxsched.io.entry import Entry
from jaxsched.limits import MAX_MACHINES
from jaxsched.shop.arguments import job_shop_of
from jaxsched.shop.data import ShopData

BLOCK = re.compile(r"(reldue|ssd|set-?ups?( times?)?)\W*$", re.IGNORECASE)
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
        elif entries and BLOCK.match(line.text):
            entries[-1] = with_block(entries[-1], line, rest)
    if name is not None or (entries and "number of jobs" in lines[-1].text.lower()):
        raise lines[-1].error("the file ends before this instance's numbers. It may be truncated.")
    if not entries:
        raise InputError(f"there is no size line. {FORMATS}")
    return entries


def with_block(entry: Entry, caption: Line, rest: Iterator[Line]) -> Entry:
    """Add the dates and weights under the caption Reldue, in which -1 is none; or a line's setups."""
    (jobs, machines), rows = entry.size, (line for line in rest if line.starts_with_number)
    if caption.text.lower().startswith("reldue"):
        listed = list(islice(rows, jobs))
        known = [row._replace(text=re.sub(r"(?<!\S)-1(?!\S)", "0", row.text)) for row in listed]
        released, due, _, weights = matrix_of(
            caption, known, jobs, 4, "release, due date, any number, weight"
        ).T
        is_none = np.array([row.text.split() for row in listed]).T == "-1"
        shop = replace(entry.shop, release_dates=released if released.any() else None)
        if not is_none[1].all():
            due, weights = np.where(is_none[1], np.nan, due), np.where(is_none[3], 1, weights)
            shop = replace(shop, due_dates=due, weights=weights)
        return entry._replace(shop=shop, layout=f"{entry.layout}; dates and weights")
    count = machines * jobs
    setups = matrix_of(caption, list(islice(rows, count)), count, jobs, "a setup for each job")
    rules = {**entry.rules, "setups": setups.reshape(machines, jobs, jobs)}
    return entry._replace(layout=f"{entry.layout}; setups for each machine", rules=rules)


def read_with_blocks(lines: list[Line]) -> list[Entry]:
    """Read a plain matrix of times that such a block follows; nothing if there is none."""
    (jobs, machines), rest = map(int, lines[0].text.split()), iter(lines[1:])
    rows = list(islice((line for line in rest if line.starts_with_number), jobs))
    captions = [line for line in lines[1:] if BLOCK.match(line.text)]
    if not captions or not rows or len(rows[0].text.split()) != machines:
        return []
    entry = Entry(
        ShopData.line(matrix_of(lines[0], rows, jobs, machines, "a time for each machine")), "one row per job"
    )
    for line in rest:
        if line.starts_with_number:
            raise line.error("there are more rows than the size says. Correct it, or remove them.")
        entry = with_block(entry, line, rest) if line in captions else entry
    return [entry]


def read_ragged(lines: list[Line]) -> list[Entry]:
    """Read a job shop whose rows of pairs differ in length, or end in -1 -1; nothing if it is none."""
    header, *rows = lines
    jobs, machines = map(int, header.text.split())
    texts = [re.sub(r" -1 -1$", "", row.text) for row in rows]
    widths = [text.count(" ") + 1 for text in texts]
    is_ended = bool(rows) and all(row.text.endswith(" -1 -1") for row in rows)
    if len(rows) != jobs or not rows or any(width % 2 for width in widths):
        return []
    if not (is_ended or len(set(widths[:-1])) > 1 or 2 * machines != widths[0] != widths[-1]):
        return []
    numbers = [row._replace(text=text).numbers() for row, text in zip(rows, texts, strict=True)]
    pairs = np.concatenate(numbers).reshape(-1, 2)
    route = pairs[:, 0] - (pairs[:, 0].max() == machines)
    if not np.isin(route, np.arange(min(machines, MAX_MACHINES + 1))).all():
        return []
    steps = zip(route.astype(int).tolist(), pairs[:, 1].tolist(), strict=True)
    options = [(at, machine, time, "") for at, (machine, time) in enumerate(steps)]
    shop = job_shop_of(options, [width // 2 for width in widths], machines)
    return [Entry(shop, "machine and time pairs, in rows of any length")]


def read_with_tables(lines: list[Line]) -> list[Entry]:
    """Read Vallada's due dates in a row above the times, or Ruiz's setups below them; else nothing."""
    header, rows = lines[0], lines[1:]
    (jobs, machines), widths = map(int, header.text.split()), [len(row.text.split()) for row in rows]
    content = "a time for each machine"
    if len(rows) > max(jobs, machines) + 1 > 2 and widths[: jobs + 1] == [machines] * jobs + [jobs]:
        entry = Entry(
            ShopData.line(matrix_of(header, rows[:jobs], jobs, machines, content)), "one row per job"
        )
        rest = iter(rows[jobs:])
        entry = with_block(entry, header, rest)
        if line := next(rest, None):
            raise line.error("there are more rows than the size says. Correct it, or remove them.")
        return [entry]
    if len(rows) == jobs + 1 > 2 and widths == [jobs] + [machines] * jobs:
        due_dates = rows[0].numbers()
        if jobs != machines or (np.diff(due_dates) != 1).any():  # Else they number the machines.
            times = matrix_of(header, rows[1:], jobs, machines, content)
            return [
                Entry(
                    ShopData.line(times, due_dates=due_dates),
                    "due dates, then times",
                    objective="weighted-tardiness",
                )
            ]
    return []


def _read_one(header: Line, rest: Iterator[Line], name: str | None) -> Entry:
    sizes = header.numbers()
    if len(sizes) not in (2, 5) or (sizes % 1).any():
        raise header.error(f"expected a size line, not {header.text[:40]!r}. {FORMATS}")
    jobs, machines = int(sizes[0]), int(sizes[1])
    check_size_line(header, jobs, machines)
    if len(sizes) == 5:
        first = next(rest, None)  # The caption "processing times", in most copies.
        rows = [first] if first and first.starts_with_number else []
        rows += islice(rest, machines - len(rows))
        times = matrix_of(header, rows, machines, jobs, "a time for each job").T
        return Entry(ShopData.line(times), "Taillard, one row per machine", name, int(sizes[2]))

    rows, rules = list(islice(rest, jobs)), {}
    if rows and re.fullmatch(r"\d{1,9}", rows[0].text):  # Naderi and Ruiz put the number of factories here.
        rules, rows = {"factories": int(rows[0].text)}, [*rows[1:], *islice(rest, 1)]
    pairs = matrix_of(header, rows, jobs, 2 * machines, "a 'machine time' pair for each machine")
    base, layout = int(pairs[0, ::2].min() == 1), "machine and time pairs, one row per job"
    routes, times = pairs[:, ::2] - base, pairs[:, 1::2]
    if (strays := (np.sort(routes) != np.arange(machines)).any(axis=1)).any():
        last = base + machines - 1
        raise rows[strays.argmax()].error(f"every job must list each machine from {base} to {last} once.")
    if (routes == np.arange(machines)).all():
        return Entry(
            ShopData.line(times), f"factories, then {layout}" if rules else layout, name, rules=rules
        )
    if rules:
        raise rows[0].error("several factories are for flow shops, but these jobs take different routes.")
    options = [(number, int(machine), times.flat[number], "") for number, machine in enumerate(routes.flat)]
    return Entry(
        job_shop_of(options, [machines] * jobs, machines), f"{layout}; a job shop, as the routes differ", name
    )
