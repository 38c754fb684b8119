"""Check the rules of a flow shop or a single machine, as a user gives them."""

import math
import numbers
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from jaxsched.errors import InputError, whole_number
from jaxsched.limits import MAX_FACTORIES, MAX_SETUPS, MAX_STATIONS, TooLarge
from jaxsched.shop.arguments import as_numbers
from jaxsched.shop.data import ShopData
from jaxsched.shop.records import Setups
from jaxsched.shop.routings import Indices, Times


def with_line_rules(shop: ShopData, **given: object) -> ShopData:
    """Add rules by the names of `FlowShop`'s arguments. One that changes no schedule is left out."""
    for name in "no_wait", "no_idle":
        if not isinstance(given.get(name, False), bool | np.bool_):
            raise InputError(f"{name} is true or false, not {given[name]!r:.40}.")
    shop = replace(
        shop,
        setups=_setups(shop, *map(given.get, ("setups", "first_setups", "families"))),
        buffers=_buffers(given.get("buffers"), shop.jobs, shop.machines),
        no_wait=bool(given.get("no_wait")) or None,
        no_idle=bool(given.get("no_idle")) or None,
        own_rule=_own(given.get("rule")),
        factories=_factories(given.get("factories")),
    )
    _refuse_contradictions(shop)
    if shop.no_wait:  # A job that never waits needs no buffer.
        shop = replace(shop, buffers=None, no_wait=shop.machines > 1 or None)
    stations = shop.machines + sum(filter(math.isfinite, shop.buffers or ()))
    if stations > MAX_STATIONS:
        raise TooLarge(
            f"{stations:,} machines and places in buffers are past the limit of {MAX_STATIONS:,}. "
            "Give inf for a buffer that never fills."
        )
    if shop.setups and (count := shop.setups.times.shape[1] ** 2 * stations) > MAX_SETUPS:
        raise TooLarge(f"{count:,} setups are past the limit of {MAX_SETUPS:,}. Give them by family.")
    return shop


def _factories(given: object) -> int | None:
    count = 1 if given is None else whole_number("factories", given, 1, MAX_FACTORIES)
    return count if count > 1 else None


def _refuse_contradictions(shop: ShopData) -> None:
    reasons = {
        "no_wait": "unless the times match exactly, a job must wait or a machine must",
        "buffers": "a machine that is blocked is idle",
        "setups": "a machine that stops for a setup is idle",
    }
    for other, reason in reasons.items():
        if shop.no_idle and other in shop.columns():
            raise InputError(f"no_idle and {other} contradict each other: {reason}. Leave out one.")
    if shop.own_rule is not None and (shop.no_idle or shop.no_wait or shop.buffers):
        raise InputError(
            "A rule of your own says how jobs pass from machine to machine, as buffers, no_wait and "
            "no_idle do. Leave those out, and write them into the rule."
        )


def _buffers(given: Any, jobs: int, machines: int) -> tuple[float, ...] | None:
    is_list = isinstance(given, list | tuple) or np.ndim(given) > 0
    listed = list(given) if is_list else [given]
    for count in listed:
        is_number = isinstance(count, numbers.Real) and not isinstance(count, bool)
        if not (count is None or (is_number and count >= 0 and (count == math.inf or count % 1 == 0))):
            raise InputError(f"A buffer has a whole number of places from 0, or inf; not {count!r:.40}.")
    if is_list and len(listed) != machines - 1:
        raise InputError(
            f"There are {len(listed)} buffers for the {machines - 1} gaps between {machines} machines: "
            "give one number, or one for each gap."
        )
    places = [math.inf if count is None or count >= jobs - 1 else int(count) for count in listed]
    places *= 1 if is_list else machines - 1
    return tuple(places) if any(map(math.isfinite, places)) else None


def _own(rule: Any) -> Any:
    if rule is None:
        return None
    if not (isinstance(rule, tuple) and hasattr(rule, "_fields") and hasattr(rule, "advance")):
        raise InputError(
            "A rule is an instance of a NamedTuple with a method advance(front, times, job), "
            f"not {rule!r:.60}."
        )

    def checked(times: Any) -> Times:
        return as_numbers(np.ravel(times), "times of the rule", ("value",)).reshape(np.shape(times)).copy()

    fields = [None if times is None else checked(times) for times in rule]
    return type(rule)(*fields)  # type: ignore[arg-type]


