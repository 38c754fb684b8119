"""Which rows are one operation, and in which order a job's operations run."""

import re
from collections import Counter
from itertools import groupby, pairwise

from jaxsched.io.decode.grid import is_blank
from jaxsched.io.reading import Flag, Ways
from jaxsched.io.schema.jobs import NOBODY
from jaxsched.io.schema.reshape import counted
from jaxsched.io.schema.table import Table
from jaxsched.io.titles import meaning_of
from jaxsched.shop.labels import is_numbered, likeness, require_distinct

_ROMAN = "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII"
_LEADING = re.compile(r"(?:op|step)?\W*(\d{1,9})([a-z]\b)?", re.IGNORECASE)
_OF_STEPS = {"operation", "task", "sequence", "job", "id"}


def with_steps(operations: Table) -> Table:
    """Name each row's operation, and add its place in its job's route, from 1, as the column `step`."""
    owners, labels = operations.labels("owner"), operations.labels("operation")
    if "operation" not in operations:
        if len(set(owners)) < len(owners) and operations.reading.problem != "fjsp":
            ways: Ways = {"they are its operations in order": Flag("rows", "operations")}
            ways["its choices of one machine"] = Flag("rows", "choices")
            ways["all jobs take one route"] = Flag("problem", "flowshop")
            operations.reading.doubt("A job has several rows, and no column numbers its operations", ways)
        return operations.adding(operation=counted(owners), step=counted(owners))
    routes: dict[str, list[int]] = {}
    for at, owner in enumerate(owners):
        labels[at] = labels[at] or (labels[at - 1] if at and owners[at - 1] == owner else "")
        routes.setdefault(owner, []).append(at)
    operations.adding(operation=labels).labels("operation", is_needed=True)
    require_distinct("operation", labels, operations.place, owners)
    if ranks := _ranks(operations, labels, list(routes.values())):
        _doubt_parallel(operations, labels)
    steps = [""] * len(owners)
    for rows in routes.values():
        visits: Counter[str] = Counter()
        rows = sorted(rows, key=lambda at: (ranks[labels[at]], labels[at])) if ranks else rows
        runs = [(label, list(run)) for label, run in groupby(rows, labels.__getitem__)]
        for step, (label, run) in enumerate(runs, 1):
            visits[label] += 1  # A name that comes again after another is a further visit.
            for at in run:
                labels[at] = label if visits[label] == 1 else f"{label} ({visits[label]})"
                steps[at] = str(step)
    return operations.adding(operation=labels, step=steps)


def without_neighbours(operations: Table) -> Table:
    """Drop a column of predecessors or successors that names only each operation's neighbour in its job."""
    for role, shift in (pair for pair in (("predecessor", -1), ("successor", 1)) if pair[0] in operations):
        owners = operations.labels("owner")
        steps = operations.labels("step") if "step" in operations else counted(owners)
        keys = list(zip(owners, map(int, steps), strict=True))
        given = ["" if is_blank(own) or own.lower() in NOBODY[1:] else own for own in operations.labels(role)]
        names = map(operations.labels, ("operation", "operation_name", "machine"))
        for texts in (steps, *names, *(own.cells.tolist() for own in operations.notes.values())):
            labels = dict(zip(keys, texts, strict=True))
            pairs = zip(given, (labels.get((owner, step + shift), "") for owner, step in keys), strict=True)
            if all(own == neighbour or (own in NOBODY and not neighbour) for own, neighbour in pairs):
                operations = operations.without(role)
    return operations


def _ranks(operations: Table, steps: list[str], routes: list[list[int]]) -> dict[str, tuple[object, ...]]:
    """Rank the steps by their numbers; not if they are names, or their numbers are sizes as in Roll 12."""
    distinct, names = list(dict.fromkeys(steps)), [[steps[at] for at in rows] for rows in routes]
    ranks: dict[str, tuple[object, ...]] = {}
    if all(step in _ROMAN for step in distinct):
        ranks = {step: (_ROMAN.index(step),) for step in distinct}
    elif is_numbered(distinct) or all(is_numbered(own) and any(map(str.isdigit, own[0])) for own in names):
        ranks = {step: tuple(map(int, re.findall(r"\d{1,30}", step))) for step in distinct}
    elif all(found := [_LEADING.match(step) for step in distinct]):
        ranks = {own.string: (int(own[1]), (own[2] or "").lower()) for own in found if own}
    words = {word for step in distinct[:50] for word in re.findall(r"[^\W\d_]{3,}", step)}
    is_plain = all(meaning_of(word).words & _OF_STEPS for word in words - set(_ROMAN))
    levels = sorted({rank[0] for rank in ranks.values() if rank})  # type: ignore[type-var]
    series = ((0, 1), (1, 1), (10, 10))
    is_counted = any(levels == list(range(first, first + by * len(levels), by)) for first, by in series)
    neighbours = [pair for own in names for pair in pairwise(own)]
    is_sorted = bool(ranks) and all(ranks[one] <= ranks[other] for one, other in neighbours)
    if ranks and (is_sorted or ((is_plain or is_counted) and not operations.is_kept("operation"))):
        return ranks
    is_apart = any(rows[-1] - rows[0] >= len(rows) for rows in routes)
    is_mixed = all(len(step) == 1 for step in distinct) and any(one > other for one, other in neighbours)
    if is_apart or is_mixed or (ranks and distinct[0][:1].isdigit()):
        remedy = "sort the rows, or number the operations in a column of their own"
        ways: Ways = {"the rows have it": None, "not": remedy}
        operations.doubt(0, "operation", "the operations' names do not tell their order", ways)
    return {}


def _doubt_parallel(operations: Table, steps: list[str]) -> None:
    """Rows of one step are choices, which operations with different names may not be."""
    names: dict[tuple[str, str], str] = {}
    rows = zip(operations.labels("owner"), steps, operations.labels("operation_name"), strict=True)
    for at, (owner, step, name) in enumerate(rows if "operation_name" in operations else ()):
        if name and likeness(other := names.setdefault((owner, step), name)) != likeness(name):
            ways: Ways = {"both are done side by side": "make each a job, and a predecessor of the rest"}
            flag = operations.source("operation_name").flag("operation")
            ways |= {"one after the other": flag, "either will do": None}
            what = (
                f"{other!r} and {name!r} have one step, which makes them choices, of which only one is done"
            )
            return operations.doubt(at, "operation_name", what, ways)
    return None
