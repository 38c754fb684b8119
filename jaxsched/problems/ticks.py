"""Users' numbers as exact integers: 9.25 minutes become 925 ticks with two decimals."""

import math
import numbers
import warnings
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxsched.errors import InputError
from jaxsched.limits import MAX_VALUE

Ticks = NDArray[np.int64]

EXACT_DIGITS = 14
"""Numbers are exact if they need no more digits than this, counted from the top of the largest."""

ROUNDED_DIGITS = 9
"""Others, such as 1/3, are rounded to this many, which leaves room for sums."""


def as_numbers(values: Any, what: str, axes: Sequence[str]) -> NDArray[Any]:
    """`values` as an array of finite, non-negative numbers with one dimension for each of `axes`."""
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
    refuse(array < 0, "none may be negative")
    refuse(array > np.float64(MAX_VALUE), f"none may pass {MAX_VALUE:.0e}, so use a larger unit")
    return array.astype(np.float64) if array.dtype == object else array


def to_ticks(*arrays: NDArray[Any]) -> tuple[list[Ticks], int]:
    """The arrays in ticks of one common size, and the number of decimals of a tick."""
    largest = max(float(array.max()) for array in arrays)
    digits = math.floor(math.log10(max(largest, 1e-100))) + 1
    for decimals in range(max(EXACT_DIGITS - digits, 0) + 1):
        if all(_has_decimals(array, decimals) for array in arrays):
            break
    else:
        decimals = max(ROUNDED_DIGITS - digits, 0)
        warnings.warn(
            f"Some numbers have too many digits to hold exactly; they are rounded to {decimals} decimals.",
            stacklevel=3,
        )
    return [np.rint(array.astype(np.float64) * 10.0**decimals).astype(np.int64) for array in arrays], decimals


def from_ticks(ticks: Any, decimals: int) -> Any:
    """Back in the user's unit: integers if the input had no decimals, else the nearest floats."""
    return ticks / 10.0**decimals if decimals else ticks


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool)


def _has_decimals(array: NDArray[Any], decimals: int) -> bool:
    if array.dtype.kind != "f":
        return True
    rounded = np.rint(array.astype(np.float64) * 10.0**decimals) / 10.0**decimals
    # A few units in the last place forgive arithmetic such as 0.1 + 0.2.
    return bool(np.allclose(rounded.astype(array.dtype), array, rtol=np.float64(2.0**-51), atol=0))
