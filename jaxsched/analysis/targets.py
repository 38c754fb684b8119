"""A target is an objective, or a gap such as "1%" to a reference value."""

import numbers
import re
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import NDArray

from jaxsched.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_GAP = re.compile(r"\s*([-+]?(?:\d{1,9}\.?\d{0,15}|\.\d{1,15}))\s*%\s*")


def as_target(target: object) -> float | str:
    if isinstance(target, str) and _GAP.fullmatch(target):
        return target
    if (
        isinstance(target, numbers.Real)
        and not isinstance(target, bool)
        and -1e300 < cast(float, target) < 1e300
    ):
        return int(target) if isinstance(target, numbers.Integral) else float(target)
    raise InputError(f'target must be an objective, or a gap such as "1%", not {target!r:.60}.')


def target_value(target: float | str, reference: float | None) -> float:
    """Find the objective that a target stands for.

    >>> target_value("1%", 1000), target_value(1300, None)
    (1010.0, 1300)
    """
    if not isinstance(target, str):
        return target
    if reference is None:
        raise InputError(
            f"The target {target} is a gap, but the instance has no best known value. Give an objective."
        )
    return float(f"{reference + abs(reference) * float(target.replace('%', '')) / 100:.15g}")


def targets_of(runs: "pd.DataFrame", target: object = None) -> NDArray[np.float64] | None:
    """Give each run this target, or by default the one at which it was to stop.

    None if the runs on some instance had no target, or different ones.
    """
    if target is not None:
        return np.array([target_value(as_target(target), reference) for reference in runs.reference], float)
    if (
        "target" not in runs
        or runs.target.isna().any()
        or (runs.groupby("instance").target.nunique() > 1).any()
    ):
        return None
    return runs.target.to_numpy(float)
