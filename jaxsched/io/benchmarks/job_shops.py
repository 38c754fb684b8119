"""The formats of flexible job shops: `.fjs`, of counts and pairs, and that of hybrid flow shops."""

from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import dropwhile

import numpy as np
from numpy.typing import NDArray

from jaxsched.errors import InputError
from jaxsched.io.benchmarks.lines import Line, check_size_line, matrix_of
from jaxsched.io.entry import Entry
from jaxsched.shop.arguments import Choice, job_shop_of
from jaxsched.shop.records import Setups
from jaxsched.shop.routings import Routings

FORMAT = "A job is its number of operations, and for each a count and that many 'machine time' pairs."

MOST_PER_STAGE = 10
"""Machines. A row of greater numbers is taken for times."""

Stream = deque[tuple[float, Line]]
Job = list[list[tuple[int, float, Line]]]
"""A job lists each operation's machines and times, with the line of each."""


def read_flexible(lines: list[Line], is_declared: bool) -> list[Entry]:
    """Read the FJS format. Another format gives nothing, unless the file's name declares `.fjs`."""
    header, *rows = list(dropwhile(lambda line: not line.starts_with_number, lines)) or [Line(1, "")]
    words = header.text.split()
    if len(words) == 3:  # The mean number of machines, which is not needed and may have a decimal comma.
        header = header._replace(text=header.text.replace(",", "."))
    if len(words) not in (2, 3) or not header.is_numeric:
        if is_declared:
            raise header.error(f"expected the size line 'jobs machines', not {header.text[:40]!r}.")
        return []
    if not (is_declared or len(words) == 3 or _resembles_jobs(rows, *header.numbers())):
        return []
    if (header.numbers()[:2] % 1).any():
        raise header.error(f"expected whole numbers of jobs and machines, not {header.text[:40]!r}.")
    count, machines = map(int, header.numbers()[:2])
    check_size_line(header, count, machines)
    rows, matrices = _without_setups(rows, count, machines)
    jobs = _read_jobs(header, rows, count)
    operations = [operation for job in jobs for operation in job]
    base = _first_machine([pair for operation in operations for pair in operation], machines)
    options: list[Choice] = [
        (number, machine - base, time, f"line {line.number}")
        for number, operation in enumerate(operations)
        for machine, time, line in operation
    ]
    shop = job_shop_of(options, [len(job) for job in jobs], machines)
    if not matrices:
        return [Entry(shop, f"fjs, machines from {base}")]
    shop = replace(shop, setups=_setups(header, matrices, shop.routings))
    return [Entry(shop, f"fjs with setups, machines from {base}")]


def _without_setups(rows: list[Line], jobs: int, machines: int) -> tuple[list[Line], list[Line]]:
    """Split off the setups that may follow the jobs: for each machine, a row for each operation."""
    operations = sum(row.numbers()[0] for row in rows[:jobs] if row.is_numeric)
    widths = {len(row.text.split()) for row in rows[jobs:]}
    has_setups = widths == {operations} and len(rows) - jobs == machines * operations
    return (rows[:jobs], rows[jobs:]) if has_setups else (rows, [])


def _setups(header: Line, rows: list[Line], routings: Routings) -> Setups:
    """Where a machine cannot run both operations, the file has a large number that means nothing."""
    count, can_run = len(routings.job), routings.dense(np.ones(len(routings.keys), bool)).T
    times = matrix_of(header, rows, len(rows), count, "a setup for each operation").reshape(-1, count, count)
    times = np.where(can_run[:, :, None] & can_run[:, None], times, 0)
    return Setups(np.pad(times, [(0, 0), (0, 1), (0, 0)]), np.arange(routings.machines), np.arange(count))


