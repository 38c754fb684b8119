"""Apply a mapping: replace, filter and join, and read the numbers. Nothing here depends on a title."""

import re
from collections.abc import Sequence
from functools import cache, partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from jaxsched.errors import InputError, unknown
from jaxsched.io.columns import Column, Frame
from jaxsched.io.decode.durations import parts_of
from jaxsched.io.decode.grid import Cell, cell_of, is_blank, is_number, marks_of, number_of, text_of
from jaxsched.io.mapping import DURATIONS, MOMENTS, NUMBERS, Field, TableMap
from jaxsched.io.reading import Reading, choice, plain
from jaxsched.io.schema.reshape import one_row_per_choice, with_order_lines
from jaxsched.io.schema.table import NOTE, Series, Table, objects
from jaxsched.io.titles import Measure, measure_of, setups_title


class Part(NamedTuple):
    column: Column
    field: Field
    series: Series


def canonical_tables(mapped: Sequence[tuple[Frame, TableMap]], reading: Reading) -> dict[str, Table]:
    """Make one table of each kind. That of the operations has a row for each choice of a machine."""
    has_jobs = any(own.kind == "jobs" and not own.join for _, own in mapped)
    parts = {frame.grid.title: _parts(frame, own, has_jobs) for frame, own in mapped}
    for frame, own in (pair for pair in mapped[::-1] if pair[1].join):
        if own.join not in parts:
            raise unknown("table to join", own.join, parts)
        parts[own.join] = _joined(parts[own.join], parts[frame.grid.title])
    tables: dict[str, list[Table]] = {}
    for frame, own in (pair for pair in mapped if not pair[1].join):
        if (table := _table(parts[frame.grid.title], frame, own.kind, has_jobs, reading)) is not None:
            tables.setdefault(own.kind, []).append(table)
    return {kind: own[0] if len(own) == 1 else Table.stacked(own) for kind, own in tables.items()}


def _parts(frame: Frame, table: TableMap, has_jobs: bool) -> list[Part]:
    """Return the columns in the rows that count. An empty job repeats the one above, with its family."""
    parts = [_part(column, table.columns[column.key], table.kind) for column in frame.columns]
    for role, value in table.constants.items() if parts else ():
        first = frame.columns[0]
        copies = [cell_of(value)] * len(first.cells)
        constant = Column(frame.grid, role, copies, first.rows, first.columns, key=role)
        parts.append(_part(constant, Field(role), table.kind))
    for at in (at for at, own in enumerate(parts) if own.field.role == "unit"):
        _apply_units(parts, at)
    by_role = {own.field.role: own.series.cells for own in parts[::-1]}
    is_long = table.kind == "operations" and not any(own.field.machine or own.field.step for own in parts)
    names = by_role.get("job", by_role.get("product"))
    if names is not None and (is_long or "operation" in by_role):
        is_continued = (names == "") & (by_role.get("product", names) == "" if has_jobs else True)
        for cells in (own.series.cells for own in parts if own.field.role in ("job", "product", "family")):
            for at in np.flatnonzero(is_continued & (cells == "")).tolist():
                cells[at] = cells[at - 1] if at else ""
    used = [own.series.cells != "" for own in parts if own.field.role not in ("ignore", "note")]
    is_kept = np.logical_or.reduce(used)
    for filters, is_wanted in (table.where, True), (table.unless, False):
        for own in (own for own in parts if own.column.key in filters):
            listed = {plain(text_of(cell_of(cell))) for cell in filters[own.column.key]}
            is_kept &= np.array([(plain(text) in listed) == is_wanted for text in own.column.texts], bool)
    if np.all(is_kept):
        return parts
    return [own._replace(series=own.series.take(np.flatnonzero(is_kept))) for own in parts]


