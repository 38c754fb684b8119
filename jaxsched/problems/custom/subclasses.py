"""A user's subclass of `Problem` as a pytree.

It is registered at its first use, and not where it is defined: a class that travels from a notebook to a
worker leaves its registration behind.
"""

import threading
from typing import Any

import jax
import numpy as np
from jaxtyping import PyTree

from jaxsched.errors import InputError, whole_number
from jaxsched.limits import MAX_JOBS
from jaxsched.problems.problem import Problem

LABELS = "name", "best_known"
"""No compiled program sees these."""

_registering = threading.Lock()


def registered(problem: Problem) -> Problem:
    """Make a problem's class a pytree if it is none, and check its leaves."""
    kind = type(problem)
    with _registering:
        if jax.tree_util.all_leaves([problem]):
            jax.tree_util.register_pytree_node(
                kind, _flatten, lambda static, arrays: _unflatten(kind, static, arrays)
            )
    if not all(map(_is_array, jax.tree.leaves(problem))):
        raise InputError(
            f"The leaves of the pytree {kind.__name__} must be arrays: mark its other fields as static."
        )
    whole_number(f"{kind.__name__}.jobs", getattr(problem, "jobs", None), 1, MAX_JOBS)
    return problem


def _flatten(problem: Problem) -> tuple[list[Any], tuple[Any, ...]]:
    attributes = {name: value for name, value in vars(problem).items() if name not in LABELS}
    # JAX puts other things in the places of arrays, so a copy remembers which they were.
    names = attributes.pop("_array_names", None) or tuple(
        name for name, value in attributes.items() if any(map(_is_array, jax.tree.leaves(value)))
    )
    arrays = [attributes.pop(name) for name in names]
    if name := next((name for name, value in attributes.items() if type(value).__hash__ is None), ""):
        raise InputError(f"{type(problem).__name__}.{name} must be an array or hashable, as a tuple is.")
    return arrays, (names, tuple(attributes.items()))


def _unflatten(kind: type, static: tuple[Any, ...], arrays: PyTree) -> Problem:
    names, others = static
    problem: Problem = object.__new__(kind)
    vars(problem).update([*others, *zip(names, arrays, strict=True)], _array_names=names)
    return problem


def _is_array(leaf: object) -> bool:
    return isinstance(leaf, jax.Array | np.ndarray | np.generic)
