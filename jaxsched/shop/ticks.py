"""Users' numbers as whole multiples of one unit: 9.25 minutes become 925 ticks of a hundredth."""

import math
import warnings
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple, Self

import numpy as np

Ticks = np.ndarray
"""Integers of 64 bits, or Python's own where those would not do."""

Unit = int | Fraction
"""With an `int`, results are whole numbers too; with a `Fraction` they are floats."""

EXACT_DIGITS = 14
"""Ticks of up to this many digits can be told from floats with certainty."""

SIGNIFICANT = 15
"""The digits that count of any other float, as in a spreadsheet."""

DENOMINATOR = 10**6
"""The greatest denominator of a fraction that is recognised in a float, such as 1/3 or 25/1440."""

COARSE = 1e-3
"""The search's rounding is worth a warning if it changes a number by this share."""


class Scaled(NamedTuple):
    """Arrays of ticks of one `unit`."""

    arrays: list[Ticks]
    unit: Unit

    def reduced(self) -> Self:
        """Convert to the greatest unit that divides all numbers."""
        factor = math.gcd(*(int(np.gcd.reduce(array, axis=None)) for array in self.arrays)) or 1
        return type(self)([array // factor for array in self.arrays], self.unit * factor)

    def unbounded(self) -> Self:
        """Convert to Python's integers, of which no sum or product overflows."""
        return type(self)([array.astype(object) for array in self.arrays], Fraction(self.unit))

    def rounded(self, excess: Fraction, what: str) -> Self:
        """Round to a unit that is at least `excess` times greater, for the search alone."""
        rounded, is_coarse = self.coarser(excess)
        if is_coarse:
            warnings.warn(
                f"The {what} differ too much in size for 64 bits, so the search rounds them to multiples of "
                f"{float(rounded.unit):.3g} and may miss small gains. Results use your own numbers.",
                stacklevel=4,
            )
        return rounded

    def coarser(self, excess: Fraction) -> tuple[Self, bool]:
        """Round without a warning, and say whether that changes any number by the share `COARSE`."""
        factor = 10 ** len(str(math.ceil(excess) - 1)) if excess > 1 else 1
        exact = self.unbounded().arrays
        arrays = [(array + factor // 2) // factor for array in exact]
        pairs = zip(arrays, exact, strict=True)
        is_coarse = any((abs(new * factor - old) > COARSE * abs(old)).any() for new, old in pairs)
        rounded = type(self)([array.astype(np.int64) for array in arrays], Fraction(self.unit * factor))
        return rounded, is_coarse


def to_ticks(*arrays: np.ndarray) -> Scaled:
    """Convert the arrays exactly to a common unit, which is a power of ten if one will do."""
    decimals = decimals_of(arrays)
    parts = _denominator(arrays) if decimals is None else 10**decimals
    if parts is None:
        return _by_digits(arrays)
    ticks = [np.rint(array.astype(np.float64) * float(parts)).astype(np.int64) for array in arrays]
    return Scaled(ticks, Fraction(1, parts) if parts > 1 else 1)


def from_ticks(ticks: Any, unit: Unit) -> Any:
    """Convert ticks back to the user's unit."""
    if isinstance(unit, int):
        return ticks if unit == 1 else _widened(ticks) * unit
    if isinstance(ticks, int):
        return float(ticks * unit)
    if np.asarray(ticks).dtype == object:
        return (ticks * unit.numerator / unit.denominator).astype(np.float64)
    return _widened(ticks) * float(unit.numerator) / float(unit.denominator)


def decimals_of(arrays: Sequence[np.ndarray]) -> int | None:
    """Count the decimals that all numbers need; None if there are too many."""
    largest = max(float(abs(array).max()) for array in arrays)
    digits = math.floor(math.log10(max(largest, 1e-100))) + 1
    for decimals in range(max(EXACT_DIGITS - digits, 0) + 1):
        if not any(len(_between_ticks(array, 10**decimals)) for array in arrays):
            return decimals
    return None


def _denominator(arrays: Sequence[np.ndarray]) -> int | None:
    """Find a common denominator of the numbers, such as 60 for minutes in hours."""
    parts, largest = 1, max(float(abs(array).max()) for array in arrays)
    for array in arrays:
        while len(left := _between_ticks(array, parts)):
            more = math.lcm(parts, Fraction(float(left[0])).limit_denominator(DENOMINATOR).denominator)
            if len(_between_ticks(left[:1], more)) or more * largest >= 10**EXACT_DIGITS:
                return None
            parts = more
    return parts


def _by_digits(arrays: Sequence[np.ndarray]) -> Scaled:
    """Take each number to its own `SIGNIFICANT` digits, whatever the size of the others."""
    numbers = np.concatenate([array.ravel() for array in arrays], dtype=np.float64)
    decimals = (
        (SIGNIFICANT - 1 - np.floor(np.log10(abs(numbers), out=np.zeros_like(numbers), where=numbers != 0)))
        .clip(0, 300)
        .astype(int)
    )
    digits = np.rint(numbers.astype(np.longdouble) * np.longdouble(10) ** decimals).astype(np.int64)
    most = int(decimals[numbers != 0].max())
    powers = np.array([10**power for power in range(most + 1)], object)
    ticks = np.split(
        digits.astype(object) * powers[(most - decimals).clip(min=0)], np.cumsum([a.size for a in arrays])
    )
    return Scaled(
        [part.reshape(array.shape) for part, array in zip(ticks, arrays, strict=False)], Fraction(1, 10**most)
    )


def _widened(ticks: Any) -> Any:
    return ticks if isinstance(ticks, int | float) else np.asarray(ticks) * np.int64(1)


def _between_ticks(array: np.ndarray, parts: int) -> np.ndarray:
    """Pick the numbers that are no multiples of `1 / parts`."""
    if array.dtype.kind != "f":
        return np.empty(0)
    rounded = np.rint(array.astype(np.float64) * float(parts)) / float(parts)
    # A few units in the last place forgive arithmetic such as 0.1 + 0.2.
    return array[~np.isclose(rounded.astype(array.dtype), array, rtol=np.float64(2.0**-51), atol=0)]