def _part(column: Column, field: Field, kind: str) -> Part:
    cells: Sequence[Cell] = column.cells if _is_numeric(field.role, kind) else column.texts
    if field.values:
        cells = [cell_of(field.values.get(*own)) for own in zip(column.texts, cells, strict=True)]
        cells = cells if _is_numeric(field.role, kind) else list(map(text_of, cells))
    if field.unit == "mm:ss":
        spelled = partial(re.sub, r"^(\d+):(\d\d)$", r"\1 min \2 s")
        cells = [spelled(own) if isinstance(own, str) else own for own in cells]
    if field.role in ("product", "family", "predecessor", "successor"):
        cells = ["" if own == "-" else own for own in cells]
    if field.role in ("from", "to") and field.unit and kind in ("shifts", "machines"):  # Since midnight.
        cells = [f"{text_of(own)} {field.unit}" if is_number(own) else own for own in cells]
    is_each, unit = field.role in ("unit_time", "rate"), "seconds" if field.unit == "mm:ss" else field.unit
    measure = Measure(unit, field.per or is_each, field.role == "rate")
    return Part(column, field, Series.of(column, cells, measure))


def _apply_units(parts: list[Part], at: int) -> None:
    """Give a column of units to the times without one. Of several, each is for the times before it."""
    is_last = not any(own.field.role == "unit" for own in parts[at + 1 :])
    stated = [measure_of(cell) if cell else Measure() for cell in parts[at].series.cells.tolist()]
    if None in stated:
        raise InputError(f"{parts[at].series.place(stated.index(None))}: this is no unit of time.")
    for index, (column, field, series) in enumerate(parts[: None if is_last else at]):
        if field.role in DURATIONS and not field.unit and len(stated):
            own = series.measures[0]
            measures = (
                each
                if each and each.pieces and field.role == "time"
                else own._replace(unit=each and each.unit)
                for each in stated
            )
            parts[index] = Part(
                column, field._replace(unit="given"), series._replace(measures=objects(measures))
            )


def _joined(target: list[Part], other: list[Part]) -> list[Part]:
    """Give each row of the target a row for each that it matches. One with empty keys needs none."""
    keys, by_key = [own for own in other if own.field.role == "key"], {own.column.key: own for own in target}
    if not keys:
        raise InputError(f"table {other[0].column.grid.title!r} is joined, so a column needs the role 'key'.")
    if missing := [name for own in keys if (name := own.field.to or own.column.key) not in by_key]:
        raise unknown("column to match", missing[0], by_key)
    matches: dict[Any, list[int]] = {}
    for at, key in enumerate(zip(*(own.series.cells.tolist() for own in keys), strict=True)):
        matches.setdefault(key, []).append(at)
    sides, pairs = [by_key[own.field.to or own.column.key].series for own in keys], []
    for at, key in enumerate(zip(*(map(text_of, own.cells.tolist()) for own in sides), strict=True)):
        if any(key) and key not in matches:
            title = keys[0].column.grid.title
            what = f"table {title!r} has no row for {' '.join(key)!r}"
            raise InputError(f"{sides[0].place(at)}: {what}. Add one.")
        pairs += [(at, match) for match in matches.get(key, [-1])]
    left, right = np.array(pairs, np.intp).reshape(-1, 2).T
    added = [own._replace(series=own.series.take(right)) for own in other if own.field.role != "key"]
    return [own._replace(series=own.series.take(left)) for own in target] + added


