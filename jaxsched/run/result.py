"""What a run found."""

from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from jaxsched.problems.problem import Problem, as_permutations
from jaxsched.problems.schedule import Schedule
from jaxsched.run.history import History


class Solution(NamedTuple):
    objective: float
    sequence: NDArray[np.int32]


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """A sequence with its objective and its checked schedule."""

    instance: str | None
    problem: str
    jobs: int
    machines: int
    objective_name: str
    objective: float
    sequence: NDArray[np.int32]
    schedule: Schedule

    @staticmethod
    def of(problem: Problem, sequence: Any, cost: int | None = None) -> "Evaluation":
        """Raises `ScheduleError` unless the checker finds the same `cost` as the kernels did."""
        sequence = as_permutations(sequence, problem.jobs)
        if cost is None:
            with problem.precision():
                cost = problem.cost(jnp.asarray(sequence[None])).item()
        return Evaluation(
            instance=problem.origin.name,
            problem=problem.kind,
            jobs=problem.jobs,
            machines=problem.machines,
            objective_name=problem.objective,
            objective=problem.to_objective(cost),
            sequence=sequence,
            schedule=problem.schedule(sequence, cost),
        )

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as `--json` prints them."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return values | {"sequence": self.sequence.tolist(), "schedule": list(self.schedule)}


@dataclass(frozen=True, eq=False, repr=False)
class Result(Evaluation):
    """The best solution of a run, and how it came about. `docs/api.md` describes each field."""

    algorithm: str
    parameters: dict[str, Any]
    seed: int
    best_known: float | None
    lower_bound: float
    generations: int
    evaluations: int
    moves: int
    seconds: float
    compile_seconds: float
    stopped_by: str
    backend: str
    device: str
    version: str
    solutions: tuple[Solution, ...]
    history: History

    @property
    def gap_percent(self) -> float | None:
        """How far the objective lies above the best known value, if there is one."""
        return 100 * (self.objective - self.best_known) / self.best_known if self.best_known else None

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as `--json` prints them: all but the history."""
        values = super().to_dict()
        del values["history"]
        solutions = [
            {"objective": value, "sequence": sequence.tolist()} for value, sequence in self.solutions
        ]
        return values | {"gap_percent": self.gap_percent, "solutions": solutions}

    def __repr__(self) -> str:
        gap = "" if self.gap_percent is None else f" ({self.gap_percent:+.2f}% to best known)"
        return (
            f"Result({self.objective_name} {self.objective}{gap} by {self.algorithm}: "
            f"{self.evaluations:,} evaluations, {self.moves:,} moves, {self.seconds:.2f} s)"
        )
