"""Setups between families, or between jobs or products, for a line and for a job shop."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxsched.display import some
from jaxsched.errors import InputError
from jaxsched.io.reading import Ways
from jaxsched.io.schema.resources import Machines
from jaxsched.io.schema.table import PLACEHOLDERS, Table, numbered
from jaxsched.limits import MAX_SETUPS, require
from jaxsched.shop.labels import likeness
from jaxsched.shop.records import AllSetups, Setups
from jaxsched.shop.routings import Indices, Times
from jaxsched.shop.timeline import SECONDS

FIRST = re.compile(r"|-|start|first|initial|none|idle|empty", re.IGNORECASE)
"""What stands for the job before the first, unless a job or a family has that name."""


class Kind(NamedTuple):
    """What the table's names mean: "family", "job" or "product", which each job or operation has."""

    what: str
    labels: Sequence[str]


def named(
    table: Table, jobs: Sequence[str], machines: Sequence[str], kinds: list[Kind]
) -> tuple[Table, Kind]:
    """Put names for the places of a bare matrix, and choose the kind of which the table names the most."""
    for roles, names in (("from", "to"), jobs), (("machine",), machines):
        labels = {label for role in roles for label in table.labels(role)} - {""}
        places = [f"#{at + 1}" for at in range(len(labels))]
        renamed = {}
        if labels == set(places) and labels.isdisjoint(names):  # A family's place is its number.
            meant = names if len(names) == len(places) else map(str, range(len(places)))
            renamed = dict(zip(places, meant, strict=True))
        elif str(len(names)) in labels and list(names) == list(map(str, range(len(names)))):
            renamed = {str(at + 1): name for at, name in enumerate(names)}
        for role in roles if renamed else ():
            series = table.columns[role].but(renamed.get(own, own) for own in table.labels(role))
            table = table.but(**{role: series})
    ends = {*table.labels("from"), *table.labels("to")} - {""}

    def fit(kind: Kind) -> tuple[int, bool]:
        """Families may be numbered like the jobs, so they win a tie."""
        return (known := len(ends.intersection(kind.labels))), known > 0 and kind.what == "family"

    return table, max(kinds, key=fit)


def line_setups(
    table: Table, jobs: list[str], stations: list[str], labels: Mapping[str, list[str]], unit: str | None
) -> tuple[dict[str, Any], str]:
    """Make a line's `setups`, `first_setups` and `families`, and tell what the setups are between."""
    if (given := table.reading.families) is not None:
        labels = {**labels, "family": list(map(str, given))}
    table, kind = named(table, jobs, stations, [Kind("job", jobs), *map(Kind._make, labels.items())])
    if "" in kind.labels:
        raise InputError(f"job {jobs[kind.labels.index('')]!r} has no {kind.what}. Give it one.")
    visits = {own: tuple(at for at, name in enumerate(stations) if name == own) for own in stations}
    machines = Machines(tuple(stations), visits)
    stated = filter(None, table.durations("time").units)
    unit = unit or min(stated, key=SECONDS.__getitem__, default="minutes")
    _require_known(table, kind.what, kind.labels, ())
    earlier = sorted(name for name in set(table.labels("from")) if not FIRST.fullmatch(name))
    met = dict.fromkeys([*table.labels("to"), *kind.labels, *earlier])
    names = kind.labels if kind.what == "job" else list(met)
    places = {name: at for at, name in enumerate(names) if name}
    times, tables = _times(table, places, places, (len(names) + 1, len(names)), machines, unit)
    times = times[tables] if table.has("machine") else times[0]
    first = times[..., -1, :]
    found = {"setups": times[..., :-1, :]} | ({"first_setups": first} if first.any() else {})
    found |= {} if kind.what == "job" else {"families": np.array([places[name] for name in kind.labels])}
    return found, kind.what


def job_shop_setups(
    table: Table, kind: Kind, finished: Sequence[str], machines: Machines, unit: str
) -> AllSetups:
    """Families that have no work left are kept apart, as a replan may need them."""
    _require_known(table, kind.what, kind.labels, finished)
    listed = {*table.labels("from"), *table.labels("to")} - {""}
    used = (name for name in dict.fromkeys(kind.labels) if name in listed)
    numbers = {name: at for at, name in enumerate(used)}
    families = len(numbers) + 1  # The last is for all the rest.
    earlier = dict.fromkeys(table.labels("from"))
    spare = [name for name in earlier if name not in numbers and not FIRST.fullmatch(name)]
    rows = numbers | {name: families + at for at, name in enumerate(spare)}
    times, tables = _times(table, rows, numbers, (families + len(spare) + 1, families), machines, unit)
    family = np.array([numbers.get(label, families - 1) for label in kind.labels], np.int64)
    of_shop = Setups(
        np.delete(times, np.s_[families:-1], axis=1) if spare else times, tables, family, tuple(numbers)
    )
    return AllSetups(of_shop, times[:, families:-1], rows, kind.what == "job")


