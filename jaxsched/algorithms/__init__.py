"""One module per algorithm, and their names."""

from collections.abc import Hashable, Mapping
from typing import Any

from jaxsched.algorithms.abilities import fits
from jaxsched.algorithms.acga import ACGA
from jaxsched.algorithms.algorithm import Algorithm, name_of
from jaxsched.algorithms.annealing import Annealing
from jaxsched.algorithms.auto import Auto
from jaxsched.algorithms.bbea import BBEA
from jaxsched.algorithms.bbeda import BBEDA
from jaxsched.algorithms.beam import Beam
from jaxsched.algorithms.eda import EDA
from jaxsched.algorithms.ga import GA
from jaxsched.algorithms.gradient_eda import GradientEDA
from jaxsched.algorithms.hbsa import EHBSA, NHBSA
from jaxsched.algorithms.iterated_greedy import IteratedGreedy
from jaxsched.algorithms.multirecombination import Multirecombination
from jaxsched.algorithms.neh import NEH
from jaxsched.algorithms.nsga2 import NSGA2
from jaxsched.algorithms.operation_eda import OperationEDA
from jaxsched.algorithms.tabu import Tabu
from jaxsched.errors import InputError, unknown
from jaxsched.problems.problem import Problem
from jaxsched.problems.stochastic import Stochastic

_KINDS: tuple[Any, ...] = (
    Auto, BBEDA, BBEA, ACGA, GA, EDA, EHBSA, NHBSA, Multirecombination, GradientEDA, OperationEDA,
    NSGA2, NEH, IteratedGreedy, Beam, Tabu, Annealing,
)  # fmt: skip
ALGORITHMS: dict[str, type[Any]] = {kind.name: kind for kind in _KINDS}


def algorithm_named(name: str, parameters: Mapping[str, object] | None = None) -> Algorithm:
    if not isinstance(name, str) or name.lower() not in ALGORITHMS:
        raise unknown("algorithm", name, ALGORITHMS)
    return ALGORITHMS[name.lower()](**(parameters or {}))


def as_algorithm(algorithm: object) -> Algorithm:
    if isinstance(algorithm, str):
        return algorithm_named(algorithm)
    if isinstance(algorithm, type):
        raise InputError(f"Pass an instance of the algorithm: {algorithm.__name__}(), with parentheses.")
    if not (isinstance(algorithm, Algorithm) and isinstance(algorithm, Hashable)):
        raise InputError(
            f"{algorithm!r} is no algorithm: give a name, or a frozen dataclass with init and step."
        )
    return algorithm


def require_fit(algorithm: Algorithm, problem: Problem) -> None:
    def can_run(algorithm: object) -> bool:
        return fits(algorithm, problem) or (isinstance(problem, Stochastic) and fits(algorithm, problem.shop))

    if not can_run(algorithm):
        fitting = [name for name, kind in ALGORITHMS.items() if can_run(kind)]
        traits = ", ".join(filter(None, (problem.kind, problem.objective, getattr(problem, "rules", None))))
        raise InputError(
            f"{name_of(algorithm)} does not solve this problem ({traits}). Choose from: {', '.join(fitting)}."
        )
