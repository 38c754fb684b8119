"""The permutation flow shop: every job visits machines 0, 1, ... and every machine keeps one order."""

from typing import Any, ClassVar

import jax
import numpy as np

from jaxsched.errors import InputError
from jaxsched.limits import check_size
from jaxsched.problems import bounds
from jaxsched.problems.ordered_shop import OrderedShop, per_job
from jaxsched.problems.problem import Origin
from jaxsched.problems.shop import names_of, objective_named
from jaxsched.problems.ticks import as_numbers, from_ticks
from jaxsched.problems.titles import role_of

OBJECTIVES = {"makespan": (), "flowtime": (), "weighted-tardiness": ("tardiness",)}


@jax.tree_util.register_pytree_node_class
class FlowShop(OrderedShop):
    """A flow shop with `times[job, machine]`, from any array, nested list or DataFrame.

    `objective` is "makespan", "flowtime" (the sum of completion times) or "weighted-tardiness",
    which needs `due_dates` and takes `weights` (default 1). A DataFrame's labels become the names.

    >>> shop = FlowShop([[3, 2], [1, 4], [2, 2]])
    >>> shop.evaluate([[0, 1, 2], [1, 2, 0]]).tolist()
    [11, 9]
    """

    kind: ClassVar[str] = "flowshop"

    def __init__(
        self,
        times: Any,
        objective: str = "makespan",
        *,
        due_dates: Any = None,
        weights: Any = None,
        job_names: Any = None,
        machine_names: Any = None,
        origin: Origin | None = None,
    ) -> None:
        objective = objective_named(objective, OBJECTIVES)
        for title in (
            title for title in getattr(times, "columns", ()) if role_of(title) not in (None, "time")
        ):
            raise InputError(
                f"The column {title!r} does not look like a machine. Pass this table to load(), which reads "
                "names and due dates; or pass table.to_numpy() if all its columns are machines."
            )
        matrix = as_numbers(times, "times", ("job", "machine"))
        check_size(*matrix.shape)
        jobs, machines = matrix.shape
        job_names = names_of(job_names, getattr(times, "index", None), jobs, "job")
        machine_names = names_of(machine_names, getattr(times, "columns", None), machines, "machine")

        if objective != "weighted-tardiness":
            if due_dates is not None or weights is not None:
                raise InputError(
                    f"The {objective} ignores due dates and weights: set objective='weighted-tardiness'."
                )
            due_dates = np.zeros(jobs)  # which makes tardiness the flow time
        elif due_dates is None:
            raise InputError(
                "Weighted tardiness needs due dates: a column 'due date', or FlowShop(due_dates=...)."
            )
        given = matrix, per_job(due_dates, "due dates", jobs), per_job(weights, "weights", jobs)
        self._set(
            objective, given, int(objective != "makespan"), job_names, machine_names, origin or Origin()
        )

    @property
    def lower_bound(self) -> float:
        """No sequence does better."""
        times, terms, _, unit = self._host.exact
        bound = bounds.makespan(times) if terms is None else bounds.weighted_tardiness(times, *terms[:2])
        return from_ticks(bound, unit)
