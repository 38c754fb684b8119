"""Random lines."""

from typing import Any

import numpy as np

from jaxsched.errors import real_number, whole_number
from jaxsched.limits import MAX_JOBS, MAX_MACHINES
from jaxsched.shop.objectives import OBJECTIVES, objective_named

MOST_WEIGHT = 10


def random_line(
    random: np.random.RandomState,
    kind: str,
    size: tuple[int, int],
    objective: str,
    longest: int,
    tardiness_factor: float,
    due_date_range: float,
) -> tuple[np.ndarray, dict[str, Any]]:
    """Draw uniform times, and the columns that the objective reads as Potts and Van Wassenhove do."""
    jobs, machines = (
        whole_number("jobs", size[0], 1, MAX_JOBS),
        whole_number("machines", size[1], 1, MAX_MACHINES),
    )
    times = random.randint(1, whole_number("longest", longest, 1, 2**31 - 2) + 1, (jobs, machines))
    span = times.sum(axis=0).max() + (machines - 1) * times.mean()
    middle = 1 - real_number("tardiness_factor", tardiness_factor, 0, 1)
    shares = middle + real_number("due_date_range", due_date_range, 0, 10) * (random.rand(jobs) - 0.5)
    weights, earliness_weights = random.randint(1, MOST_WEIGHT + 1, (2, jobs))
    columns = {
        "due_dates": np.maximum(span * shares, 0).astype(np.int64),
        "weights": weights,
        "earliness_weights": earliness_weights,
    }
    return times, {name: columns[name] for name in OBJECTIVES[objective_named(objective, kind)].reads}
