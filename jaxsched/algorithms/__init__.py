"""One module per algorithm, and their names."""

from collections.abc import Mapping
from typing import Any

from jaxsched.algorithms.algorithm import Algorithm
from jaxsched.algorithms.bbeda import BBEDA
from jaxsched.algorithms.neh import NEH
from jaxsched.errors import unknown

ALGORITHMS: dict[str, type[Any]] = {"auto": BBEDA, "bbeda": BBEDA, "neh": NEH}


def algorithm_named(name: str, parameters: Mapping[str, Any] | None = None) -> Algorithm:
    if not isinstance(name, str) or name.lower() not in ALGORITHMS:
        raise unknown("algorithm", name, ALGORITHMS)
    return ALGORITHMS[name.lower()](**(parameters or {}))
