"""Columns that belong together: a machine's with its time's, or a machine's times with its setups."""

import re

from jaxsched.io.account import ALL, DURATIONS, JOB_ROLES
from jaxsched.io.reading import Reading
from jaxsched.io.tables.columns import Column, having
from jaxsched.io.tables.evidence import are_routes
from jaxsched.io.tables.roles import IDLE, STAGE
from jaxsched.io.tables.routes import is_timed_route, named_steps, timed_steps
from jaxsched.problems.routings import in_order, likeness
from jaxsched.problems.titles import Fit, Measure, bare
from jaxsched.problems.vocabulary import folded, words_of

Groups = list[list[Column]]
Parted = tuple[list[Column], Groups]
"""The other columns, and the groups."""


def pairs_of(columns: list[Column], reading: Reading) -> Parted:
    """Machine 1, Time 1, Machine 2, ...; or a machine and its alternatives, which share their time."""
    by_role: dict[str, list[Column]] = {}
    for column in (column for column in columns if not column.is_settled and column.meaning.fit <= Fit.LOOSE):
        is_named = (
            column.meaning.roles[0] == "operation" and column.meaning.is_name and not column.has_amounts
        )
        by_role.setdefault("machine" if is_named else column.meaning.roles[0], []).append(column)
    machines, times = by_role.get("machine", []), by_role.get("time", [])
    is_series = len(machines) > 1 and all(
        column.meaning.is_name or column.number or "alternative" in column.meaning.words
        for column in machines[1:]
    )
    is_shared = len(times) == 1 and times[0].role and not any(each.has_amounts for each in machines)
    if is_series and (len(times) == len(machines) or is_shared):
        roles = [
            role
            for role in ("machine", *DURATIONS, "unit", "operator")
            if len(by_role.get(role, ())) == len(machines)
        ]
        groups = zip(*(_by_number(by_role[role]) for role in roles), strict=True)
        return _parted(columns, list(map(list, groups)), roles)
    free = [column for column in having(columns, None, "time", "unit_time") if not column.is_settled]
    for first in (0, 1) if not (reading.rows or having(columns, "machine")) else ():
        machines, times = (free[len(free) % 2 + at :: 2] for at in (first, 1 - first))
        if (
            len(machines) > 1
            and all(column.is_numeric for column in times)
            and are_routes(machines)
            and (not machines[0].is_numeric or len(machines) * len(machines[0].cells) > 6)
        ):
            reading.assume(
                f"the columns from {free[len(free) % 2].shown} on are pairs of a machine and its time",
                "--rows jobs",
            )
            return _parted(columns, list(map(list, zip(machines, times, strict=True))), ["machine", "time"])
    return columns, []


def with_one_route(columns: list[Column]) -> list[Column]:
    """Cells that each hold machines with their times, in one column or in several; or a route of names."""
    free = [each for each in having(columns, None, "machine", "operation", "route") if not each.is_settled]
    texts = [column for column in free if column.filled and not column.is_numeric]
    timed = [column for column in texts if all(map(timed_steps, column.filled))]
    if not _hold_routes(timed, columns):
        return _with_named_route(columns)
    between = " | " if any(column not in timed for column in having(columns, "operation")) else " -> "
    cells = [between.join(filter(None, row)) for row in zip(*(each.texts for each in timed), strict=True)]
    route = timed[0].but(cells=cells, role="route", is_settled=len(timed) > 1 or bool(timed[0].meaning.words))
    return [route if column is timed[0] else column for column in columns if column not in timed[1:]]


def _hold_routes(timed: list[Column], columns: list[Column]) -> bool:
    """Text such as Red (5) may look like a step, beside columns that have the real times."""
    if all(column.meaning.member == "job" for column in timed):  # then the table is still to be turned
        return False
    has_stages = sum(each.is_numeric and not each.is_settled for each in having(columns, None)) > 1
    if has_stages and not any(each.role or each.meaning.is_name for each in timed):
        return False
    is_spread = len(timed) > 1 and not (having(columns, "machine") and having(columns, "time", "unit_time"))
    return is_spread or any(is_timed_route(cell) for column in timed for cell in column.filled)


def _with_named_route(columns: list[Column]) -> list[Column]:
    """Whatever its title, a column whose cells list the others' titles has each job's route through them."""
    stages = [column for column in having(columns, None, STAGE) if column.has_amounts]
    known = {name for column in stages for name in names_of(column)}
    for column in having(columns, None, "job", "operation", "machine", "route") if len(stages) > 1 else ():
        if column.is_numeric or (column.is_settled and column.role != "route"):
            continue
        routes = [list(map(likeness, named_steps(cell))) for cell in column.filled]
        if any(len(route) > 1 for route in routes) and known >= (met := set().union(*routes)):
            visited = {stage: stage.settled(STAGE) for stage in stages if not met.isdisjoint(names_of(stage))}
            return [column.but(role="route") if own is column else visited.get(own, own) for own in columns]
    return columns


def may_be_stage(column: Column) -> bool:
    """A machine may be called Cooling or End milling: only a sure title makes it something else."""
    words, role = column.meaning.words, column.role
    is_sure = column.meaning.fit == Fit.SURE and role in (*JOB_ROLES, *IDLE, "job", "operation", "setup")
    is_sure = is_sure and not words & {"machine", "trade"} and words != {"group"}
    return role is not None and column.is_numeric and not (column.is_settled or is_sure)


def names_of(stage: Column) -> list[str]:
    """What a route may call the machine of this column: by its title, or by the number in that."""
    name = likeness(bare(stage.title))
    return [name, re.sub(r"^\D+(?=\d+$)", "", name)]


def stages_of(columns: list[Column], stages: list[Column], reading: Reading) -> Parted:
    """Each column that is named after a machine, with any column of that machine's setups."""
    times = [column for column in stages if "setup" not in column.meaning.words]
    by_name = {name: column for column in times[::-1] for name in (_name_of(column), names_of(column)[1])}
    setups = {
        by_name[name]: column
        for column in stages
        if "setup" in column.meaning.words and (name := _name_of(column)) and name in by_name
    }
    groups = [
        [_as_stage(column, reading), *([setups[column].settled("setup")] if column in setups else [])]
        for column in stages
        if column not in setups.values()
    ]
    taken = set(stages)
    return [column for column in columns if column not in taken], groups


def _by_number(columns: list[Column]) -> list[Column]:
    titles = {title: at for at, title in enumerate(in_order(column.title for column in columns))}
    return sorted(columns, key=lambda column: titles[column.title])


def _as_stage(column: Column, reading: Reading) -> Column:
    own, told = column.meaning.measure, column.role if column.is_settled else None
    told = told if told in DURATIONS else reading.columns.get(ALL)
    measure = (
        Measure(own.unit, own.pieces or 1, own.is_rate)
        if told == "unit_time"
        else Measure(own.unit)
        if told == "time"
        else own
    )
    return column.but(
        role=STAGE, is_settled=told in DURATIONS, meaning=column.meaning._replace(measure=measure)
    )


def _name_of(column: Column) -> str:
    words = words_of(bare(column.title))
    return "".join(
        folded(word.text) for word in words if word.meaning not in ("setup", "time", "filler", "from")
    )


def _parted(columns: list[Column], groups: Groups, roles: list[str]) -> Parted:
    taken = {column for group in groups for column in group}
    settled = [[column.but(role=role) for column, role in zip(group, roles, strict=True)] for group in groups]
    return [column for column in columns if column not in taken], settled