def _times(
    table: Table,
    rows: Mapping[str, int],
    columns: Mapping[str, int],
    shape: tuple[int, int],
    machines: Machines,
    unit: str,
) -> tuple[Times, Indices]:
    """Return `[tables, from, to]` and each machine's table. A machine's own row goes before one for all."""
    earlier = table.labels("from")
    later = table.labels("to", is_needed=True)
    times = table.durations("time").in_unit(unit)
    for at in np.flatnonzero(np.isnan(times)).tolist():
        table.refuse(at, "the cell is empty. Fill it in, with 0 for no setup.", "time")
    owners, owner = numbered(machines.named_in(table))
    pair = numbered(zip(earlier, later, owner.tolist(), strict=True))[1]
    is_used = np.array([own != () for own in owners])[owner]
    first_times = times[np.unique(pair, return_index=True)[1]][pair]
    for at in np.flatnonzero(is_used & (times != first_times)).tolist():
        table.refuse(at, f"from {earlier[at]!r} to {later[at]!r} has another time above. Keep one.", "time")
    with_own = sorted({machine for own in owners for machine in own or ()})
    tables = np.zeros(len(machines.names), np.int64)
    tables[with_own] = np.arange(len(with_own)) + 1
    require((len(with_own) + 1) * shape[0] * shape[1], MAX_SETUPS, "setups")
    found = np.zeros((len(with_own) + 1, *shape))
    places = {name: rows.get(name, -1 if FIRST.fullmatch(name) else -2) for name in set(earlier)}
    row = np.array([places[name] for name in earlier])
    column = np.array([columns.get(name, -2) for name in later])
    widest_first = sorted(enumerate(owners), key=lambda own: -np.inf if own[1] is None else -len(own[1]))
    for code, own in widest_first:
        ours = np.flatnonzero((owner == code) & (row > -2) & (column > -2))
        layers = np.arange(len(found)) if own is None else tables[list(own)]
        found[layers[:, None], row[ours], column[ours]] = times[ours]
    return found, tables


def _require_known(table: Table, what: str, labels: Sequence[str], finished: Sequence[str]) -> None:
    """A name that no work has is spare, unless it looks like a slip or some work's name is missing."""
    used, earlier, later = dict.fromkeys(filter(None, labels)), table.labels("from"), table.labels("to")
    ends = set(earlier), set(later)
    known, spelled, listed = {*used, *finished}, set(map(likeness, used)), {*earlier, *later}
    strangers = [name for name in dict.fromkeys(earlier + later) if name not in known]
    strangers = [name for name in strangers if name in ends[1] or not FIRST.fullmatch(name)]
    missing, is_matrix = [name for name in used if name not in listed], table.source("from").title == "row"
    for name in strangers:
        at, is_apart = earlier.index(name) if name in ends[0] else later.index(name), listed.isdisjoint(known)
        if name.lower() in PLACEHOLDERS:
            table.refuse(at, f"{name!r} cannot stand for several. Give each pair a row.")
        if is_apart or likeness(name) in spelled:
            remedy = (
                "If it is a family, give the jobs a column 'family'."
                if is_apart
                else "Spell it as in the other tables."
            )
            table.refuse_unknown(at, what, name, used, remedy)
        if missing:
            ways: Ways = {"they are one": "spell them alike", "not": None}
            doubt = f"no work has the {what} {name!r}, and {missing[0]!r} has no setups"
            return table.doubt(at, "to", doubt, ways)
    needed = used if is_matrix and len(listed) > 1 else []
    lacking = [name for name in needed if not all(name in own for own in ends)]
    if lacking:
        ways = {"it has setups": "add it", "not": None}
        table.doubt(0, "to", f"the matrix lacks the {what} {lacking[0]!r}", ways)
    elif missing and what == "family":
        warning = f"The setups have no row for the family {some(missing)}, which therefore needs none."
        table.reading.warnings.append(warning)
    return None
