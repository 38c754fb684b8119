"""Check the arguments of the shops' constructors, and make `ShopData` of them."""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxsched.errors import InputError
from jaxsched.limits import MAX_OPERATIONS, MAX_VALUE, TooLarge, check_size
from jaxsched.shop.data import ShopData
from jaxsched.shop.labels import Names, in_order, names_unless_counting
from jaxsched.shop.routings import Routings

FORM = "Give each job as a list of operations, and each operation as {machine: time, ...}"

Choice = tuple[int, int, Any, str]
"""An operation's number, a machine that can run it, the time that takes, and where the input says so."""


def as_numbers(values: ArrayLike, what: str, axes: Sequence[str], is_signed: bool = False) -> np.ndarray:
    """Check that `values` are an array of finite numbers with one dimension for each of `axes`."""
    wanted = f"[{', '.join(f'{axis}s' for axis in axes)}]"
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(
            f"The {what} are ragged: give an array of {wanted}, with rows of one length."
        ) from None
    if array.size == 0:
        raise InputError(f"The {what} are empty: give an array of {wanted}.")
    if array.ndim != len(axes):
        raise InputError(f"The {what} must be an array of {wanted}, not one of shape {array.shape}.")

    def refuse(bad: NDArray[np.bool_], fault: str) -> None:
        if bad.any():
            index = np.unravel_index(bad.argmax(), bad.shape)
            place = ", ".join(f"{axis} {i}" for axis, i in zip(axes, index, strict=True))
            raise InputError(f"The {what} have {array.item(*index)!r} at {place} (counting from 0): {fault}.")

    if array.dtype.kind not in "iuf":
        array = np.asarray(values, dtype=object)
        refuse(~np.vectorize(_is_number, otypes=[bool])(array), "give a number")
        refuse(array != array, "give a number")
    refuse(np.ma.getmaskarray(values) if np.ma.isMaskedArray(values) else array != array, "give a number")
    refuse((array < 0) & (not is_signed), "none may be negative")
    refuse(abs(array) > np.float64(MAX_VALUE), f"none may pass {MAX_VALUE:.0e}, so use a larger unit")
    return array.astype(np.float64) if array.dtype == object else array


def line_of(
    times: ArrayLike, job_names: Iterable[object] | None = None, machine_names: Iterable[object] | None = None
) -> ShopData:
    """Make a plain line of `[jobs, machines]` times. A DataFrame's labels are the names by default."""
    matrix = as_numbers(times, "times", ("job", "machine"))
    check_size(*matrix.shape)
    return ShopData.line(
        matrix.copy(),
        job_names=names_of(job_names, getattr(times, "index", None), len(matrix), "job"),
        machine_names=names_of(machine_names, getattr(times, "columns", None), matrix.shape[1], "machine"),
    )


def with_job_columns(shop: ShopData, **given: ArrayLike | None) -> ShopData:
    """Set the due dates, the weights or the release dates. An argument of None changes nothing."""
    columns: dict[str, Any] = {}
    for name, values in given.items():
        if values is not None:
            what = name.replace("_", " ")
            columns[name] = as_numbers(values, what, ("job",), is_signed=name == "due_dates").copy()
            if (count := len(columns[name])) != shop.jobs:
                raise InputError(f"There are {count} {what} for {shop.jobs} jobs: give one for each job.")
    return replace(shop, **columns)


def names_of(given: Iterable[object] | None, labels: Any, count: int, what: str) -> Names:
    """Take the `given` names, or else the `labels` of a pandas axis unless they only count from 0."""
    if given is None and hasattr(labels, "tolist") and labels.tolist() != list(range(count)):
        given = labels
    names = None if given is None else tuple(map(str, given))
    if names is not None and len(names) != count:
        raise InputError(f"There are {len(names)} {what} names for {count} {what}s: give one for each.")
    return names


def job_shop_of(choices: Sequence[Choice], counts: Sequence[int], machines: int) -> ShopData:
    """Make a job shop of its choices, in any order, and each job's number of operations."""
    check_size(len(counts), machines)
    if sum(counts) > MAX_OPERATIONS:
        raise TooLarge(
            f"{sum(counts):,} operations are past the limit of {MAX_OPERATIONS:,}. Split the problem."
        )
    try:
        times = as_numbers([choice[2] for choice in choices], "times", ("choice",))
    except InputError:
        *_, time, place = next(choice for choice in choices if not _is_time(choice[2]))
        raise InputError(f"{place}: the time is {time!r}. Give a number from 0 to 1e15.") from None
    for _, machine, _, place in choices:
        if not 0 <= machine < machines:
            raise InputError(f"{place}: there is no machine {machine}. They count from 0 to {machines - 1}.")
    keys = np.array([operation * machines + int(machine) for operation, machine, *_ in choices], np.int64)
    order = np.argsort(keys, kind="stable")
    if len(repeats := order[1:][np.diff(keys[order]) == 0]):
        place = choices[repeats.min()][3]
        raise InputError(f"{place}: an operation has the same machine twice. Keep one of its times.")
    return ShopData(Routings(np.array(counts, np.int64), int(machines), keys[order]), times[order])


def nested_job_shop(jobs: Any, machines: int | None) -> ShopData:
    """Make a job shop of jobs that are lists of operations. Machines are numbers from 0, or names."""
    found: list[tuple[int, Any, Any, str]] = []
    counts, number = [], 0
    try:
        for job, operations in jobs.items() if isinstance(jobs, Mapping) else enumerate(jobs):
            if not len(operations):
                raise InputError(f"Job {job!r} has no operation. {FORM}.")
            counts.append(len(operations))
            for step, choices in enumerate(operations):
                place = f"Job {job!r}, operation {step}"
                if not (pairs := list(choices.items() if isinstance(choices, Mapping) else choices)):
                    raise InputError(f"{place} has no machine. Give it at least one.")
                pairs = [pairs] if np.isscalar(pairs[0]) else pairs
                found += [(number, machine, time, place) for machine, time in pairs]
                number += 1
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"These are no routings. {FORM}.") from None
    job_names = names_unless_counting(map(str, jobs)) if isinstance(jobs, Mapping) else None
    labels = [choice[1] for choice in found]
    if all(isinstance(label, numbers.Integral) for label in labels):
        count = max(labels, default=0) + 1 if machines is None else machines
        return replace(job_shop_of(found, counts, count), job_names=job_names)
    index = {name: at for at, name in enumerate(in_order(map(str, labels)))}
    numbered = [(operation, index[str(label)], time, place) for operation, label, time, place in found]
    return replace(job_shop_of(numbered, counts, len(index)), job_names=job_names, machine_names=tuple(index))


def _is_time(value: object) -> bool:
    return _is_number(value) and 0 <= value <= MAX_VALUE  # type: ignore[operator]


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool)
