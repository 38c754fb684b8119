"""The numbers of a shop that no kernel reads, but that a user may read under trace."""

from typing import NamedTuple, Self

import numpy as np
from jaxtyping import Array
from numpy.typing import ArrayLike

from jaxsched.shop.data import ShopData

Numbers = Array | np.ndarray


class UserNumbers(NamedTuple):
    """All are in the user's unit, as 32-bit integers if they fit, and else as 32-bit floats."""

    lower_bound: Numbers
    terms: tuple[Numbers | None, Numbers | None, Numbers | None]
    """The due dates, weights and earliness weights. A job that is never late is due at infinity."""
    units: tuple[Numbers, Numbers] | None = None
    """The size of a tick of time and of cost, in a stack whose shops differ in these."""

    @classmethod
    def of(cls, shop: ShopData, lower_bound: float) -> Self:
        due_dates, weights, earliness = terms_of(shop)
        bound = _narrowed(lower_bound)
        if bound > np.float64(lower_bound):
            bound = np.asarray(np.nextafter(bound, np.float32(0)))
        columns = (
            None if column is None else _narrowed(column) for column in (due_dates, weights, earliness)
        )
        return cls(bound, tuple(columns))  # type: ignore[arg-type]


def terms_of(shop: ShopData) -> tuple[np.ndarray | None, np.ndarray | None, np.ndarray | None]:
    """Copy the due dates and weights of a shop that has due dates."""
    if shop.due_dates is None:
        return None, None, None
    due_dates, weights, earliness = shop.terms
    if np.isnan(due_dates).any():
        due_dates = np.nan_to_num(due_dates, nan=np.inf)
    return due_dates.copy(), weights.copy(), None if earliness is None else earliness.copy()


def _narrowed(numbers: ArrayLike) -> np.ndarray:
    wide = np.asarray(numbers, np.float64)
    is_whole = (abs(wide) < 2**31).all() and (wide == np.rint(wide)).all()
    return wide.astype(np.int32 if is_whole else np.float32)
