"""What a job shop keeps on the host, from its arguments or from a planner's tables."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxsched.errors import InputError
from jaxsched.problems.job_shop_checker import Checker, Timing
from jaxsched.problems.job_shop_units import job_shop_ticks
from jaxsched.problems.plant import Plant, replanning
from jaxsched.problems.plant.ticks import plant_ticks
from jaxsched.problems.problem import Origin
from jaxsched.problems.routings import Names, Routings
from jaxsched.problems.rules import ShopRules, per_job
from jaxsched.problems.shop import Numbers
from jaxsched.problems.verdict import Violation

OBJECTIVES = {
    "makespan": (),
    "flowtime": (),
    "tardiness": (),
    "weighted-tardiness": (),
    "tardy-jobs": ("late-jobs", "number-of-tardy-jobs"),
}
TERMS = {
    "tardiness": ("due_dates",),
    "weighted-tardiness": ("due_dates", "weights"),
    "tardy-jobs": ("due_dates",),
}
"""The arguments that each objective reads."""


class Host(NamedTuple):
    routings: Routings
    due_dates: NDArray[Any]
    weights: NDArray[Any]
    rules: ShopRules | None
    """These four have the numbers as they came."""
    exact: Numbers
    ticks: Numbers
    """Their `times` are those of the choices."""
    objective: str
    origin: Origin
    plant: Plant | None
    """As it came."""

    @property
    def job_names(self) -> Names:
        return self.routings.job_names

    @property
    def machine_names(self) -> Names:
        return self.routings.machine_names

    @property
    def counts_jobs(self) -> bool:
        """Whether a tardy job costs 1, however late it is."""
        return self.objective == "tardy-jobs"


def plain(routings: Routings, objective: str, origin: Origin, given: dict[str, Any]) -> Host:
    """From the arguments `due_dates`, `weights` and `release_dates`."""
    jobs = len(routings.counts)
    rules = ShopRules.of(
        jobs, routings.machines, routings.job_names, release_dates=given.pop("release_dates")
    )
    due_dates, weights = _terms(objective, jobs, given)
    exact, ticks = job_shop_ticks(routings, objective, due_dates, weights, rules)
    return Host(routings, due_dates, weights, rules, exact, ticks, objective, origin, None)


def planned(routings: Routings, objective: str, origin: Origin, plant: Plant) -> Host:
    jobs, terms = len(routings.counts), TERMS.get(objective, ())
    if terms and plant.due_dates is None:
        raise InputError(f"The {objective} needs due dates: give the jobs a column 'due'.")
    due_dates = plant.due_dates if terms and plant.due_dates is not None else np.zeros(jobs)
    weights = plant.weights if "weights" in terms and plant.weights is not None else np.ones(jobs)
    ticks = replanning.with_pauses(routings, plant_ticks(routings, plant, objective, due_dates, weights))
    if previous := ticks.plant and ticks.plant.previous:
        started = Timing(np.where(previous.has_started, previous.machine, -1), *previous.times.T[1:])
        if broken := violations(routings, ticks, started):
            raise InputError(
                f"The previous plan cannot be kept, as work that has started breaks a rule. {broken[0]} "
                + f"({len(broken) - 1} more) " * (len(broken) > 1)
                + replanning.REMEDY
            )
    return Host(routings, due_dates, weights, None, ticks, ticks, objective, origin, plant)


def violations(routings: Routings, numbers: Numbers, timing: Timing) -> list[Violation]:
    """Dates of a previous plan may be coarser than the ticks."""
    plant, unit = numbers.plant or Plant(), float(numbers.time_unit)
    tolerance = int(2 * plant.timeline.resolution / unit) if plant.previous else 0
    in_ticks = routings._replace(times=numbers.times)
    return Checker(in_ticks, plant, release_dates_of(numbers), timing, unit, tolerance).violations()


def _terms(objective: str, jobs: int, given: dict[str, Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """The due dates and the weights that count. With due dates of 0, tardiness is the flow time."""
    read = {name: given.pop(name) for name in TERMS.get(objective, ())}
    if read and read["due_dates"] is None:
        raise InputError(
            f"The {objective} needs due dates: a column 'due date', or FlexibleJobShop(due_dates=...)."
        )
    if ignored := [name.replace("_", " ") for name, values in given.items() if values is not None]:
        warnings.warn(
            f"The {objective} ignores the {' and '.join(ignored)}; 'weighted-tardiness' counts them.",
            stacklevel=4,
        )
    due_dates = per_job(read.get("due_dates", np.zeros(jobs)), "due dates", jobs)
    return due_dates.copy(), per_job(read.get("weights"), "weights", jobs).copy()


def release_dates_of(numbers: Numbers) -> NDArray[Any] | None:
    return numbers.rules.release_dates if numbers.rules else None