def read_hybrid(lines: list[Line]) -> list[Entry]:
    """Read a hybrid flow shop: jobs and stages, each stage's machines, and each job's times."""
    header, rows = lines[0], lines[1:]
    jobs, stages = map(int, header.text.split())
    if len(rows) != jobs + 1 or not all(row.is_numeric and len(row.text.split()) == stages for row in rows):
        return []
    counts, times = rows[0].numbers(), matrix_of(header, rows[1:], jobs, stages, "a time for each stage")
    is_header = (np.diff(counts) == 1).all()
    if is_header or not np.isin(counts, range(1, MOST_PER_STAGE + 1)).all() or times.max() <= MOST_PER_STAGE:
        return []
    stage_of = np.arange(stages).repeat(counts.astype(int)).tolist()
    check_size_line(header, jobs, len(stage_of))
    options: list[Choice] = [
        (job * stages + stage, machine, times[job, stage], f"line {rows[job + 1].number}")
        for job in range(jobs)
        for machine, stage in enumerate(stage_of)
    ]
    layout = f"a hybrid flow shop; line {rows[0].number} has the machines of each stage"
    return [Entry(job_shop_of(options, [stages] * jobs, len(stage_of)), layout)]


def _resembles_jobs(rows: list[Line], jobs: float, machines: float) -> bool:
    """True if the first rows hold a whole job, and are not the 'machine time' pairs of other formats."""
    rows = [row for row in rows[:200] if row.is_numeric and "-" not in row.text]
    if all(_is_route(row.numbers(), machines) for row in rows[: 1 if len(rows) == jobs else 2]):
        return False
    for stream in (_stream(rows), *(_stream([row]) for row in rows)):
        with suppress(InputError):
            job = _read_job(stream, rows[-1])
            if all(machine <= machines for operation in job for machine, *_ in operation):
                return True
    return False


def _is_route(values: NDArray[np.float64], machines: float) -> bool:
    return len(values) == 2 * machines and len(set(values[::2])) == machines >= values[::2].max()


def _read_jobs(header: Line, rows: list[Line], count: int) -> list[Job]:
    """Read jobs whose lines may wrap anywhere. If the numbers do not come out even, name the line."""
    with suppress(InputError):
        stream = _stream(rows)
        jobs = [_read_job(stream, header) for _ in range(count)]
        if not stream:
            return jobs
    for number, _ in enumerate(_by_lines(rows, wrapped=len(rows) > count), 1):
        if number == count:
            break
    else:
        raise header.error(f"this size needs {count} jobs, but fewer follow. The file may be truncated.")
    raise header.error(f"this size needs {count} jobs, but more follow. Correct it, or remove the others.")


def _by_lines(rows: list[Line], wrapped: bool) -> Iterator[Job]:
    """Read jobs that each begin a line."""
    for part in [rows] if wrapped else [[row] for row in rows]:
        stream = _stream(part)
        while stream:
            first = stream[0][1]
            job = _read_job(stream, part[-1])
            if stream and stream[0][1] is job[-1][-1][2]:
                raise first.error(f"numbers are left over after the job's {len(job)} operations. {FORMAT}")
            yield job


def _read_job(stream: Stream, last: Line) -> Job:
    def take(what: str, whole: bool = True) -> tuple[float, Line]:
        if not stream:
            raise last.error(f"the numbers end where {what} should be. Check the counts. {FORMAT}")
        value, line = stream.popleft()
        if whole and value % 1:
            raise line.error(f"{value:g} stands where {what} should be. Check the counts. {FORMAT}")
        return value, line

    def pair() -> tuple[int, float, Line]:
        machine, (time, line) = take("a machine")[0], take("a time", whole=False)
        return int(machine), time, line

    operations, line = take("a number of operations")
    if not operations:
        raise line.error(f"this job has no operation. {FORMAT}")
    job = []
    for operation in range(1, int(operations) + 1):
        choices, line = take(f"operation {operation} of {operations:g}")
        if not choices:
            raise line.error(f"operation {operation} of this job has no machine. Give it at least one.")
        job.append([pair() for _ in range(int(choices))])
    return job


def _stream(rows: list[Line]) -> Stream:
    return deque((value, row) for row in rows for value in row.numbers().tolist())


def _first_machine(pairs: list[tuple[int, float, Line]], machines: int) -> int:
    """Decide whether machines count from 0 or from 1, which wins if both fit."""
    strays = [[pair for pair in pairs if not base <= pair[0] < base + machines] for base in (0, 1)]
    base = int(len(strays[1]) <= len(strays[0]))
    for machine, _, line in strays[base]:
        last = base + machines - 1
        raise line.error(f"machine {machine} is out of range: in this file they go from {base} to {last}.")
    return base
