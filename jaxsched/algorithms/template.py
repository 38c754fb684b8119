"""An algorithm's rates as data, so that one compiled program serves all their values.

A *rate* is any number among the parameters that sets no shape: a chance, a temperature or an interval.
"""

import copy
import dataclasses
from collections.abc import Hashable, Iterator, Sequence
from functools import lru_cache, reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import PyTree

from jaxsched.algorithms.algorithm import Algorithm
from jaxsched.algorithms.parameters import declared
from jaxsched.identity import code_digest
from jaxsched.problems.problem import Problem

Path = tuple[str, ...]
"""The attributes that lead to a parameter, which may belong to an algorithm inside another."""


@dataclasses.dataclass(frozen=True)
class Template:
    """An `algorithm` with None at the `paths` of its rates. Equal templates compile to equal programs."""

    algorithm: Any
    paths: tuple[Path, ...] = ()
    types: tuple[type, ...] = ()

    @classmethod
    def of(cls, algorithm: Algorithm, problem: Problem) -> "Template":
        """Our algorithms declare their rates. A user's floats are tried: together, then singly."""
        whole = cls.without(algorithm, list(_rates(algorithm)))
        if not whole.paths or code_digest(algorithm) is None or whole.traces_on(problem):
            return whole
        paths: list[Path] = []
        for path in whole.paths:
            if cls.without(algorithm, [*paths, path]).traces_on(problem):
                paths.append(path)
        return cls.without(algorithm, paths)

    @classmethod
    def without(cls, algorithm: Algorithm, paths: Sequence[Path]) -> "Template":
        types = (
            np.int32 if isinstance(reduce(getattr, path, algorithm), int) else np.float32 for path in paths
        )
        return cls(cls(algorithm, tuple(paths)).filled([None] * len(paths)), tuple(paths), tuple(types))

    @property
    def shapes(self) -> list[jax.ShapeDtypeStruct]:
        return [jax.ShapeDtypeStruct((), kind) for kind in self.types]

    def rates(self, algorithm: Any) -> tuple[np.float32 | np.int32, ...]:
        values = (reduce(getattr, path, algorithm) for path in self.paths)
        return tuple(kind(value) for kind, value in zip(self.types, values, strict=True))

    def filled(self, rates: Sequence[object]) -> Algorithm:
        algorithm = self.algorithm
        for path, rate in zip(self.paths, rates, strict=True):
            algorithm = replaced(algorithm, path, rate)
        return algorithm

    def traces_on(self, problem: Problem) -> bool:
        """True if the code gets by without these rates as Python's numbers, as in `if` or `round`."""
        with problem.precision():
            leaves, tree = jax.tree.flatten(problem)
            shapes = tuple(jax.ShapeDtypeStruct(np.shape(leaf), jnp.result_type(leaf)) for leaf in leaves)
            return _traces(self, tree, shapes, (code_digest(self.algorithm), jax.enable_x64.value))


@lru_cache(maxsize=256)
def _traces(template: Template, tree: PyTree, shapes: tuple[Any, ...], circumstances: Hashable) -> bool:
    def run(problem: Problem, rates: Sequence[Any], progress: Any) -> Any:
        algorithm, key = template.filled(rates), jax.random.key(0)
        first = algorithm.init(key, problem)
        return lax.fori_loop(0, 2, lambda _, state: algorithm.step(key, state, problem, progress), first)

    real = jax.ShapeDtypeStruct((), np.float32)
    try:
        jax.eval_shape(run, jax.tree.unflatten(tree, shapes), template.shapes, real)
    except Exception:  # A fault that has nothing to do with the rates shows again when the run is traced.
        return False
    return True


def _rates(algorithm: object) -> Iterator[Path]:
    rules = declared(type(algorithm))
    for name in _plain_fields(algorithm):
        value = getattr(algorithm, name)
        sets_shape = rules[name].metadata["sets_shape"] if name in rules else None
        if isinstance(value, float | np.floating):
            fits_32_bits = value == 0 or 1e-30 < abs(float(value)) < 1e30
            if fits_32_bits and not sets_shape:
                yield (name,)
        elif isinstance(value, int) and sets_shape is False:
            yield (name,)
        elif isinstance(value, Algorithm):
            yield from ((name, *path) for path in _rates(value))


def _plain_fields(algorithm: object) -> Sequence[str]:
    """None of an object that holds more than its fields: that may have been worked out from a rate."""
    if isinstance(algorithm, tuple):
        return getattr(algorithm, "_fields", ())
    if not dataclasses.is_dataclass(algorithm) or copy.copy(algorithm) != algorithm:
        return ()
    names = [field.name for field in dataclasses.fields(algorithm) if field.compare]
    return names if getattr(algorithm, "__dict__", {}).keys() <= set(names) else ()


def replaced(algorithm: object, path: Path, value: object) -> Any:
    """Return a copy with one value changed, past the validation that refuses None and traced numbers."""
    name, *rest = path
    value = replaced(getattr(algorithm, name), tuple(rest), value) if rest else value
    if isinstance(algorithm, tuple):
        return algorithm._replace(**{name: value})  # type: ignore[attr-defined]
    changed = copy.copy(algorithm)
    object.__setattr__(changed, name, value)
    return changed
