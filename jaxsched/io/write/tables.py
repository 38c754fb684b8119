"""A shop as tables with the canonical titles. `schema/` reads them back."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from jaxsched.errors import InputError
from jaxsched.shop.data import ShopData
from jaxsched.shop.labels import names_or_numbers
from jaxsched.shop.records import Setups, Spans
from jaxsched.shop.routings import Times
from jaxsched.shop.timeline import SECONDS, Timeline, text_of

if TYPE_CHECKING:
    import pandas as pd

Columns = dict[str, Iterable[object] | None]
DAYS = np.array(["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"])


def tables_of(shop: ShopData) -> dict[str, "pd.DataFrame"]:
    import pandas as pd

    if shop.own_rule is not None:
        raise InputError("A rule of your own is code, which no table can hold. Make the shop without it.")
    jobs = np.array(names_or_numbers(shop.job_names, shop.jobs), object)
    machines = np.array(names_or_numbers(shop.machine_names, shop.machines), object)
    kinds, groups = machines.copy(), np.full(shop.machines, None)
    for name, copies in shop.copies.items():
        are_copies = machines[list(copies)].tolist() == [f"{name} #{at + 1}" for at in range(len(copies))]
        (kinds if are_copies else groups)[list(copies)] = name
    _, firsts, counts = np.unique(kinds, return_index=True, return_counts=True)
    counts, firsts = counts[firsts.argsort()], np.sort(firsts)
    setups = shop.setups
    families = np.array(_family_names(setups, jobs, shop.is_line) if setups else [], object)
    tables: dict[str, Columns | None] = {
        "settings": _settings(shop),
        "operations": _operations(shop, jobs, kinds, firsts, None if shop.is_line else families),
        "jobs": _jobs(shop, jobs)
        | {"family": families[setups.family] if setups and setups.names and shop.is_line else None},
        "machines": None
        if shop.is_line
        else {"machine": kinds[firsts], "count": counts, "group": groups[firsts]},
        "operators": None
        if shop.pool_sizes is None
        else {"operator": shop.pool_names, "count": shop.pool_sizes},
        "setups": setups and _setups(setups, families, machines, shop.is_line),
        "shifts": shop.shifts and _shifts(shop.shifts, machines, shop.timeline),
        "downtime": shop.downtime and _downtime(shop.downtime, machines, shop.timeline),
    }
    frames = {name: pd.DataFrame(columns) for name, columns in tables.items() if columns}
    return {name: frame.dropna(axis=1, how="all") for name, frame in frames.items()}


def _settings(shop: ShopData) -> Columns:
    start, unit = shop.timeline
    return {
        "problem": [shop.kind],
        "objective": [shop.objective],
        "start": [start and text_of(start)],
        "unit": [unit if start or unit != Timeline().unit else None],
        "buffers": [shop.buffers and " ".join(map(str, shop.buffers))],
        "no_wait": [shop.no_wait and "yes"],
        "no_idle": [shop.no_idle and "yes"],
        "factories": [shop.factories],
    }


def _operations(
    shop: ShopData, jobs: np.ndarray, kinds: np.ndarray, firsts: np.ndarray, families: np.ndarray | None
) -> Columns:
    """Write a row for each choice. The first copy of a machine stands for all."""
    routings = shop.routings
    rows = np.flatnonzero(np.isin(routings.machine, firsts))
    operation, names = routings.operation[rows], shop.operation_names
    return {
        "job": jobs[routings.job[operation]],
        "operation": None
        if shop.is_line
        else (np.array(names, object) if names else routings.steps)[operation],
        "machine": kinds[routings.machine[rows]],
        "time": shop.times.ravel()[rows],
        "wait_after": None if shop.waits is None else shop.waits[rows],
        "operator": None
        if shop.pools is None
        else np.array([*shop.pool_names, None], object)[shop.pools[rows]],
        "family": families[shop.setups.family[operation]] if shop.setups and families is not None else None,
    }


def _jobs(shop: ShopData, jobs: np.ndarray) -> Columns:
    before: list[list[str]] = [[] for _ in jobs]
    for earlier, later in () if shop.predecessors is None else shop.predecessors.tolist():
        before[later].append(jobs[earlier])
    return {
        "job": jobs,
        **shop.details,
        "release": None if shop.release_dates is None else _moments(shop.release_dates, shop.timeline),
        "due": None if shop.due_dates is None else _moments(shop.due_dates, shop.timeline),
        "weight": shop.weights,
        "earliness_weight": shop.earliness_weights,
        "predecessor": [", ".join(names) or None for names in before],
    }


def _family_names(setups: Setups, jobs: np.ndarray, is_line: bool) -> list[str | None]:
    """Name each family of setups. None names a job shop's extra family, of the work that needs no setup."""
    count = setups.times.shape[2]
    if setups.names:
        return [*setups.names, None][:count]
    return jobs.tolist() if is_line else [f"F{family}" for family in range(count)]


def _setups(setups: Setups, families: np.ndarray, machines: np.ndarray, is_line: bool) -> Columns:
    """Write the first table for all machines, and a machine's own rows where its table differs from that."""
    is_named = np.array([name is not None for name in families])
    is_listed = setups.times != setups.times[:1]
    is_listed[:, 0, 0] |= ~is_listed.any(axis=(1, 2))  # A machine's own table stays its own.
    is_listed[0] = (setups.times[0] != 0) | (np.eye(len(families) + 1, len(families), dtype=bool) & is_named)
    places = [np.argwhere(is_listed[0]), *(np.argwhere(is_listed[own] & (own > 0)) for own in setups.table)]
    owner = np.arange(-1, len(machines)).repeat(list(map(len, places)))
    earlier, later = np.concatenate(places).T
    return {
        "from": np.append(families, [""])[earlier],
        "to": families[later],
        "time": setups.times[np.append(setups.table, [0])[owner], earlier, later],
        "machine": np.append(machines, [None])[owner],
    }


def _shifts(shifts: Spans, machines: np.ndarray, timeline: Timeline) -> Columns:
    """A shift of a whole day or more has its length in hours in the place of its end."""
    begins, ends = (shifts.times * SECONDS[timeline.unit]).round().astype(int).T
    day, hours = SECONDS["days"], (ends - begins) / SECONDS["hours"]

    def clock(seconds: int) -> str:
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}".removesuffix(":00")

    is_long = ends - begins >= day
    return {
        "machine": machines[shifts.machine],
        "days": DAYS[begins // day],
        "from": [clock(own % day) for own in begins],
        "to": np.where(is_long, None, [clock(own % day or day) for own in ends]),  # type: ignore[call-overload]
        "time": np.where(is_long, hours, np.nan),
    }


def _downtime(downtime: Spans, machines: np.ndarray, timeline: Timeline) -> Columns:
    begins, ends = (_moments(own, timeline) for own in downtime.times.T)
    return {"machine": machines[downtime.machine], "from": begins, "to": ends}


def _moments(numbers: Times, timeline: Timeline) -> Iterable[object]:
    """Write dates if the shop has any, unless that would change a number."""
    known = numbers[~np.isnan(numbers)].tolist()
    if not timeline.start or any(
        abs(own) > 1e6 or timeline.number(timeline.date(own)) != own for own in known
    ):
        return numbers
    return [None if np.isnan(own) else text_of(timeline.date(own)) for own in numbers.tolist()]
