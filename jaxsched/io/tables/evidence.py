"""What the values of a column say about its role, where its title says nothing."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby, pairwise

from jaxsched.errors import InputError
from jaxsched.io.tables.columns import Column, first_of, having, swapped
from jaxsched.io.tables.grid import is_blank, text_of
from jaxsched.io.tables.roles import rank_of, status_of
from jaxsched.problems.titles import measure_of, member_of

MOST_TRIED = 12
"""Of the columns that have no role."""


def with_keys(columns: list[Column]) -> list[Column]:
    """With the jobs and their steps, as far as the values show them."""
    job = first_of(columns, "job", "product")
    step = min(having(columns, "operation"), key=rank_of, default=None)
    free = _free(columns)
    if not job:
        steps = having(columns, "operation")
        is_titled = bool(steps) or any(map(repeats, having(columns, "machine")))
        owners = [column for column in free + steps * (len(steps) > 1) if _may_own(column, columns)]
        owners.sort(key=lambda one: (not is_grouped(one.filled_down), not _are(one, "job"), one.is_numeric))
        pairs = (
            (one, other)
            for one in owners
            for other in steps or free
            if counts_within(one, other) and (is_titled or _are_keys(one, other))
        )
        is_long = is_titled or sum(not each.is_numeric for each in owners) > 1
        plain = [each for each in owners if is_long and (not each.is_numeric or is_grouped(each.filled_down))]
        job, step = next(pairs, (plain[0] if plain else None, step))
        columns = _given(_given(columns, job, "job"), step, "operation")
    elif not step and repeats(job):
        step = next((column for column in free if counts_within(job, column)), None)
        is_whole = having(columns, "machine") and having(columns, "time", "unit_time")
        if step and not (is_whole and is_in_order(job, step)):  # else it changes nothing
            columns = _given(columns, step, "operation")
    return columns


def with_machine_and_time(columns: list[Column], job: Column) -> list[Column]:
    """Of a table whose jobs have several rows. If each column seems to be a machine, nothing changes."""
    numeric = [column for column in having(columns, None) if column.has_amounts]
    has_time = bool(having(columns, "time", "unit_time"))
    has_gaps = len(numeric) > 1 and all(map(has_gap, numeric))
    if not having(columns, "machine", "machines"):
        if has_gaps or any(column.meaning.member for column in numeric):
            return columns
        step = first_of(columns, "operation")
        names = [
            column
            for column in _free(columns)
            if _may_be_machines(column, job, has_time or len(numeric) == 2)
        ]
        names = [column for column in names if not (step and has_time and follows(column, step))]
        machine = min(
            names,
            key=lambda one: (not _are(one, "machine"), one.is_numeric, len(set(one.texts)) * one.is_numeric),
            default=None,
        )
        if not step and not has_time and sum(column is not machine for column in numeric) != 1:
            return columns
        columns = _given(columns, machine, "machine")
    return columns if has_time else with_time(columns, job)


def with_time(columns: list[Column], job: Column) -> list[Column]:
    """The one column of numbers that could hold the times."""
    times = [column for column in _free(columns) if column.is_numeric]
    if not having(columns, "machine", "machines"):
        return _given(columns, times[0], "time") if len(times) == 1 else columns
    times = [column for column in times if not has_gap(column) and not follows(column, job)] or times
    if len(times) > 1:
        flags = " or ".join(column.flag("time") for column in times[:4])
        raise InputError(f"no title says which column holds the times. Pass {flags}.")
    return _given(columns, times[0] if times else None, "time")


def with_extras(columns: list[Column]) -> list[Column]:
    """Units, statuses and predecessors are plain from their cells."""
    job = first_of(columns, "job", "product")
    for column in (column for column in _free(columns) if not column.is_numeric):
        cells = set(map(text_of, column.filled))
        found = {
            "unit": all(map(measure_of, cells)),
            "status": "finished" in (statuses := set(map(status_of, cells))) and "open" in statuses,
            "predecessor": job and cells <= set(job.texts) and column.filled_down != job.filled_down,
        }
        role = next((role for role, fits in found.items() if fits and not having(columns, role)), None)
        columns = _given(columns, column, role) if role else columns
    return columns


def repeats(column: Column) -> bool:
    return len(set(column.filled_down)) < len(column.cells)


def has_gap(column: Column) -> bool:
    return any(is_blank(cell) or cell in (0, "0") for cell in column.cells)


def follows(column: Column, key: Column) -> bool:
    """Whether rows that agree in the `key` agree in this column too, where it is filled."""
    pairs = {pair for pair in zip(key.filled_down, column.texts, strict=True) if pair[1]}
    return len(pairs) == len(dict(pairs))


def is_grouped(labels: Sequence[object]) -> bool:
    """Whether equal ones are neighbours."""
    return sum(1 for _ in groupby(labels)) == len(set(labels))


def counts_within(job: Column, step: Column) -> bool:
    """Whether it numbers each job's rows from one start, in ones or in tens."""
    if job is step or not (numbers := _numbers(step)):
        return False
    levels = sorted(set(numbers))
    strides = {later - earlier for earlier, later in pairwise(levels)}
    if len(strides) != 1 or not strides <= {1, 5, 10, 100} or levels[0] not in (0, *strides):
        return False
    own: dict[str, set[int]] = defaultdict(set)
    for name, number in zip(job.filled_down, numbers, strict=True):
        own[name].add(number)
    is_plain = len(own) > 1 and len(numbers) > 3 and sum(len(found) > 1 for found in own.values()) > 1
    return is_plain and all(sorted(found) == levels[: len(found)] for found in own.values())


