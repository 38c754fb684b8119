"""Give each choice of a machine a row of its own, however many a row or a cell had."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from jaxsched.io.account import plain
from jaxsched.io.reading import Reading
from jaxsched.io.tables.columns import Column
from jaxsched.io.tables.grid import Cell, is_amount, is_blank, text_of
from jaxsched.io.tables.roles import STAGE
from jaxsched.io.tables.routes import choices_in, named_steps, timed_steps
from jaxsched.io.tables.table import Table
from jaxsched.problems.routings import likeness
from jaxsched.problems.titles import bare, member_of


class Record(NamedTuple):
    """A new row."""

    row: int
    """The old one that it comes from."""
    step: int
    cells: dict[str, tuple[Column, Cell]]
    """By role, each with the column that it comes from."""


def by_stages(table: Table, reading: Reading) -> Table:
    """Stages are the choices of an operation, if the rows are operations; and else the steps of a job."""
    are_choices, records = "operation" in table.columns, []
    is_named = table.stages[0].columns["machine"].role == STAGE
    for row in range(len(table.rows)):
        found = [_cells(stage, row) for stage in table.stages]
        found = [
            own
            for own in found
            if not all(
                is_blank(own[role][1]) for role in own.keys() & {"time", "machine"} - {"machine" * is_named}
            )
        ]
        positive = [own for own in found if "time" not in own or table.grid.value(own["time"][1]) != 0]
        if is_named and are_choices and positive and "zeros" not in reading.keep:
            if len(positive) < len(found) < len(table.stages):
                reading.assume("a time of 0 means that the machine cannot be used", "--keep zeros")
            found = positive
        elif not is_named:  # a short route may be padded
            found = (
                [
                    own
                    for own in found
                    if own in positive or text_of(own["machine"][1]) not in ("", "-", "0", "-1")
                ]
                if _is_padded(found, positive)
                else found
            )
        if not found:
            table.refuse(
                row, f"this {'operation' if are_choices else 'job'} has no machine. Give it a time on one."
            )
        records += [Record(row, step, own) for step, own in enumerate(found, 1)]
    return _unfolded(table.but(stages=()), records, has_steps=not are_choices)


def by_routes(table: Table) -> Table:
    """The times stand in the route, or in a list beside it, or in a column for each machine."""
    route, records = table.columns["route"], []
    times = [role for role in ("time", "unit_time") if role in table.columns][:1]
    stages = {likeness(bare(stage.columns["machine"].title)): stage for stage in table.stages}
    for row, cell in enumerate(route.cells):
        if steps := timed_steps(cell, may_be_spaced=not (times or stages)):
            records += [
                Record(row, step, {"machine": (route, machine), "time": (route, time)})
                for step, choices in enumerate(steps, 1)
                for machine, time in choices
            ]
            continue
        names = [route.texts[row]] if likeness(route.texts[row]) in stages else named_steps(cell)
        if stages and not times:
            own = [_cells(_stage_of(name, stages, table, row), row) for name in names]
        else:
            listed = named_steps(table.columns[times[0]].cells[row]) if times else []
            own = [
                {"machine": (route, name), times[0]: (table.columns[times[0]], time)}
                for name, time in zip(names, listed, strict=False)
            ]
            own = own if len(names) == len(listed) else []
        if not own:
            table.refuse(
                row,
                f"the route {text_of(cell)[:40]!r} needs a time for each step, as in Saw(6) -> Mill(7).",
                "route",
            )
        records += [Record(row, step, cells) for step, cells in enumerate(own, 1)]
    shown = table.without("route", *(times if any("time" in each.cells for each in records) else ()))
    return _unfolded(shown.but(stages=()), records, has_steps="operation" not in table.columns)


def by_lists(table: Table, reading: Reading) -> Table:
    """Several machines in a cell are choices. They share their time, unless that is a list of the same length."""
    column = table.columns.get("machines") or table.columns["machine"]
    lists = {text: _machines_in(text) for text in dict.fromkeys(column.texts)}
    table = table.without("machines").but(columns=table.without("machines").columns | {"machine": column})
    if (
        not (listed := [text for text, names in lists.items() if len(names) > 1])
        or plain(column.key) in reading.keep
    ):
        return table
    counts = Counter(name for names in lists.values() for name in names)
    is_plain = all(_are_apart(lists[text], counts) for text in listed)
    if not (is_plain or column.role == "machines" or "alternative" in column.meaning.words):
        if not any(counts[name] > 1 for text in listed for name in lists[text]):
            reading.assume(
                f"{listed[0]!r} is one machine", f"{column.flag('machines')}; if so, {column.keep_flag}"
            )
            return table
        reading.assume(
            f"{listed[0]!r} is a choice of machines", f"{column.keep_flag}; if so, {column.flag('machines')}"
        )
    records = []
    for row, text in enumerate(column.texts):
        names = lists[text] or [""]
        times = {
            role: [(own, part) for part in parts]
            for role, own in table.columns.items()
            if role in ("time", "unit_time", "setup")
            and not is_amount(own.cells[row])
            and len(parts := choices_in(own.cells[row])) == len(names)
        }
        for at, name in enumerate(names):
            shared = {
                role: (own, own.cells[row])
                for role, own in table.columns.items()
                if role in ("time", "unit_time", "setup")
            }
            records.append(
                Record(
                    row,
                    row + 1,
                    shared | {role: parts[at] for role, parts in times.items()} | {"machine": (column, name)},
                )
            )
    return _unfolded(table, records, has_steps="operation" not in table.columns)


def _are_apart(names: list[str], counts: Counter[str]) -> bool:
    """Whether these are plainly several machines, and not one such as Cut/Weld or Press 1/2."""
    is_met = [counts[name] > 1 for name in names]
    are_numbered = (
        all(name[-1].isdigit() for name in names) and len({name.isdecimal() for name in names}) == 1
    )
    return all(is_met) or are_numbered or (any(is_met) and all(map(member_of, names)))


def _machines_in(text: str) -> list[str]:
    names, words = choices_in(text), text.split()
    is_spaced = len(names) == 1 and all(re.search(r"\d", word) and member_of(word) for word in words)
    return words if is_spaced else names


def _is_padded(
    found: list[dict[str, tuple[Column, Cell]]], positive: list[dict[str, tuple[Column, Cell]]]
) -> bool:
    """Whether only steps of no time follow the last that has one."""
    return (
        found[: len(positive)] == positive
        and len(positive) < len(found)
        and len({own["machine"][1] for own in found})
        < len(found) + any(text_of(own["machine"][1]) in ("", "-", "-1") for own in found)
    )


def _cells(stage: Table, row: int) -> dict[str, tuple[Column, Cell]]:
    return {role: (column, column.cells[row]) for role, column in stage.columns.items()}


def _stage_of(name: str, stages: dict[str, Table], table: Table, row: int) -> Table:
    """By its name, or by the number in it."""
    numbered = (stage for key, stage in stages.items() if re.sub(r"^\D+", "", key) == name)
    if (found := stages.get(likeness(name)) or next(numbered, None)) is None:
        table.refuse_unknown(row, "machine", name, stages, "Each machine of a route needs a column of times.")
    return found


def _unfolded(table: Table, records: list[Record], has_steps: bool) -> Table:
    table = table.part([record.row for record in records])
    columns = {
        role: _gathered(
            role, (record.cells.get(role) for record in records), [record.row for record in records], table
        )
        for role in dict.fromkeys(role for record in records for role in record.cells)
    }
    if has_steps:
        columns["operation"] = columns["machine"].but(
            cells=[str(record.step) for record in records], role="operation"
        )
    return table.but(columns=table.columns | columns)


def _gathered(
    role: str, found: Iterable[tuple[Column, Cell] | None], rows: list[int], table: Table
) -> Column:
    listed = list(found)
    first = next(filter(None, listed))[0]
    sources, cells = zip(*(pair or (first, "") for pair in listed), strict=True)
    pairs = list(zip(sources, rows, strict=True))
    return first.but(
        cells=cells,
        rows=[column.rows[row] for column, row in pairs],
        columns=[column.columns[row] for column, row in pairs],
        measures=[
            column.measures[row] if column.measures else column.meaning.measure for column, row in pairs
        ],
    )
