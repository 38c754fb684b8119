"""The permutation flow shop: every job visits machines 0, 1, ... and every machine keeps one order."""

from functools import cached_property
from typing import Any, ClassVar

import jax
import numpy as np

from jaxsched.errors import InputError
from jaxsched.limits import check_size
from jaxsched.problems import bounds
from jaxsched.problems.ordered_shop import OrderedShop
from jaxsched.problems.problem import Origin
from jaxsched.problems.rules import ShopRules, per_job
from jaxsched.problems.shop import names_of, objective_named
from jaxsched.problems.ticks import as_numbers, from_ticks
from jaxsched.problems.titles import doubt_rules, role_of

OBJECTIVES = {"makespan": (), "flowtime": (), "weighted-tardiness": ("tardiness",)}
NO_MACHINES = "job", "product", "machine", "due", "weight", "earliness_weight", "release", "total"
"""The roles of titles that plainly are none."""


@jax.tree_util.register_pytree_node_class
class FlowShop(OrderedShop):
    """A permutation flow shop: all jobs pass machines 0, 1, ... in one order.

    Without further rules, the job at position i leaves machine k at

        C[i, k] = max(C[i - 1, k], C[i, k - 1]) + times[job, k]

    Args:
        times: `[jobs, machines]`, as any array, nested list or DataFrame. A DataFrame's labels become the
            names.
        objective: "makespan"; "flowtime", the sum of the completion times; or "weighted-tardiness".
        due_dates: One for each job, negative if it is overdue. Weighted tardiness needs them.
        weights: Of each job's tardiness. By default 1.
        release_dates: No job starts before its own.
        setups: Before a job, by the job before it: `[machines, from, to]`, or `[from, to]` for all machines.
            A setup takes only the machine, so it may be done before the job arrives. A DataFrame goes by
            its labels.
        first_setups: Before the first job: `[machines, jobs]` or `[jobs]`. By default 0.
        families: One for each job, if the setups are by family: numbers from 0, or a DataFrame's labels.
        buffers: The places between two machines: one number, or one for each gap. 0 is blocking, where a job
            stays on its machine until the next one takes it. `math.inf` is no limit.
        no_wait: A job never waits between machines.
        no_idle: A machine never stops between jobs. This excludes setups, buffers and `no_wait`.
        rule: One of your own, in the place of the last three: a NamedTuple of times with a method
            `advance(front, times, job)`.
        job_names: For schedules and charts.
        machine_names: The same.
        origin: For `load`: the name, the layout and the best known value.

    Examples:
        >>> import jaxsched as js
        >>> shop = js.FlowShop([[3, 2], [1, 4], [2, 2]])
        >>> shop.evaluate([[0, 1, 2], [1, 2, 0]]).tolist()
        [11, 9]
        >>> plant = js.FlowShop([[3, 2], [1, 4], [2, 2]], buffers=0, release_dates=[0, 2, 0])
        >>> plant.evaluate([1, 2, 0]).item()
        12
    """

    kind: ClassVar[str] = "flowshop"

    def __init__(
        self,
        times: Any,
        objective: str = "makespan",
        *,
        due_dates: Any = None,
        weights: Any = None,
        release_dates: Any = None,
        setups: Any = None,
        first_setups: Any = None,
        families: Any = None,
        buffers: Any = None,
        no_wait: bool = False,
        no_idle: bool = False,
        rule: Any = None,
        job_names: Any = None,
        machine_names: Any = None,
        origin: Origin | None = None,
    ) -> None:
        objective = objective_named(objective, OBJECTIVES)
        for title in (title for title in getattr(times, "columns", ()) if role_of(title) in NO_MACHINES):
            raise InputError(
                f"The column {title!r} does not look like a machine. Pass this table to load(), which reads "
                "names and due dates; or pass table.to_numpy() if all its columns are machines."
            )
        doubt_rules(getattr(times, "columns", ()), "counts as a machine")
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
        given = (
            matrix,
            per_job(due_dates, "due dates", jobs, is_signed=True),
            per_job(weights, "weights", jobs),
        )
        rules = ShopRules.of(
            jobs,
            machines,
            job_names,
            release_dates=release_dates,
            setups=setups,
            first_setups=first_setups,
            families=families,
            buffers=buffers,
            no_wait=no_wait,
            no_idle=no_idle,
            rule=rule,
        )
        labels = job_names, machine_names, origin or Origin()
        self._set(objective, given, int(objective != "makespan"), rules, labels)

    @cached_property
    def lower_bound(self) -> float:
        """No sequence does better."""
        exact = self._host.exact
        if (terms := exact.terms) is None:
            return from_ticks(bounds.makespan(exact.times, exact.rules), exact.cost_unit)
        bound = bounds.weighted_tardiness(exact.times, terms.due_dates, terms.weights, exact.rules)
        return from_ticks(bound, exact.cost_unit)
