"""Call a C++ twin from a JAX program. `call.h` is the other side."""

import re
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, TypeVar

import jax
import numpy as np
from jax.typing import DTypeLike
from jaxtyping import PyTree

from jaxsched.interrupts import in_background
from jaxsched.kernels.backends.build import BuildError, loader
from jaxsched.kernels.backends.errors import TwinError, Unfit

State = TypeVar("State")

_builds: dict[str, Future[bool]] = {}
_failures: list[BuildError] = []
_failures_forgotten = 0
_starting = threading.Lock()
_is_aside = ContextVar("is_aside", default=False)


def call(source: str, state: State, **given: PyTree) -> State:
    """Call the twin in `source`, and return the `state` that it has changed, in place where XLA allows.

    A buffer's name is its keyword or its key in `state`, and then its fields, such as "settings.seed".
    """
    require_32_bits(given, state)
    return call_wide(source, state, **given)


def require_32_bits(*trees: PyTree) -> None:
    """Leave the work to the reference if an array among these has wider numbers."""
    if any(not isinstance(leaf, int) and leaf.dtype.itemsize > 4 for leaf in jax.tree.leaves(trees)):
        raise Unfit("This C++ twin has no 64-bit types.")


def call_wide(source: str, state: State, **given: PyTree) -> State:
    """Call a twin that takes some buffers of 64 bits."""
    buffers = [*jax.tree.leaves_with_path(given), *(parts := jax.tree.leaves_with_path(state))]
    twin = jax.ffi.ffi_call(
        register(source),
        [jax.ShapeDtypeStruct(part.shape, part.dtype) for _, part in parts],
        input_output_aliases={len(buffers) - len(parts) + number: number for number in range(len(parts))},
        vmap_method="sequential",
    )
    names = " ".join(jax.tree_util.keystr(path, simple=True, separator=".") for path, _ in buffers)
    arrays = (np.int32(leaf) if isinstance(leaf, int) else leaf for _, leaf in buffers)
    return jax.tree.unflatten(jax.tree.structure(state), twin(*arrays, names=names))


def c_type(dtype: DTypeLike) -> str:
    """Name a type in C++, for a macro of a twin."""
    return "float" if dtype == np.float32 else f"{np.dtype(dtype).name}_t"


@contextmanager
def building_aside() -> Iterator[None]:
    """Inside, a trace does not wait for its twins to be built. The caller must, before the program runs."""
    token = _is_aside.set(True)
    try:
        yield
    finally:
        _is_aside.reset(token)


def is_building_aside() -> bool:
    return _is_aside.get()


def sources_in(program: str) -> list[str]:
    """Find the sources of the twins that a program's text calls."""
    return [source for source in list(_builds) if f"@{_name_of(source)}(" in program]


def built(wanted: list[str]) -> bool:
    """Wait for these sources, and say whether all were built."""
    return all([_builds[source].result() for source in wanted])  # noqa: C419 - it waits for all


def catch_up(topic: str) -> None:
    """Wait for a topic's builds that are under way, as a trace that JAX has kept may call their twins.

    After a failure, JAX must forget those traces.
    """
    global _failures_forgotten
    if not is_building_aside():
        wait([build for source, build in _builds.copy().items() if source.startswith(f"{topic}/")])
    if len(_failures) > _failures_forgotten:
        _failures_forgotten = len(_failures)
        jax.clear_caches()


def register(source: str) -> str:
    """Build a twin at its first use, and return XLA's name for it. After one failure, no other is tried."""
    with _starting:
        if source not in _builds and not _failures:
            with _noting_failure():
                _builds[source] = in_background(partial(_build, source, loader(source)))
    if source in _builds and ((is_building_aside() and not _failures) or built([source])):
        return _name_of(source)
    raise TwinError(
        f"jaxsched runs its slower JAX kernels, as it cannot build the C++ ones ({_failures[0]}). "
        "Install a C++ compiler or name it in CXX, or set JAXSCHED_KERNELS=jax to silence this."
    )


def _name_of(source: str) -> str:
    return "jaxsched_" + re.sub(r"\W", "_", source.replace(".cc", ""))


def _build(source: str, load: Callable[[], Any]) -> bool:
    with _noting_failure():
        jax.ffi.register_ffi_target(_name_of(source), jax.ffi.pycapsule(load().kernel))
        return True
    return False


@contextmanager
def _noting_failure() -> Iterator[None]:
    try:
        yield
    except BuildError as error:
        _failures.append(error)
