"""The base of problems that give another's sequences a new cost."""

from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from jaxtyping import Array, Int, PRNGKeyArray
from numpy.typing import ArrayLike, NDArray

from jaxsched.check.verdict import Verdict
from jaxsched.problems.problem import Problem
from jaxsched.shop.data import JOB_SHOP
from jaxsched.shop.schedule import Schedule


def _of_the_shop(name: str) -> Any:
    return property(lambda variant: getattr(variant.shop, name))


class Derived(Problem):
    """It has the sequences, the schedules and the checker of its `shop`, which may be any problem."""

    shop: Any

    kind, name, jobs, machines = map(_of_the_shop, ("kind", "name", "jobs", "machines"))
    length, ordered, file_order = map(_of_the_shop, ("length", "ordered", "file_order"))
    due_dates, weights, as_sequences = map(_of_the_shop, ("due_dates", "weights", "as_sequences"))
    job_names, machine_names, rules = map(_of_the_shop, ("job_names", "machine_names", "rules"))
    operations, allowed, is_flexible = map(_of_the_shop, ("operations", "allowed", "is_flexible"))
    data, origin, search_effort, needs_64_bits = map(
        _of_the_shop, ("data", "origin", "search_effort", "needs_64_bits")
    )

    def sample(self, key: PRNGKeyArray, count: int) -> Int[Array, "count length"]:
        with self.precision():
            return self.shop.sample(key, count)

    def random_choices(self, key: PRNGKeyArray, entries: Int[Array, "..."]) -> Int[Array, "..."]:
        return self.shop.random_choices(key, entries)

    def precision(self) -> AbstractContextManager[object]:
        return self.shop.precision()

    def probes(self, random: np.random.RandomState) -> np.ndarray:
        probes = self.shop.probes(random)
        if self.kind == JOB_SHOP and not isinstance(self.shop, Derived):
            counts, machines = np.bincount(self.shop.routings.operation), self.shop.routings.machine
            chosen = random.randint(counts, size=(len(probes), self.ordered))
            probes[:, self.ordered :] = machines[counts.cumsum() - counts + chosen]
        return probes

    def schedule(self, sequence: ArrayLike, cost: float | None = None) -> Schedule:
        return self.shop.schedule(sequence)

    def check(self, schedule: object) -> Verdict:
        return self.shop.check(schedule)

    def result_fields(self, sequence: NDArray[np.int32]) -> dict[str, Any]:
        return self.shop.result_fields(sequence)
