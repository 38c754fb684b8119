"""One machine that starts each job as early as it can, and jobs that should end at their due dates."""

from collections.abc import Iterable
from dataclasses import replace
from typing import ClassVar

import jax
from numpy.typing import ArrayLike

from jaxsched.problems.line.line_shop import LineShop
from jaxsched.shop.arguments import as_numbers, line_of, names_of, with_job_columns
from jaxsched.shop.data import SINGLE_MACHINE
from jaxsched.shop.line_rules import with_line_rules
from jaxsched.shop.objectives import usual_objective


@jax.tree_util.register_pytree_node_class
class SingleMachine(LineShop):
    """One machine that starts each job as early as it can, and jobs that should end at their due dates.

    A job that ends at C costs

        weight max(C - due date, 0) + earliness_weight max(due date - C, 0)

    Args:
        times: One for each job.
        due_dates: One for each job, negative if it is overdue.
        objective: "total-deviation", with all weights 1; "weighted-tardiness", where earliness is free;
            "weighted-earliness-tardiness"; or another that `jaxsched list objectives` has. By default, the
            first of these three that uses all the weights given.
        weights: Of tardiness. By default 1.
        earliness_weights: By default 1.
        release_dates: No job starts before its own.
        setups: Before a job, by the job before it: `[from, to]`. One may be done before the job's release.
        first_setups: Before the first job. By default 0.
        families: One for each job, if the setups are between families. All four are as in `FlowShop`.
        job_names: For schedules and charts.

    Examples:
        >>> import jaxsched as js
        >>> js.SingleMachine([3, 1, 2], due_dates=[4, 2, 6]).evaluate([[0, 1, 2], [1, 0, 2]]).tolist()
        [3, 1]
    """

    kind: ClassVar[str] = SINGLE_MACHINE

    def __init__(
        self,
        times: ArrayLike,
        due_dates: ArrayLike,
        objective: str | None = None,
        *,
        weights: ArrayLike | None = None,
        earliness_weights: ArrayLike | None = None,
        release_dates: ArrayLike | None = None,
        setups: ArrayLike | None = None,
        first_setups: ArrayLike | None = None,
        families: ArrayLike | None = None,
        job_names: Iterable[object] | None = None,
    ) -> None:
        column = as_numbers(times, "times", ("job",))[:, None]
        names = names_of(job_names, getattr(times, "index", None), len(column), "job")
        shop = replace(line_of(column, names), is_single_machine=True)
        terms = {"due_dates": due_dates, "weights": weights, "earliness_weights": earliness_weights}
        shop = with_job_columns(shop, **terms, release_dates=release_dates)
        shop = with_line_rules(shop, setups=setups, first_setups=first_setups, families=families)
        self._set_objective(shop, usual_objective(shop) if objective is None else objective)
