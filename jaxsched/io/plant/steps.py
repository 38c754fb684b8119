"""Which rows are one operation, and in which order a job's operations run."""

import re
from itertools import count, pairwise

from jaxsched.io.account import plain
from jaxsched.io.plant.jobs import NOBODY
from jaxsched.io.reading import Reading
from jaxsched.io.tables.columns import Column
from jaxsched.io.tables.evidence import is_grouped
from jaxsched.io.tables.grid import is_blank
from jaxsched.io.tables.table import Table
from jaxsched.problems.routings import in_order, is_numbered

_ROMAN = "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII"
_LEADING = re.compile(r"(?:op|step)?\W*(\d{1,9})([a-z]\b)?", re.IGNORECASE)


def steps_of(operations: Table, owners: list[str], reading: Reading) -> tuple[list[str], list[int]]:
    """Each row's operation, and the rows in an order in which each job's follow its route.

    Operations that differ only in a number need no such order, as `from_rows` sorts them.
    """
    rows = list(range(len(owners)))
    if not (column := operations.columns.get("operation")):
        if not reading.problem:
            what = "this is a job shop, and each job's rows are in the order of its route"
            reading.assume(what, "--problem flowshop, or --column operation=TITLE", "--problem fjsp")
        numbers = {owner: count(1) for owner in owners}
        return [str(next(numbers[owner])) for owner in owners], rows
    steps = list(column.texts)
    for at in range(1, len(steps)):  # as in merged cells
        steps[at] = steps[at] or (steps[at - 1] if owners[at] == owners[at - 1] else "")
    if is_numbered(steps):
        return steps, rows
    if plain(column.key) not in reading.keep:
        rows = _by_route(column, steps, owners, reading)
    return _with_visits(steps, owners, operations.labels("machine")), rows


def _by_route(column: Column, steps: list[str], owners: list[str], reading: Reading) -> list[int]:
    """By names such as 2nd, II or "20 Drill". Other names, and letters, leave the order to the rows."""
    routes: dict[str, list[int]] = {}
    for at, owner in enumerate(owners):
        routes.setdefault(owner, []).append(at)
    ranks = {step: _rank(step) for step in set(steps)}
    if all(ranks.values()):
        ranked = [sorted(own, key=lambda at: ranks[steps[at]]) for own in routes.values()]
        if ranked != list(routes.values()):
            reading.assume(f"operations run in the order of the numbers in {column.shown}", column.keep_flag)
            return [at for own in ranked for at in own]
    names = [[steps[at] for at in own] for own in routes.values()]
    are_letters = all(len(step) == 1 for step in ranks)
    is_mixed = are_letters and any(one > other for own in names for one, other in pairwise(own))
    if (is_mixed or not is_grouped(owners)) and not (all(ranks.values()) or all(map(is_numbered, names))):
        reading.assumed.append(
            f"each job's rows are in the order of its route, as {column.shown} has no numbers. If so, pass "
            f"{column.keep_flag}; if not, sort the rows, or pass --column operation=TITLE for one that has."
        )
    return list(range(len(steps)))


def _rank(step: str) -> tuple[int, str] | tuple[()]:
    if step in _ROMAN:
        return _ROMAN.index(step), ""
    return (int(found[1]), (found[2] or "").lower()) if (found := _LEADING.match(step)) else ()


def _with_visits(steps: list[str], owners: list[str], machines: list[str]) -> list[str]:
    """A name that comes again on the same machine is a further visit."""
    visits, seen, found = dict.fromkeys(zip(owners, steps, strict=True), 1), set(), []
    for at, (owner, step, machine) in enumerate(zip(owners, steps, machines, strict=True)):
        visits[owner, step] += (owner, step, visits[owner, step], machine) in seen and steps[at - 1] != step
        seen.add((owner, step, visit := visits[owner, step], machine))
        found.append(step if visit == 1 else f"{step} ({visit})")
    return found


def names_the_step_before(operations: Table, owners: list[str]) -> bool:
    """Whether the predecessors are operations, and say only what the order of each job's operations does."""
    if "predecessor" not in operations.columns or operations.stages:
        return False
    steps = (
        operations.labels("operation")
        if "operation" in operations.columns
        else list(map(str, operations.rows))
    )
    routes: dict[str, list[str]] = {}
    for owner, step in zip(owners, steps, strict=True):
        routes.setdefault(owner, []).append(step)
    places = {(owner, step): at for owner, route in routes.items() for at, step in enumerate(in_order(route))}
    numbers = [places[key] for key in zip(owners, steps, strict=True)]
    given = [
        "" if is_blank(label) or label.lower() in NOBODY[1:] else label
        for label in operations.labels("predecessor")
    ]
    spellings = [steps, operations.labels("machine"), [str(number + 1) for number in numbers]]
    for texts in (*spellings, *(column.texts for column in operations.notes)):
        labels = dict(zip(zip(owners, numbers, strict=True), texts, strict=True))
        wanted = (labels.get((owner, number - 1), "") for owner, number in zip(owners, numbers, strict=True))
        if all(
            own == before or (own in NOBODY and not before) for own, before in zip(given, wanted, strict=True)
        ):
            return True
    return False
