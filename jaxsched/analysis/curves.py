"""A run's best objective against the work that it has done."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxsched.errors import unknown

WORK = "evaluations", "schedules", "seconds"


class Curve(NamedTuple):
    """The work at each gain, with the run's end as the last point, and the best from then on."""

    work: NDArray[np.float64]
    best: NDArray[np.float64]

    def reaching(self, target: float) -> float:
        """Find the work until the best was at most `target`, which is infinite if it never was."""
        return self.work[self.best <= target].min(initial=np.inf)


def gains_of(history: Mapping[str, np.ndarray]) -> dict[str, list[Any]]:
    """Keep the generations in which the best fell, as the `curve` of a sweep's row does."""
    best = history["best"]
    gains = np.flatnonzero(np.append([True], best[1:] < best[:-1]))
    return {name: history[name][gains].tolist() for name in ("evaluations", "moves", "seconds", "best")}


def curve_of(run: Any, x: str) -> Curve | None:
    """Make the curve of a row against one kind of `WORK`. None if its release did not record that."""
    if x not in WORK:
        raise unknown("x", x, WORK)

    def column(name: str) -> NDArray[np.float64]:
        last = getattr(run, name)
        unrecorded = [np.nan if last else 0] * len(run.curve["best"])
        return np.maximum.accumulate(np.array([*run.curve.get(name, unrecorded), last], float))

    work = column("evaluations") + column("moves") if x == "schedules" else column(x)
    best = np.array([*run.curve["best"], run.objective], float)
    return None if np.isnan(work).any() else Curve(work, best)
