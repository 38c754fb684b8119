"""Give each choice of a machine a row of its own, however many a row or a cell had."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from jaxsched.io.account import plain
from jaxsched.io.reading import Reading
from jaxsched.io.tables.columns import Column, having
from jaxsched.io.tables.grid import Cell, is_amount, is_blank, text_of
from jaxsched.io.tables.groups import names_of
from jaxsched.io.tables.pairs import is_time_first
from jaxsched.io.tables.roles import STAGE
from jaxsched.io.tables.routes import choices_in, named_steps, timed_steps
from jaxsched.io.tables.table import NUMERIC, Table
from jaxsched.problems.routings import likeness
from jaxsched.problems.titles import member_of

Cells = dict[str, tuple[Column, Cell]]
"""By role, each with the column that it comes from."""

_NO_MACHINE = "", "-", "-1"
_NEVER = "-1", "inf", "infinity", "nan", "none", "no"
"""Beside blanks and 0, these say that a machine cannot run an operation."""


class Record(NamedTuple):
    """A new row."""

    row: int
    """The old one that it comes from."""
    step: int
    cells: Cells


def by_stages(table: Table, reading: Reading) -> Table:
    """Stages are the choices of an operation, if the rows are operations; and else the steps of a job."""
    are_choices, records = "operation" in table.columns, []
    is_named = table.stages[0].columns["machine"].role == STAGE
    telling = {"time"} if is_named else {"time", "machine"}
    for row in range(len(table.rows)):
        found = [_cells(stage, row) for stage in table.stages]
        found = [own for own in found if not all(is_blank(own[role][1]) for role in own.keys() & telling)]
        if is_named and are_choices:
            found = [own for own in found if text_of(own["time"][1]).lower() not in _NEVER]
        positive = [own for own in found if "time" not in own or table.grid.value(own["time"][1]) != 0]
        if not is_named:
            found = _without_padding(found, positive)
        elif are_choices and positive and "zeros" not in reading.keep:
            if len(positive) < len(found) < len(table.stages):
                reading.assume("a time of 0 means that the machine cannot be used", "--keep zeros")
            found = positive
        if not found:
            what = "operation" if are_choices else "job"
            table.refuse(row, f"this {what} has no machine. Give it a time on one.")
        records += [Record(row, step, own) for step, own in enumerate(found, 1)]
    return _unfolded(table.but(stages=()), records, has_steps=not are_choices)


def by_routes(table: Table, reading: Reading) -> Table:
    """The times stand in the route, or in a list beside it, or in a column for each machine."""
    route, records = table.columns["route"], []
    role = next((role for role in ("time", "unit_time") if role in table.columns), "")
    stages = {name: stage for stage in table.stages[::-1] for name in names_of(stage.columns["machine"])}

    def steps_of(row: int, cell: Cell) -> list[list[Cells]]:
        if steps := timed_steps(cell, may_be_spaced=not (role or stages)):
            return [
                [{"machine": (route, name), "time": (route, time)} for name, time in own] for own in steps
            ]
        names = [route.texts[row]] if likeness(route.texts[row]) in stages else named_steps(cell)
        if not role:
            return [[_cells(_stage_of(name, stages, table, row), row)] for name in names if stages]
        times = named_steps(table.columns[role].cells[row])
        pairs = zip(names, times, strict=True) if len(names) == len(times) else ()
        return [[{"machine": (route, name), role: (table.columns[role], time)}] for name, time in pairs]

    for row, cell in enumerate(route.cells):
        if not (steps := steps_of(row, cell)):
            wanted = "a time for each step, as in Saw(6) -> Mill(7)"
            table.refuse(row, f"the route {text_of(cell)[:40]!r} needs {wanted}.", "route")
        records += [Record(row, step, cells) for step, choices in enumerate(steps, 1) for cells in choices]
    shown = table.without("route", role if any("time" in each.cells for each in records) else "")
    table = _unfolded(shown.but(stages=()), records, has_steps="operation" not in table.columns)
    if all("time" in each.cells and each.cells["time"][0] is route for each in records):
        table = _with_machines_first(table, reading)
    numeric = (cell for column in having([*table.columns.values()], *NUMERIC) for cell in column.placed())
    return table.but(grid=table.grid._replace(decimal=reading.decimal).with_decimal(numeric))


def _with_machines_first(table: Table, reading: Reading) -> Table:
    """A step such as (45, 2) may have its time first."""
    machine, time = table.columns["machine"], table.columns["time"]
    if not (machine.is_numeric and is_time_first(set(machine.texts), set(time.texts), reading)):
        return table
    swapped = {"machine": machine.but(cells=time.cells), "time": time.but(cells=machine.cells)}
    return table.but(columns=table.columns | swapped)


def by_lists(table: Table, reading: Reading) -> Table:
    """Several machines in a cell are choices. They share their time, unless that is a list as long."""
    column = table.columns.get("machines") or table.columns["machine"]
    table = table.but(columns=table.columns | {"machine": column}).without("machines")
    lists = {text: _machines_in(text) for text in dict.fromkeys(column.texts)}
    if not _are_choices(column, lists, reading):
        return table
    times = {role: own for role, own in table.columns.items() if role in ("time", "unit_time", "setup")}
    records = []
    for row, text in enumerate(column.texts):
        names = lists[text] or [""]
        parts = {role: _one_each(own.cells[row], len(names)) for role, own in times.items()}
        for at, name in enumerate(names):
            cells = {role: (own, parts[role][at]) for role, own in times.items()}
            records.append(Record(row, row + 1, cells | {"machine": (column, name)}))
    return _unfolded(table, records, has_steps="operation" not in table.columns)


def _one_each(cell: Cell, count: int) -> Sequence[Cell]:
    parts = () if is_amount(cell) else choices_in(cell)
    return parts if len(parts) == count else [cell] * count


def _are_choices(column: Column, lists: dict[str, list[str]], reading: Reading) -> bool:
    """Whether the cells that could be these `lists` are so. In doubt, they are if a name comes again."""
    listed = [text for text, names in lists.items() if len(names) > 1]
    if plain(column.key) in reading.keep:
        return False
    _doubt_joined_names(column, {name for names in lists.values() for name in names}, reading)
    if not listed:
        return False
    counts = Counter(name for names in lists.values() for name in names)
    is_told = column.role == "machines" or "alternative" in column.meaning.words
    if is_told or all(_are_apart(lists[text], counts) for text in listed):
        return True
    apart, whole = column.flag("machines"), column.keep_flag
    if is_shared := any(counts[name] > 1 for text in listed for name in lists[text]):
        reading.assume(f"{listed[0]!r} is a choice of machines", whole, apart)
    else:
        reading.assume(f"{listed[0]!r} is one machine", apart, whole)
    return is_shared


def _doubt_joined_names(column: Column, names: set[str], reading: Reading) -> None:
    """Such as M1+M2, M1-M3 or "any"."""
    for name in sorted(names):
        parts = re.split(r" ?(?:[-+&]|\.\.| and | to ) ?", name)
        is_joined = all(part in names or (member_of(part) and part[-1].isdigit()) for part in parts)
        if (len(parts) > 1 and is_joined) or name.lower() in ("any", "all", "*"):
            reading.assumed.append(
                f"{name!r} is one machine. If so, pass {column.keep_flag}; if it is a choice, list its "
                "machines between commas. An operation cannot take two at once, but it can take an operator."
            )
            return


def _are_apart(names: list[str], counts: Counter[str]) -> bool:
    """Whether these are plainly several machines, and not one such as Cut/Weld or Press 1/2."""
    is_met = [counts[name] > 1 for name in names]
    are_numbered = (
        all(name[-1].isdigit() for name in names) and len({name.isdecimal() for name in names}) == 1
    )
    return all(is_met) or are_numbered or (any(is_met) and all(map(member_of, names)))


def _machines_in(text: str) -> list[str]:
    names, words = choices_in(text), text.split()
    are_numbers = all(word.isdecimal() and len(word) < 3 for word in words)
    are_numbered = all(re.search(r"\d", word) and member_of(word) for word in words)
    return words if len(names) == 1 and (are_numbers or are_numbered) else names


def _without_padding(steps: list[Cells], timed: list[Cells]) -> list[Cells]:
    """A short route may be filled up with steps of no time, on no machine or again and again on machine 0."""
    if len(timed) == len(steps) or steps[: len(timed)] != timed:
        return steps
    names = [text_of(own["machine"][1]) for own in steps]
    if len(set(names)) == len(names) and set(names).isdisjoint(_NO_MACHINE):
        return steps
    return timed + [steps[at] for at in range(len(timed), len(steps)) if names[at] not in (*_NO_MACHINE, "0")]


def _cells(stage: Table, row: int) -> Cells:
    return {role: (column, column.cells[row]) for role, column in stage.columns.items()}


def _stage_of(name: str, stages: dict[str, Table], table: Table, row: int) -> Table:
    if (found := stages.get(likeness(name))) is None:
        table.refuse_unknown(row, "machine", name, stages, "Each machine of a route needs a column of times.")
    return found


def _unfolded(table: Table, records: list[Record], has_steps: bool) -> Table:
    roles = dict.fromkeys(role for record in records for role in record.cells)
    columns = {role: _gathered(role, records) for role in roles}
    if has_steps:
        steps = [str(record.step) for record in records]
        columns["operation"] = columns["machine"].but(cells=steps, role="operation")
    table = table.part([record.row for record in records])
    return table.but(columns=table.columns | columns)


def _gathered(role: str, records: list[Record]) -> Column:
    """Each cell keeps its place in the file, and its unit."""
    first = next(record.cells[role][0] for record in records if role in record.cells)
    found = [(*record.cells.get(role, (first, "")), record.row) for record in records]
    return first.but(
        role=role if first.role == "route" else first.role,
        cells=[cell for _, cell, _ in found],
        rows=[column.rows[row] for column, _, row in found],
        columns=[column.columns[row] for column, _, row in found],
        measures=[own.measures[row] if own.measures else own.meaning.measure for own, _, row in found],
    )
