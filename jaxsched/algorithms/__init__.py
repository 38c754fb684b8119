"""One module per algorithm, and their names."""

from collections.abc import Mapping
from typing import Any

from jaxsched.algorithms.acga import ACGA
from jaxsched.algorithms.algorithm import Algorithm
from jaxsched.algorithms.bbea import BBEA
from jaxsched.algorithms.bbeda import BBEDA
from jaxsched.algorithms.eda import EDA
from jaxsched.algorithms.ga import GA
from jaxsched.algorithms.gradient_eda import GradientEDA
from jaxsched.algorithms.hbsa import EHBSA, NHBSA
from jaxsched.algorithms.multirecombination import Multirecombination
from jaxsched.algorithms.neh import NEH
from jaxsched.errors import unknown

_KINDS: tuple[Any, ...] = (BBEDA, BBEA, ACGA, GA, EDA, EHBSA, NHBSA, Multirecombination, GradientEDA, NEH)
ALGORITHMS: dict[str, type[Any]] = {"auto": BBEDA} | {kind.name: kind for kind in _KINDS}


def algorithm_named(name: str, parameters: Mapping[str, Any] | None = None) -> Algorithm:
    if not isinstance(name, str) or name.lower() not in ALGORITHMS:
        raise unknown("algorithm", name, ALGORITHMS)
    return ALGORITHMS[name.lower()](**(parameters or {}))