def are_routes(columns: list[Column]) -> bool:
    """Whether each row lists machines: by names that the columns share, or by numbers from 0 or 1."""
    if not any(column.has_amounts for column in columns):
        return bool(set(columns[0].filled) & {cell for column in columns[1:] for cell in column.filled})
    numbers = {text_of(cell).removesuffix(".0") for column in columns for cell in column.filled}
    if not any(numbers == set(map(str, range(first, first + len(columns)))) for first in (0, 1)):
        return False
    rows = (
        [text for text in row if not is_blank(text)]
        for row in zip(*(each.texts for each in columns), strict=True)
    )
    return len(columns) * len(columns[0].cells) > 3 and all(
        len(set(row)) == len(row) and numbers >= set(row) for row in rows
    )


def is_in_order(job: Column, step: Column) -> bool:
    last: dict[str, int] = {}
    for name, number in zip(job.filled_down, _numbers(step), strict=True):
        if number <= last.get(name, -1):
            return False
        last[name] = number
    return True


def _numbers(column: Column) -> list[int]:
    """Of labels such as 10 or Op 2; none unless all have one."""
    found = {text: re.fullmatch(r"(\D*)(\d{1,9})\.?", text) for text in set(column.filled_down)}
    if not all(found.values()) or len({each[1] for each in found.values() if each}) > 1:
        return []
    return [int(found[text][2]) for text in column.filled_down]  # type: ignore[index]


def _free(columns: list[Column]) -> list[Column]:
    free = (column for column in having(columns, None) if not (column.is_settled or column.meaning.member))
    return [column for column in free if column.filled][:MOST_TRIED]


def _given(columns: list[Column], column: Column | None, role: str) -> list[Column]:
    return swapped(columns, column, column.but(role=role)) if column else columns


def _are(column: Column, member: str) -> bool:
    return all(member_of(cell) == member for cell in set(column.filled))


def _are_keys(job: Column, step: Column) -> bool:
    """Small times may count by chance. But then they hardly tell the rows apart, or stand in order."""
    pairs = list(zip(job.filled_down, _numbers(step), strict=True))
    is_sorted = is_grouped(job.filled_down) and all(a[1] <= b[1] for a, b in pairwise(pairs) if a[0] == b[0])
    return not job.is_numeric or (len(pairs) > 5 and (is_sorted or len(set(pairs)) == len(pairs)))


def _may_own(column: Column, columns: list[Column]) -> bool:
    """Times repeat too, so numbers must stand together; unless the table is narrow and has titles."""
    if not repeats(column) or column.cells[0] == "" or _are(column, "machine"):
        return False
    if not (
        repeats(columns[0])
        or columns[0].is_numeric
        or any(map(repeats, having(columns, "machine", "operation")))
    ):
        return False  # the first column names the rows
    is_narrow = (len(columns) <= 6 and bool(column.title)) or bool(having(columns, "machine"))
    return not column.is_numeric or (bool(_numbers(column)) and (is_narrow or is_grouped(column.filled_down)))


def _may_be_machines(column: Column, job: Column, may_be_numbers: bool) -> bool:
    """Jobs share them, and a job has several. Numbers must count from 0 or 1 without a gap."""
    names = set(column.texts)
    if (
        "" in names
        or follows(column, job)
        or (len(names) == len(column.cells) and not _are(column, "machine"))
    ):
        return False
    if not column.is_numeric:
        return True
    numbers = set(_numbers(column))
    return (
        may_be_numbers and bool(numbers) and min(numbers) < 2 and len(numbers) > max(numbers) - min(numbers)
    )
