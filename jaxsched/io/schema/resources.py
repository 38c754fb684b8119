"""Machines with their copies and groups, and operators."""

import re
from typing import Any, NamedTuple, Self

import numpy as np

from jaxsched.display import some
from jaxsched.io.decode.grid import is_blank
from jaxsched.io.decode.routes import choices_in
from jaxsched.io.reading import Ways
from jaxsched.io.schema.table import PLACEHOLDERS, Table
from jaxsched.io.titles import status_of
from jaxsched.limits import MAX_MACHINES, check_size
from jaxsched.shop.labels import require_distinct
from jaxsched.shop.routings import Indices


class Machines(NamedTuple):
    names: tuple[str, ...]
    """The names of all copies."""
    by_name: dict[str, tuple[int, ...]]
    """The copies that a machine or a group stands for. One that no operation needs has none."""

    @classmethod
    def of(cls, used: list[str], table: Table | None) -> Self:
        pairs = zip(table.labels("machine"), table.labels("group"), strict=True) if table else ()
        groups: dict[str, list[str]] = {}
        for name, group in dict.fromkeys(pairs):
            groups.setdefault(group, []).append(name)
        listed = table.labels("machine") if table and table.reading.is_canonical else []
        members = list(dict.fromkeys([*listed, *(own for name in used for own in groups.get(name, [name]))]))
        counts = _counts(table, "machine", members)
        check_size(1, sum(counts[name] for name in members))
        names: list[str] = []
        by_name: dict[str, tuple[int, ...]] = dict.fromkeys(counts, ())
        for name in members:
            copies = [f"{name} #{at + 1}" for at in range(counts[name])] if counts[name] > 1 else [name]
            if table and (taken := set(copies) & set(members) - {name}):
                what = f"a copy would be {min(taken)!r}, like another machine. Rename one."
                table.refuse(table.labels("machine").index(name), what)
            by_name[name] = tuple(range(len(names), len(names) + len(copies)))
            names += copies
        pooled = {group: sorted(at for name in own for at in by_name[name]) for group, own in groups.items()}
        by_name |= {group: tuple(own) for group, own in pooled.items() if group}
        return cls(tuple(names), {name: (at,) for at, name in enumerate(names)} | by_name)

    def named_in(self, table: Table) -> list[tuple[int, ...] | None]:
        """List each row's copies; None where it names no machine."""
        names = [
            own if own in self.by_name or own.lower() not in ("all", "*") else ""
            for own in table.labels("machine")
        ]
        for name in (name for name in dict.fromkeys(names) if name and name not in self.by_name):
            remedy = f"Use one of {some(self.names)}, or leave it empty for all machines."
            table.refuse_unknown(names.index(name), "machine", name, self.by_name, remedy)
        return list(map(self.by_name.get, names))


def read_operators(operations: Table, row: Indices, table: Table | None) -> dict[str, Any]:
    """Make the fields of `ShopData` for operators. Each choice needs that of its `row` of operations."""
    needed, listed = operations.labels("operator"), set(table.labels("operator") if table else ())
    require_distinct("operator", needed, operations.place)
    answers = {name: status_of(name) for name in needed}
    is_nobody = {name: own == "no" or (is_blank(name) and own != "yes") for name, own in answers.items()}
    names = [name for name, says_so in is_nobody.items() if name in listed or not says_so]
    for name in (name for name in names if name not in listed):
        is_group = (
            len(choices_in(name)) > 1
            or re.search(r"\w\s*[+&]\s*\w| and ", name)
            or name.lower() in PLACEHOLDERS
        )
        if is_group or (status_of(name) == "yes" and len(name) > 1):
            ways: Ways = {"it is one person": None}
            ways["a group"] = "give it a name, and its count in a table 'operators'"
            operations.doubt(needed.index(name), "operator", f"{name!r} may be several operators", ways)
            break
    counts, pools = _counts(table, "operator", names), {name: at for at, name in enumerate(names)}
    pool = np.array([pools.get(name, -1) for name in needed], np.int64)[row]
    sizes = np.array([counts[name] for name in names], np.int64)
    return {"pools": pool, "pool_sizes": sizes, "pool_names": tuple(names)} if (pool >= 0).any() else {}


def _counts(table: Table | None, kind: str, used: list[str]) -> dict[str, int]:
    """Count 1 for a name that is not listed. An unused one is a slip, unless all used ones are listed."""
    if table is None:
        return dict.fromkeys(used, 1)
    names = table.labels(kind, is_needed=True)
    counts: dict[str, int] = {}
    for at, (name, count) in enumerate(zip(names, table.numbers("count").tolist(), strict=True)):
        is_whole = count % 1 == 0 and 1 <= count <= MAX_MACHINES
        if not np.isnan(count) and not (is_whole and counts.setdefault(name, int(count)) == count):
            flag = table.source("count").flag("ignore")
            remedy = f"Give each {kind} one whole number from 1 to {MAX_MACHINES}, or pass {flag}."
            table.refuse(at, f"the count is {count:g}. {remedy}", "count")
    listed, known = set(names), set(used)
    unlisted = [name for name in used if name not in listed]
    for at in [at for at, name in enumerate(names) if name not in known and unlisted][:1]:
        remedy = f"No operation needs it, and {unlisted[0]!r} is not listed. Correct it, or list both."
        table.refuse_unknown(at, kind, names[at], unlisted, remedy)
    return dict.fromkeys([*used, *names], 1) | counts
