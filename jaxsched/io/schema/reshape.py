"""Give each choice of a machine a row of its own, however many a row or a cell had."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import count, repeat

import numpy as np

from jaxsched.io.decode.grid import Cell, is_amount, is_blank, number_of, text_of
from jaxsched.io.decode.routes import (
    Choice,
    choices_in,
    is_time_first,
    jobs_of_codes,
    named_steps,
    spellings_of,
    timed_steps,
)
from jaxsched.io.reading import Flag, Ways, likeliest_first
from jaxsched.io.schema.table import PLACEHOLDERS, Rows, Table
from jaxsched.io.titles import member_of
from jaxsched.shop.labels import likeness

LINE = "place in the line"
"""The role that marks a table in which all jobs visit the machines in the order of their columns."""

_NEVER = "-1", "inf", "infinity", "nan", "none", "no"
"""Beside blanks and 0, these say that a machine cannot run an operation."""


def one_row_per_choice(table: Table, stages: list[Table], are_named: bool, has_jobs: bool) -> Table:
    """Reshape any layout to a row for each choice. The `stages` are groups of columns, maybe by machine."""
    if table.columns.keys().isdisjoint(("job", "product", "job_and_operation")):
        first = (stages[0] if stages else table).series("")
        table = table.but(job=first.but(map(str, range(len(first.cells)))))
    if codes := table.columns.get("job_and_operation"):
        if not (jobs := jobs_of_codes(codes.cells.tolist())):
            what = "these are not all names such as O21 or J2-1. Add a column of jobs."
            table.refuse(0, what, "job_and_operation")
        table = table.without("job_and_operation").but(job=codes.but(jobs), operation=codes)
    if table.reading.rows in ("operations", "choices") and "operation" not in table:
        steps = counted(table.labels("job" if "job" in table else "product"))
        numbers = steps if table.reading.rows == "operations" else ["1"] * table.size
        table = table.but(operation=table.series("").but(numbers))
    if (stages or "route" in table) and "operation" not in table:
        table = _with_a_job_a_row(table, has_jobs)
    if "route" in table:
        table = _by_routes(table, stages)
    else:
        table = _by_stages(table, stages, are_named) if stages else _without_headings(table)
    return table if are_named and stages else _by_lists(table)


def with_order_lines(table: Table, kind: str) -> Table:
    """An order has a job for each product, if it is listed for several or its steps begin again for each."""
    if not (table.has("product") and "job" in table and (kind == "jobs" or "operation" in table)):
        return table
    jobs, products, steps = (table.labels(role) for role in ("job", "product", "operation"))
    if jobs == products and kind == "jobs":  # Each row is a lot of its product.
        return table.but(job=table.columns["job"].but(_told_apart(jobs)))
    lines = {own for own in zip(jobs, steps, products, strict=True) if own[0] and own[2]}
    if len(lines) == len({own[:2] for own in lines}):
        return table
    joined = (f"{job} {own}".strip() for job, own in zip(jobs, products, strict=True))
    return table.but(job=table.columns["job"].but(joined))


def _with_a_job_a_row(table: Table, has_jobs: bool) -> Table:
    """Rows that have no name, or the same, are told apart by a number. Products wait for their jobs."""
    if has_jobs and "job" not in table and "product" in table:
        return table
    names = table.series("job" if "job" in table else "product")
    table = table if "job" in table else table.without("product")
    filled = (name or str(at) for at, name in enumerate(names.cells.tolist()))
    return table.but(job=names.but(_told_apart(filled)))


def _by_stages(table: Table, stages: list[Table], are_named: bool) -> Table:
    """Stages are the choices of an operation if the rows are operations, and else the steps of a job."""
    rows, width, are_choices = np.arange(table.size).repeat(len(stages)), len(stages), "operation" in table
    stacked = Table.stacked(stages).take(np.arange(len(rows)).reshape(width, -1).T.ravel())
    if are_named and not are_choices:
        places = stacked.series("").but([str(at + 1) for at in range(width)] * table.size)
        return _merged(table, rows, stacked.but(operation=places, step=places, **{LINE: places}))
    times = stacked.series("time").otherwise(stacked.series("unit_time")).cells.tolist()
    is_never = np.array([is_blank(own) or text_of(own).lower() in _NEVER for own in times])
    is_zero = np.array([number_of(own) == 0 or own in ("0,0", "0,00") for own in times])
    is_gap = is_never
    if not are_named:
        is_gap = (is_never | is_zero) & np.isin(stacked.labels("machine"), ["", "-", "-1"])
    if are_named and "zeros" not in table.reading.keep:
        is_zero &= ~(is_gap | is_zero).reshape(-1, width).all(axis=1)[rows]
        is_mixed = is_zero & (is_gap.reshape(-1, width).sum(axis=1) > 0)[rows]
        for at in np.flatnonzero(is_mixed)[:1].tolist() if "zeros" not in table.reading.ignore else ():
            ways: Ways = {"the machine cannot be used": Flag("ignore", "zeros")}
            ways["it takes no time"] = Flag("keep", "zeros")
            stacked.doubt(at, "time", "a 0 stands beside empty cells", ways)
        is_gap |= is_zero
    for row in np.flatnonzero(is_gap.reshape(-1, width).all(axis=1)).tolist():
        what = "operation" if are_choices else "job"
        table.refuse(row, f"this {what} has no machine. Give it a time on one.")
    rows, stacked = rows[~is_gap], stacked.take(np.flatnonzero(~is_gap))
    if not are_choices:
        stacked = stacked.but(operation=stacked.series("").but(counted(rows.tolist())))
    return _merged(table, rows, stacked)


def _by_routes(table: Table, stages: list[Table]) -> Table:
    """The times stand in the route, or in a list beside it, or in a column for each machine."""
    role = next((role for role in ("time", "unit_time") if role in table), "")
    spellings = [spellings_of(own.labels("machine")[0]) for own in stages]
    places = {name: at for at in reversed(range(len(stages))) for name in spellings[at]}
    found: list[tuple[int, str, str, str]] = []
    for row, (route, listed) in enumerate(zip(table.labels("route"), table.labels(role), strict=True)):
        names = [route] if likeness(route) in places else named_steps(route)
        times = named_steps(listed) if role else [""] * len(names) if stages else []
        steps = [] if stages else timed_steps(route, may_be_spaced=not role)
        if not (steps or len(names) == len(times) > 0):
            what = f"the route {route[:40]!r} needs a time for each step, as in Saw(6) -> Mill(7)."
            table.refuse(row, what, "route")
        role = "" if steps else role
        steps = steps or [[Choice(*pair)] for pair in zip(names, times, strict=True)]
        found += [(row, str(step), *one) for step, choices in enumerate(steps, 1) for one in choices]
    rows, numbers, machines, times = map(list, zip(*found, strict=True))
    cells = table.columns["route"].take(rows)
    if stages:
        visits = list(zip(rows, machines, strict=True))
        for row, name in (pair for pair in visits if likeness(pair[1]) not in places):
            remedy = "Each machine of a route needs a column of times."
            table.refuse_unknown(row, "machine", name, places, remedy)
        own = Table.stacked(stages).take([places[likeness(name)] * table.size + row for row, name in visits])
    else:
        are_numbers = not role and all(map(is_amount, machines))
        if are_numbers and is_time_first(set(machines), set(times), table.reading):
            machines, times = times, machines
        timed = table.columns[role].take(rows) if role else cells
        own = Table({"machine": cells.but(machines), role or "time": timed.but(times)}, table.reading)
    shared = table.without("route", "time", "unit_time")
    return _merged(shared, rows, own if "operation" in table else own.but(operation=cells.but(numbers)))


def _by_lists(table: Table) -> Table:
    """Several machines in a cell are choices. They share their time, unless that is a list as long."""
    is_told, machines = "machines" in table, table.columns.get("machines") or table.columns["machine"]
    table = table.without("machines").but(machine=machines)
    lists = {text: _machines_in(text) for text in dict.fromkeys(machines.cells.tolist())}
    if table.is_kept("machine") or not _are_choices(table, lists, is_told):
        return table
    counts = [len(lists[text]) or 1 for text in machines.cells.tolist()]
    found = table.take(rows := np.arange(table.size).repeat(counts))
    for role in table.columns.keys() & {"time", "unit_time", "setup"}:
        lengths = zip(table.labels(role), counts, strict=True)
        cells = (part for cell, many in lengths for part in _one_each(cell, many))
        found = found.but(**{role: found.columns[role].but(cells)})
    if "operation" not in table:
        steps = table.series("").but(counted(table.labels("job" if "job" in table else "product")))
        found = found.but(operation=steps.take(rows))
    listed = (name for text in machines.cells.tolist() for name in lists[text] or [""])
    return found.but(machine=found.columns["machine"].but(listed))


def _are_choices(table: Table, lists: dict[str, list[str]], is_told: bool) -> bool:
    """True if several names in a cell plainly are choices: they recur or are numbered, unlike Cut/Weld."""
    counts, texts = Counter(name for names in lists.values() for name in names), table.labels("machine")
    for text, name in ((text, name) for text, names in lists.items() for name in names):
        parts = re.split(r" ?(?:[-+&]|\.\.| and | to ) ?", name[:200])
        is_joined = all(part in counts or (member_of(part) and part[-1].isdigit()) for part in parts)
        if (parts[1:] and is_joined) or name.lower() in PLACEHOLDERS:
            ways: Ways = {"it is one machine": None, "a choice": "list them between commas"}
            ways["both at once"] = "make one an operator"
            table.doubt(texts.index(text), "machine", f"{name!r} may be several machines", ways)
            break
    listed = [text for text, names in lists.items() if names[1:]]
    for text in listed if not (is_told or "alternative" in table.source("machine").meaning.words) else ():
        is_met = [counts[name] > 1 for name in lists[text]]
        are_alike = len(set(map(str.isdecimal, lists[text]))) == 1
        are_numbered = are_alike and all(name[-1].isdigit() for name in lists[text])
        if not (all(is_met) or are_numbered or (any(is_met) and all(map(member_of, lists[text])))):
            way = table.source("machine").flag("machines") if are_alike else "write each name in full"
            ways = {"it is a choice": way, "it is one machine": None}
            what = f"{text!r} may be a choice of machines"
            table.doubt(texts.index(text), "machine", what, likeliest_first(ways, any(is_met)))
            return any(is_met)
    return bool(listed)


def _without_headings(table: Table) -> Table:
    """A job may have a row of its own above its operations. A first column of machines may have gaps."""
    names = table.series("machine").cells.copy()
    are_distinct = len(set(names) - {""}) == (names != "").sum()
    if "machine" in table and table.source("machine").columns[0] == 0 and are_distinct:
        filled = np.maximum.accumulate(np.where(names != "", np.arange(len(names)), 0))
        return table.but(machine=table.columns["machine"].take(filled))
    roles = "operation", "machine", "machines", "time", "unit_time"
    is_heading = np.logical_and.reduce([table.series(role).cells == "" for role in roles])
    jobs = table.series("job" if "job" in table else "product").cells
    is_heading &= np.append(jobs[1:] == jobs[:-1], False)
    if not is_heading.any():
        return table
    kept = np.flatnonzero(~is_heading)
    above = table
    if "status" in table:
        above = table.but(job_status=table.series("job_status").otherwise(table.series("status")))
    headings = np.where(np.roll(is_heading, 1)[kept], kept - 1, -1)
    return _merged(above.without("status"), headings, table.take(kept))


def _merged(table: Table, rows: Rows, own: Table) -> Table:
    """Add to a table's `own` columns those of these rows of another. Its own cells go first."""
    shared = table.take(rows)
    both = {
        role: cells.otherwise(shared.columns[role]) for role, cells in own.columns.items() if role in shared
    }
    return shared.but(**own.columns | both)


def counted(owners: Iterable[object]) -> list[str]:
    """Number each owner's entries from 1."""
    counters: dict[object, count[int]] = {}
    return [str(next(counters.setdefault(owner, count(1)))) for owner in owners]


def _told_apart(names: Iterable[str]) -> list[str]:
    listed = list(names)
    numbered = zip(listed, counted(listed), strict=True)
    return [name if number == "1" else f"{name} ({number})" for name, number in numbered]


def _one_each(cell: Cell, many: int) -> Iterable[Cell]:
    parts: Sequence[Cell] = () if is_amount(cell) else choices_in(cell)
    return parts if len(parts) == many else repeat(cell, many)


def _machines_in(text: str) -> list[str]:
    names, words = choices_in(text), text.split()
    are_numbers = all(word.isdecimal() and len(word) < 3 for word in words)
    are_numbered = all(re.search(r"\d", word) and member_of(word) for word in words)
    return words if len(names) == 1 and (are_numbers or are_numbered) else names
