"""Pareto fronts compared, by `moocore`."""

from collections.abc import Sequence

import moocore
import numpy as np
import pandas as pd

REFERENCE = 1.1
"""Each objective runs from 0 to 1 over an instance's best front, and the reference point has this in each."""


def points_in(front: Sequence[dict[str, object]]) -> np.ndarray:
    """Take the objectives out of a front's rows."""
    return pd.DataFrame(list(front)).drop(columns="sequence").to_numpy(float)


def hypervolumes(runs: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Measure each run's front, and the best front: that of all runs on its instance together."""
    own, best = pd.Series(np.nan, runs.index), pd.Series(np.nan, runs.index)
    for _, fronts in runs.groupby("instance").front:
        points = [points_in(front) for front in fronts]
        pooled = moocore.filter_dominated(np.concatenate(points))
        least, spans = pooled.min(axis=0), np.ptp(pooled, axis=0)
        spans = np.where(spans > 0, spans, np.ptp(np.concatenate(points), axis=0) + 1)
        *volumes, whole = (
            moocore.hypervolume((each - least) / spans, ref=REFERENCE) for each in (*points, pooled)
        )
        own[fronts.index], best[fronts.index] = volumes, whole
    return own, best


def attained(fronts: Sequence[np.ndarray], percent: float) -> np.ndarray:
    """Find the corners of the region that at least this share of the fronts dominate."""
    sets = np.repeat(np.arange(len(fronts)), list(map(len, fronts)))
    return moocore.eaf(np.concatenate(fronts), sets, percentiles=[percent])[:, :-1]