def _table(parts: list[Part], frame: Frame, kind: str, has_jobs: bool, reading: Reading) -> Table | None:
    groups: dict[tuple[str | None, int | None], dict[str, Series]] = {(None, None): {}}
    has_steps = any(own.field.role in ("operation", "job_and_operation") for own in parts)
    for column, field, series in parts:
        role = {"rate": "unit_time", "note": NOTE + (column.title or column.key)}.get(field.role, field.role)
        places = column.columns
        is_hidden = len(places) and places[0] == places[-1] in column.grid.hidden_columns
        if role in ("ignore", "unit") or (is_hidden and field.role in ("note", "operation_name")):
            continue
        own = groups.setdefault((field.machine, field.step), {})
        if role in own and role in ("job", "route"):
            between = " " if role == "job" else " | " if has_steps else " -> "
            pairs = zip(own[role].cells.tolist(), series.cells.tolist(), strict=True)
            series = own[role].but(
                between.join(each for each in pair if each not in ("", "-")) for pair in pairs
            )
        elif role in own and (
            field.role != "note" and ((own[role].cells != "") & (series.cells != "")).any()
        ):
            raise InputError(f"two columns are the {role}, and one is {column.shown}. Give one another role.")
        own[role] = own[role].otherwise(series) if role in own and role not in ("job", "route") else series
        if field.machine is not None:
            own.setdefault("machine", series.but([field.machine] * len(series.cells)))
    keys = sorted(groups, key=lambda key: (key[1] or 0) if key[0] is None else np.inf)
    shared, *stages = (Table(groups[key], reading) for key in keys)
    if kind == "jobs" and "job" not in shared and "product" in shared:
        shared = shared.but(job=shared.columns["product"])
    if kind not in ("operations", "jobs") and not (parts and len(parts[0].series.cells)):
        return None
    if not (stages or shared.columns) or not (stages[0] if stages else shared).size:
        raise InputError(f"table {frame.grid.title or kind!r} has no rows that can be used.")
    if kind == "setups" and (machine := setups_title(frame.grid.title)):
        names = shared.series("machine")
        shared = shared.but(machine=names.otherwise(names.but([machine] * shared.size)))
    if kind == "operations":
        shared = one_row_per_choice(shared, stages, keys[-1][0] is not None, has_jobs)
    return _with_numbers(with_order_lines(shared, kind), kind)


def _is_numeric(role: str, kind: str) -> bool:
    return role in (*DURATIONS, *NUMBERS) or (role in MOMENTS and kind not in ("setups", "transport"))


def _with_numbers(table: Table, kind: str) -> Table:
    roles = [role for role in table.columns if _is_numeric(role, kind)]
    mark = table.reading.decimal or _decimal_mark(table, roles)

    def with_point(digits: re.Match[str]) -> str:
        return digits[0] if (number := number_of(digits[0], mark)) is None else text_of(number)

    @cache
    def read(cell: Cell, is_count: bool) -> Cell:
        digits, _, word = text_of(cell).rpartition(" ")
        has_unit = is_count and digits and measure_of(f"min/{word}")
        if (number := number_of(digits if has_unit else cell, mark)) is not None:
            return number
        if isinstance(cell, str) and parts_of(cell):
            return re.sub(r"\d[\d.,]*", with_point, cell)
        return "" if is_blank(cell) else cell

    cells = {
        role: [read(cell, role in NUMBERS) for cell in table.columns[role].cells.tolist()] for role in roles
    }
    return table.but(**{role: table.columns[role].but(own) for role, own in cells.items()})


def _decimal_mark(table: Table, roles: list[str]) -> str:
    """Take the mark of the first number that can be read in only one way. 1,250 could be read in two."""
    doubt = None
    for role in roles:
        cells, grid = table.labels(role), table.source(role).grid
        for cell in dict.fromkeys(cells):
            if len(marks := marks_of(cell)) == 1:
                table.reading.settle("decimal", marks[0])
                return marks[0]
            if marks and ("," in cell or role == "quantity" or grid.separator in tuple(";\t|")):
                doubt = doubt or (cells.index(cell), role, f"{cell!r} may have decimals or thousands")
    others = chain.from_iterable(row.cells for row in table.source(doubt[1]).grid.rows) if doubt else ()
    mark = next((marks[0] for cell in others if len(marks := marks_of(cell)) == 1), None)
    if doubt and not mark:
        table.doubt(
            *doubt,
            choice("decimal", {"the decimal mark is a point": ".", "the decimal mark is a comma": ","}),
        )
    return mark or "."