def _setups(shop: ShopData, setups: Any, first: Any, families: Any) -> Setups | None:
    """Make one table of the setups and the first setups, for only those families that have jobs."""
    jobs, machines, names = shop.jobs, shop.machines, shop.job_names
    if setups is None and first is None:
        if families is not None:
            raise InputError("Families count only for setups. Give setups too, or leave the families out.")
        return None
    what = "job" if families is None else "family"
    members = list(names or range(jobs)) if families is None else np.asarray(families).tolist()
    if families is not None and np.shape(families) != (jobs,):
        raise InputError(
            f"The families have the shape {np.shape(families)}: give one for each of {jobs} jobs."
        )
    if families is None:
        labels, family = members, np.arange(jobs)
    else:
        numbered = {label: number for number, label in enumerate(dict.fromkeys(members))}
        labels, family = list(numbered), np.array([numbered[label] for label in members])

    later = np.zeros((1, len(labels), len(labels)), np.uint8)
    if setups is not None:
        later = _table(setups, "setups", (f"from {what}", f"to {what}"), machines, labels, what)
    start = np.zeros((1, len(labels)), np.uint8)
    if first is not None:
        start = _table(first, "first setups", (what,), machines, labels, what)
    depth = max(len(later), len(start))
    parts = (
        np.broadcast_to(later, (depth, *later.shape[1:])),
        np.broadcast_to(start, (depth, len(labels)))[:, None],
    )
    table = np.concatenate(parts, axis=1)
    alone = np.flatnonzero(np.bincount(family) == 1)
    table[:, alone, alone] = 0  # No job follows itself.
    names = () if families is None else tuple(map(str, labels))
    return Setups(table, np.arange(machines) % depth, family, names) if table.any() else None


def _table(
    given: Any, title: str, axes: tuple[str, ...], machines: int, labels: list[object], what: str
) -> Times:
    """Return `[machines or 1, *axes]`, with each axis in the order of the `labels`."""
    wanted = f"[{', '.join(axes)}] or [machine, {', '.join(axes)}]"
    is_list = isinstance(given, list | tuple) and len(given) > 0
    if is_list and all(hasattr(each, "loc") for each in given):
        array = np.concatenate([_table(each, title, axes, 1, labels, what) for each in given])
        shape, indices = array.shape, [np.arange(len(labels))] * len(axes)
    else:
        try:
            shape = np.shape(given)
        except ValueError:
            raise InputError(f"The {title} are ragged: give {wanted}, with rows of one length.") from None
        if len(shape) not in (len(axes), len(axes) + 1):
            raise InputError(f"The {title} must be {wanted}, not of shape {shape}.")
        array = as_numbers(given, title, ("machine", *axes)[-len(shape) :])
        array = array.reshape(-1, *shape[-len(axes) :])
        indices = list(_indices(given, title, array.shape[1:], labels, what))
    if len(shape) > len(axes) and len(array) != machines:
        raise InputError(
            f"There are {title} for {len(array)} machines, but the shop has {machines}: give {wanted}."
        )
    return array[np.ix_(np.arange(len(array)), *indices)]


def _indices(
    given: object, title: str, shape: tuple[int, ...], labels: list[object], what: str
) -> Iterator[Indices]:
    """Find the `labels` on each axis: by the names of a DataFrame or Series, or else by number."""
    axes = getattr(given, "axes", [])[-len(shape) :]
    if any(axis.tolist() != list(range(len(axis))) for axis in axes):
        yield from (
            _places_of([str(label) for label in labels], list(map(str, axis)), title, what) for axis in axes
        )
        return
    if what == "job":
        if set(shape) != {len(labels)}:
            size = " by ".join([str(len(labels))] * len(shape))
            raise InputError(
                f"The {title} are {' by '.join(map(str, shape))}, but {len(labels)} jobs need {size}. "
                "If they are by family, give each job's family too."
            )
        yield from [np.arange(len(labels))] * len(shape)
        return
    if len(set(shape)) > 1:
        raise InputError(
            f"The {title} are {shape[0]} by {shape[1]}: give a row and a column for each family."
        )
    for label in labels:
        if isinstance(label, str | bool) or label not in range(shape[0]):
            raise InputError(
                f"The {title} are for the families 0 to {shape[0] - 1}, but a job has {label!r}. "
                "Number the families from 0, or give the setups with their names."
            )
    yield from [np.array(labels, int)] * len(shape)


def _places_of(wanted: list[str], given: list[str], title: str, what: str) -> Indices:
    """Find each name that is `wanted`. A table of families may list more of them than the jobs have."""
    place = {name: at for at, name in enumerate(given)}
    expected = f"Expected: {', '.join(wanted[:20])}{', ...' * (len(wanted) > 20)}."
    if len(place) < len(given) or len(set(wanted)) < len(wanted):
        twice = next(name for names in (given, wanted) for name in names if names.count(name) > 1)
        raise InputError(f"The {title} cannot be matched, as {what} {twice!r} comes twice. {expected}")
    strangers = sorted(place.keys() - set(wanted), key=place.__getitem__)
    missing = [name for name in wanted if name not in place]
    if strangers and (missing or what != "family"):
        raise InputError(f"The {title} name an unknown {what}, {strangers[0]!r}. {expected}")
    if missing:
        raise InputError(f"The {title} lack the {what} {missing[0]!r}. {expected}")
    return np.array([place[name] for name in wanted])
