"""One machine that starts each job as early as it can, and jobs that should end at their due dates."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, ClassVar

import jax
import numpy as np
from numpy.typing import ArrayLike

from jaxsched.problems.line.generation import random_line
from jaxsched.problems.line.line_shop import LineShop
from jaxsched.problems.shop import Shop
from jaxsched.problems.stack import generated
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
        self._require_concrete(times, due_dates, weights, earliness_weights, release_dates, setups)
        column = as_numbers(times, "times", ("job",))[:, None]
        names = names_of(job_names, getattr(times, "index", None), len(column), "job")
        shop = replace(line_of(column, names), is_single_machine=True)
        terms = {"due_dates": due_dates, "weights": weights, "earliness_weights": earliness_weights}
        shop = with_job_columns(shop, **terms, release_dates=release_dates)
        shop = with_line_rules(shop, setups=setups, first_setups=first_setups, families=families)
        self._set_objective(shop, usual_objective(shop) if objective is None else objective)

    @classmethod
    def generate(
        cls,
        jobs: int,
        seed: int = 0,
        *,
        count: int | None = None,
        objective: str = "weighted-tardiness",
        longest: int = 99,
        tardiness_factor: float = 0.5,
        due_date_range: float = 0.6,
        **rules: Any,
    ) -> Any:
        """Make random instances, as Potts and Van Wassenhove do.

        Args:
            jobs: How many.
            seed: Fixes the instances, in every release.
            count: How many shops. The first ones of a longer stack are the same.
            objective: Its due dates and weights, from 1 to 10, are drawn too.
            longest: Times are from 1 to this.
            tardiness_factor: The mean due date is 1 less this share of the estimated makespan.
            due_date_range: Due dates spread evenly over this share of it.
            **rules: Further arguments of the constructor, which all shops get.

        Returns:
            One shop, or with a `count` a stack of them.

        Examples:
            >>> import jaxsched as js
            >>> js.SingleMachine.generate(40, count=8).due_dates.shape
            (8, 40)
        """

        def make(random: np.random.RandomState) -> Shop:
            spread = longest, tardiness_factor, due_date_range
            times, columns = random_line(random, cls.kind, (jobs, 1), objective, *spread)
            return cls(times[:, 0], objective=objective, **columns | rules)

        return generated(make, seed, count)
