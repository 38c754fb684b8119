"""Machines with their copies, and operators."""

from typing import NamedTuple

import numpy as np

from jaxsched.io.reading import Reading
from jaxsched.io.tables.grid import is_blank
from jaxsched.io.tables.roles import status_of
from jaxsched.io.tables.routes import choices_in
from jaxsched.io.tables.table import Table
from jaxsched.limits import MAX_MACHINES, check_size
from jaxsched.problems.plant.model import Indices, Operators

SHIFT_HOURS = 6
"""A capacity of so many may well be something else than a count."""


class Machines(NamedTuple):
    names: tuple[str, ...]
    """Of all copies."""
    by_name: dict[str, tuple[int, ...]]
    """The copies that a name stands for. One that no operation needs has none."""

    @classmethod
    def of(cls, used: list[str], table: Table | None, reading: Reading) -> "Machines":
        counts = _counts(table, "machine", used, reading)
        names: list[str] = []
        by_name: dict[str, tuple[int, ...]] = dict.fromkeys(counts, ())
        check_size(1, sum(counts[name] for name in used))
        for name in used:
            copies = (
                [f"{name} #{number + 1}" for number in range(counts[name])] if counts[name] > 1 else [name]
            )
            if table and (taken := set(copies) & set(used) - {name}):
                row = table.labels("machine").index(name)
                table.refuse(row, f"a copy would be {min(taken)!r}, like another machine. Rename one.")
            by_name[name] = tuple(range(len(names), len(names) + len(copies)))
            names += copies
        return cls(tuple(names), {name: (at,) for at, name in enumerate(names)} | by_name)

    def named_in(self, table: Table) -> list[tuple[int, ...] | None]:
        """Each row's copies; None where it names no machine."""
        for at, name in enumerate(names := table.labels("machine")):
            if name and name not in self.by_name:
                remedy = "Use a name from the table 'operations', or leave it empty for all machines."
                table.refuse_unknown(at, "machine", name, self.by_name, remedy)
        return [self.by_name[name] if name else None for name in names]


def counts_in(operations: Table) -> Table:
    """A table of machines from the column of counts among the operations."""
    firsts: dict[tuple[str, float], int] = {}
    names = operations.labels("machine")
    for at, (name, count) in enumerate(zip(names, operations.numbers("count"), strict=True)):
        if count is not None:
            firsts.setdefault((name, count), at)
    last = dict(firsts.keys())
    for (name, count), at in firsts.items():
        if count != last[name]:
            column = operations.columns["count"]
            operations.refuse(
                at,
                f"machine {name!r} has another {column.shown} below. Keep one, or pass {column.ignore_flag}.",
                "count",
            )
    return Table(operations.grid, {role: operations.columns[role] for role in ("machine", "count")}).part(
        list(firsts.values())
    )


def read_operators(
    operations: Table, row: Indices, table: Table | None, reading: Reading
) -> Operators | None:
    """Each choice needs the operator of its `row` of operations."""
    needed, listed = operations.labels("operator"), set(table.labels("operator") if table else ())
    names = [name for name in dict.fromkeys(needed) if name in listed or (name and not _says_nobody(name))]
    for name in [name for name in names if name not in listed and _is_no_name(name)][:1]:
        reading.assumed.append(
            f"{name!r} under {operations.columns['operator'].shown} is one operator. If it is a group, "
            "give it one name, and its size in a table 'operators' with the columns operator and count."
        )
    counts, pools = _counts(table, "operator", names, reading), {name: at for at, name in enumerate(names)}
    pool = np.array([pools.get(name, -1) for name in needed], np.int64)[row]
    if not (pool >= 0).any():
        return None
    return Operators(pool, np.array([counts[name] for name in names], np.int64), tuple(names))


def _says_nobody(label: str) -> bool:
    return status_of(label) == "no" or (is_blank(label) and status_of(label) != "yes")


def _is_no_name(label: str) -> bool:
    """But a list of names, or just a yes."""
    return len(choices_in(label)) > 1 or (status_of(label) == "yes" and len(label) > 1)


def _counts(table: Table | None, kind: str, used: list[str], reading: Reading) -> dict[str, int]:
    """1 unless it is listed. A listed name that is not used is a slip, unless all used ones are listed."""
    if table is None:
        return dict.fromkeys(used, 1)
    names, counts = table.labels(kind, is_needed=True), {}
    for at, (name, count) in enumerate(zip(names, table.numbers("count"), strict=True)):
        if count is not None and (count % 1 or not 1 <= count <= MAX_MACHINES):
            remedy = (
                f"Give a whole number from 1 to {MAX_MACHINES}, or pass {table.columns['count'].ignore_flag}."
            )
            table.refuse(at, f"the count is {count:g}. {remedy}", "count")
        if name in counts:
            table.refuse(at, f"{kind} {name!r} is listed twice. Keep one row, with their count.")
        counts[name] = int(count or 1)
    column = table.columns.get("count")
    if (
        column
        and not column.is_settled
        and "capacity" in column.meaning.words
        and max(counts.values(), default=0) >= SHIFT_HOURS
    ):
        reading.assume(
            f"{column.shown} counts identical {kind}s, and no hours or pieces",
            column.ignore_flag,
            column.flag("count"),
        )
    unlisted, known = [name for name in used if name not in counts], set(used)
    for at in [at for at, name in enumerate(names) if name not in known][:1]:
        if unlisted:
            remedy = f"No operation needs it, and {unlisted[0]!r} is not listed. Correct it, or list both."
            table.refuse_unknown(at, kind, names[at], unlisted, remedy)
        reading.assumed.append(
            f"{kind} {names[at]!r} ({table.place(at)}) is spare. If not, name it in an operation."
        )
    return dict.fromkeys(used, 1) | counts
