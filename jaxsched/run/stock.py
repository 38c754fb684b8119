"""Whether a program is made of this package's code alone, so that a later process may take it from disk."""

import dataclasses
import hashlib
import inspect
import pkgutil
import sys
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from jaxsched.kernels.backends import KERNELS

PARTS = "jaxsched.algorithms", "jaxsched.models", "jaxsched.operators"
"""The packages whose constants, tables and functions a user may have replaced for an experiment."""

VERSIONED = {"jaxsched", "jax", "jaxlib", "jaxtyping", "numpy", "optax", *sys.stdlib_module_names} - {
    "unittest"
}
"""The packages whose code is known by its name."""


class _Foreign(Exception):
    pass


def stock_digest(algorithm: object) -> str | None:
    """Name an algorithm and our parts as they are now. None if any other code has a place among them."""
    names = [
        each.name for part in PARTS for each in pkgutil.iter_modules(import_module(part).__path__, f"{part}.")
    ]
    modules = [*map(import_module, names)]
    modules += map(import_module, sorted({kernel.__module__ for kernel in KERNELS.values()}))
    try:
        described = [_described(algorithm), *(_members(module, module.__name__) for module in modules)]
    except _Foreign:
        return None
    return hashlib.sha256(repr(described).encode()).hexdigest()


def _members(owner: object, home: str) -> list[Any]:
    """Describe the attributes of a module, and those of each class that it defines."""
    return [
        (
            name,
            _members(value, "") if inspect.isclass(value) and value.__module__ == home else _described(value),
        )
        for name, value in vars(owner).copy().items()
        if not name.startswith(("__", "_abc"))
    ]


def _described(value: object) -> Any:
    if value is None or isinstance(value, int | float | str | np.generic):
        return value
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, partial):
        return _described((value.func, value.args, value.keywords))
    if isinstance(value, dict):
        return _described(list(value.items()))
    if isinstance(value, property):
        return _described(value.fget)
    code = value if hasattr(value, "__qualname__") else type(value)
    if (getattr(code, "__module__", None) or "builtins").partition(".")[0] not in VERSIONED:
        raise _Foreign
    if dataclasses.is_dataclass(value) and not inspect.isclass(value):
        value = [getattr(value, field.name) for field in dataclasses.fields(value)]
    return code.__qualname__, [*map(_described, value)] if isinstance(value, tuple | list) else None
