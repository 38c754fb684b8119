"""How stored runs know their instance: by its numbers as the first release rounded them, in any release."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxsched.problems.ticks import Ticks, decimals_of

ROUNDED_DIGITS = 9
HARMLESS = 1e-4
"""An error of up to this share of a column's median leaves different instances apart."""


class FirstTicks(NamedTuple):
    values: list[Ticks]
    decimals: int
    lost: list[str]
    """The numbers of the columns that this rounding spoilt, as text for a digest."""


def first_ticks(*arrays: NDArray[Any]) -> FirstTicks:
    decimals = decimals_of(arrays)
    if decimals is None:
        largest = max(float(array.max()) for array in arrays)
        decimals = max(ROUNDED_DIGITS - math.floor(math.log10(largest)) - 1, 0)
    scaled = [array.astype(np.float64) * 10.0**decimals for array in arrays]
    lost = [
        array.astype("<f8").tobytes().hex()
        for array, exact in zip(arrays, scaled, strict=True)
        if exact.any() and np.abs(np.rint(exact) - exact).max() > HARMLESS * np.median(exact[exact > 0])
    ]
    return FirstTicks([np.rint(exact).astype(np.int64) for exact in scaled], decimals, lost)
