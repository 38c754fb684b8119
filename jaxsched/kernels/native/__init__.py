"""C++ twins of the hottest kernels, for CPUs. A twin gives exactly the results of its JAX kernel."""

import logging
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

import jax
from jax import lax

from jaxsched.errors import unknown
from jaxsched.kernels.native.build import BuildError, load

State = TypeVar("State")

CHOICES = ("native", "jax")


@dataclass
class Target:
    """The platform that a program is being traced for, and the twins that it has called so far."""

    platform: str
    called: set[str] = field(default_factory=set)


_target: ContextVar[Target | None] = ContextVar("target", default=None)
_built: dict[str, bool] = {}
_building = threading.Lock()


def either(name: str, reference: Callable[[Any, State], State], given: Any, state: State) -> State:
    """`reference(given, state)`, which returns a new state; on a CPU, its twin in `name`.cc.

    Twins have no 64-bit types.
    """
    target = _target.get()
    is_narrow = all(leaf.dtype.itemsize <= 4 for leaf in jax.tree.leaves((given, state)))
    is_cpu = (target.platform if target else jax.default_backend()) == "cpu"
    if not (is_cpu and is_narrow and is_wanted() and is_built(name)):
        return reference(given, state)
    if target is None:
        return lax.platform_dependent(given, state, cpu=partial(call, name), default=reference)
    target.called.add(name)
    return call(name, given, state)


@contextmanager
def tracing_for(platform: str) -> Iterator[Target]:
    """Promise that what is traced inside runs on this platform alone, which saves tracing both kernels."""
    token = _target.set(target := Target(platform))
    try:
        yield target
    finally:
        _target.reset(token)


def call(name: str, given: Any, state: State) -> State:
    """The twin itself, which must be built. It changes the state in place where XLA can allow that."""
    inputs, (parts, tree) = jax.tree.leaves(given), jax.tree.flatten(state)
    twin = jax.ffi.ffi_call(
        f"jaxsched_{name}",
        [jax.ShapeDtypeStruct(part.shape, part.dtype) for part in parts],
        input_output_aliases={len(inputs) + number: number for number in range(len(parts))},
        vmap_method="sequential",
    )
    return jax.tree.unflatten(tree, twin(*inputs, *parts))


def is_wanted() -> bool:
    choice = os.environ.get("JAXSCHED_KERNELS", "").strip().lower() or CHOICES[0]
    if choice not in CHOICES:
        raise unknown("value of JAXSCHED_KERNELS", choice, CHOICES)
    return choice == "native"


def is_built(name: str) -> bool:
    """Build and register a twin at its first use. After one failure, no other is tried."""
    with _building:
        if name not in _built and all(_built.values()):
            try:
                jax.ffi.register_ffi_target(f"jaxsched_{name}", jax.ffi.pycapsule(load(name).kernel))
                _built[name] = True
            except BuildError as error:
                _built[name] = False
                logging.getLogger("jaxsched").warning(
                    "jaxsched runs its slower JAX kernels, as it cannot build the C++ ones (%s). Install a "
                    "C++ compiler or name it in CXX, or set JAXSCHED_KERNELS=jax to silence this.",
                    error,
                )
        return _built.get(name, False)
