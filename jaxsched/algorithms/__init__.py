"""One module per algorithm, and their names."""

from collections.abc import Mapping
from typing import Any

from jaxsched.algorithms.acga import ACGA
from jaxsched.algorithms.algorithm import Algorithm, fits, name_of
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
from jaxsched.algorithms.operation_eda import OperationEDA
from jaxsched.algorithms.tabu import Tabu
from jaxsched.errors import InputError, unknown

_KINDS: tuple[Any, ...] = (
    Auto, BBEDA, BBEA, ACGA, GA, EDA, EHBSA, NHBSA, Multirecombination, GradientEDA, OperationEDA,
    NEH, IteratedGreedy, Beam, Tabu,
)  # fmt: skip
ALGORITHMS: dict[str, type[Any]] = {kind.name: kind for kind in _KINDS}


def algorithm_named(name: str, parameters: Mapping[str, Any] | None = None) -> Algorithm:
    if not isinstance(name, str) or name.lower() not in ALGORITHMS:
        raise unknown("algorithm", name, ALGORITHMS)
    return ALGORITHMS[name.lower()](**(parameters or {}))


def require_fit(algorithm: Algorithm, problem: Any) -> None:
    if not fits(algorithm, problem):
        fitting = [name for name, kind in ALGORITHMS.items() if fits(kind, problem)]
        raise InputError(
            f"{name_of(algorithm)} does not solve this problem ({problem.kind}, {problem.objective}). "
            f"Choose from: {', '.join(fitting)}."
        )
