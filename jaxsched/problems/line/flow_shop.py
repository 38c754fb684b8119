"""The permutation flow shop: every job visits machines 0, 1, ... and every machine keeps one order."""

from collections.abc import Iterable
from typing import Any, ClassVar

import jax
import numpy as np
from numpy.typing import ArrayLike

from jaxsched.errors import InputError
from jaxsched.io.titles import role_of
from jaxsched.problems.line.distributed import DistributedFlowShop
from jaxsched.problems.line.generation import random_line
from jaxsched.problems.line.line_shop import LineShop
from jaxsched.problems.shop import Shop
from jaxsched.problems.stack import generated
from jaxsched.shop.arguments import line_of, with_job_columns
from jaxsched.shop.data import FLOW_SHOP
from jaxsched.shop.line_rules import with_line_rules

NO_MACHINES = (
    *("job", "product", "machine", "due", "weight", "earliness_weight", "release", "total"),
    *("quantity", "setup", "wait_after", "operator", "predecessor", "count", "status", "unit"),
)
"""A column whose title has one of these roles is plainly no machine."""


@jax.tree_util.register_pytree_node_class
class FlowShop(LineShop):
    """A permutation flow shop: all jobs pass machines 0, 1, ... in one order.

    Without further rules, the job at position i leaves machine k at

        C[i, k] = max(C[i - 1, k], C[i, k - 1]) + times[job, k]

    Args:
        times: `[jobs, machines]`, as any array, nested list or DataFrame. A DataFrame's labels become the
            names.
        objective: Such as "makespan", "flowtime" or "weighted-tardiness". `jaxsched list objectives` has all.
        due_dates: One for each job, negative if it is overdue. The objectives of tardiness need them.
        weights: Of each job's tardiness, for "weighted-tardiness". By default 1.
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
        factories: So many identical copies of the shop share the jobs. With two or more, the result is a
            `DistributedFlowShop`.
        job_names: For schedules and charts.
        machine_names: For schedules and charts.

    Examples:
        >>> import jaxsched as js
        >>> shop = js.FlowShop([[3, 2], [1, 4], [2, 2]])
        >>> shop.evaluate([[0, 1, 2], [1, 2, 0]]).tolist()
        [11, 9]
        >>> line = js.FlowShop([[3, 2], [1, 4], [2, 2]], buffers=0, release_dates=[0, 2, 0])
        >>> line.evaluate([1, 2, 0]).item()
        12
    """

    kind: ClassVar[str] = FLOW_SHOP

    def __new__(cls, *arguments: Any, **named: Any) -> Any:
        shop = super().__new__(cls, *arguments, **named)
        if isinstance(shop, cls) and named.get("factories") not in (None, 1):
            cls.__init__(shop := object.__new__(DistributedFlowShop), *arguments, **named)  # type: ignore[arg-type]
        return shop

    def __init__(
        self,
        times: ArrayLike,
        objective: str = "makespan",
        *,
        due_dates: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        release_dates: ArrayLike | None = None,
        setups: ArrayLike | None = None,
        first_setups: ArrayLike | None = None,
        families: ArrayLike | None = None,
        buffers: ArrayLike | None = None,
        no_wait: bool = False,
        no_idle: bool = False,
        rule: tuple[ArrayLike, ...] | None = None,
        factories: int = 1,
        job_names: Iterable[object] | None = None,
        machine_names: Iterable[object] | None = None,
    ) -> None:
        self._require_concrete(times, due_dates, weights, release_dates, setups)
        for title in getattr(times, "columns", ()):
            if role_of(title) in NO_MACHINES:
                raise InputError(
                    f"The column {title!r} does not look like a machine. Pass this table to load(), which "
                    "reads names, due dates and rules. If all columns are machines, pass table.to_numpy()."
                )
        shop = line_of(times, job_names, machine_names)
        shop = with_job_columns(shop, due_dates=due_dates, weights=weights, release_dates=release_dates)
        flow = {
            "buffers": buffers,
            "no_wait": no_wait,
            "no_idle": no_idle,
            "rule": rule,
            "factories": factories,
        }
        shop = with_line_rules(shop, setups=setups, first_setups=first_setups, families=families, **flow)
        self._set_objective(shop, objective)

    @classmethod
    def generate(
        cls,
        jobs: int,
        machines: int,
        seed: int = 0,
        *,
        count: int | None = None,
        objective: str = "makespan",
        longest: int = 99,
        tardiness_factor: float = 0.5,
        due_date_range: float = 0.6,
        **rules: Any,
    ) -> Any:
        """Make random instances, with uniform times as Taillard's have.

        Args:
            jobs: How many.
            machines: How many.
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
            >>> js.FlowShop.generate(20, 5, seed=1, buffers=0)
            FlowShop(20 jobs, 5 machines, makespan, blocking)
        """

        def make(random: np.random.RandomState) -> Shop:
            spread = longest, tardiness_factor, due_date_range
            times, columns = random_line(random, cls.kind, (jobs, machines), objective, *spread)
            return cls(times, objective, **columns | rules)

        return generated(make, seed, count)
