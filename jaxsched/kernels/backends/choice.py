"""The one place that chooses between a kernel's reference and its twins."""

import inspect
import logging
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache, partial, update_wrapper
from importlib import import_module
from typing import Any, ClassVar, Literal, TypeVar, cast

import jax
import numpy as np
from jax import lax
from jaxtyping import PyTree
from numpy.typing import DTypeLike

from jaxsched.errors import InputError, unknown
from jaxsched.kernels.backends import cpu, devices
from jaxsched.kernels.backends.devices import Device
from jaxsched.kernels.backends.errors import TwinError, Unfit

Function = TypeVar("Function", bound=Callable[..., Any])
Backend = Literal["reference", "cpu", "gpu"]
"""Also the name of its module in each topic."""

MODES = ("native", "jax", "warp")
LABELS: dict[Backend, str] = {"gpu": "warp", "cpu": "native", "reference": "jax"}
"""What a result calls each back end."""


@dataclass
class Target:
    """The device that a program is traced for, the back end wanted there, and what each kernel got."""

    device: Device
    backend: Backend
    ran: dict[str, Backend] = field(default_factory=dict)

    @property
    def label(self) -> str:
        fastest = next((label for backend, label in LABELS.items() if backend in self.ran.values()), "jax")
        return f"{fastest}-{self.device.platform}"

    @property
    def has_all_twins(self) -> bool:
        """Whether each kernel that has a twin for this back end got it."""
        return not any(
            backend == "reference" and (self.backend == "gpu" or self.backend in KERNELS[name].twins)
            for name, backend in self.ran.items()
        )


_target: ContextVar[Target | None] = ContextVar("target", default=None)
_failed: set[tuple[str, Backend, Device]] = set()
_said: set[str] = set()

KERNELS: dict[str, "Kernel"] = {}


class Kernel:
    """A reference and its twins. All take arrays by position, and what sets a shape by keyword."""

    admit: ClassVar[Callable[["Kernel", Device, PyTree], None]]
    """Checks a GPU twin before its first use. The package `kernels` sets it, as the check needs them all."""

    def __init__(self, reference: Callable[..., Any], twins: tuple[Backend, ...]) -> None:
        update_wrapper(self, reference)
        self.name, self.twins, self._reference = reference.__name__, twins, reference
        parameters = inspect.signature(reference).parameters.values()
        self._constants = [each.name for each in parameters if each.kind is each.KEYWORD_ONLY]
        KERNELS[self.name] = self

    def __call__(self, *arrays: PyTree, **constants: Any) -> Any:
        _require_types(arrays, constants.get("clock"))
        promised, target = _target.get(), current_target()
        backend = target.backend
        if backend in self.twins and (attempt := (self.name, backend, target.device)) not in _failed:
            try:
                if backend == "gpu":
                    Kernel.admit(self, target.device, arrays)
                else:
                    cpu.catch_up("/".join(self.__module__.split(".")[2:4]))
                twin = self.on(backend) if promised else self._or_reference(backend, target.device.platform)
                with tracing_for(target.device, backend):
                    result = twin(*arrays, **constants)
                target.ran.setdefault(self.name, backend)
                return result
            except Unfit:
                pass
            except TwinError as error:
                _failed.add(attempt)
                say_once(str(error))
        target.ran[self.name] = "reference"
        return (self.on("reference") if self.twins else self._reference)(*arrays, **constants)

    @cache  # noqa: B019 - kernels live as long as the process
    def on(self, backend: Backend) -> Any:
        """Return the jitted function of this back end alone, with no check and no fallback."""
        if backend != "reference":
            topic = self._reference.__module__.rpartition(".")[0]
            twin = getattr(import_module(f"{topic}.{backend}"), self.name)
            return jax.jit(twin, static_argnames=self._constants)

        def reference(*arrays: PyTree, **constants: object) -> Any:
            # JAX keeps this trace for all devices, so the kernels that it calls must be references too.
            with tracing_for(None, "reference"):
                return self._reference(*arrays, **constants)

        return jax.jit(update_wrapper(reference, self._reference), static_argnames=self._constants)

    @cache  # noqa: B019
    def _or_reference(self, backend: Backend, platform: str) -> Callable[..., Any]:
        """Choose the twin by platform, as a user's own program may yet be lowered for another."""

        def either(*arrays: PyTree, **constants: object) -> Any:
            twin, reference = (partial(self.on(each), **constants) for each in (backend, "reference"))
            return lax.platform_dependent(
                *arrays, default=reference, **{"cpu" if platform == "cpu" else "cuda": twin}
            )

        return jax.jit(either, static_argnames=self._constants)


def kernel(*twins: Backend) -> Callable[[Function], Function]:
    """Mark a reference, and name the modules beside it that have a twin of the same name and signature."""

    def mark(reference: Function) -> Function:
        return cast(Function, Kernel(reference, twins))

    return mark


@contextmanager
def tracing_for(device: Device, backend: Backend | None = None) -> Iterator[Target]:
    """Promise that what is traced inside runs on this device alone, which saves tracing two back ends."""
    token = _target.set(target := Target(device, backend or backend_for(device)))
    try:
        yield target
    finally:
        _target.reset(token)


def current_target() -> Target:
    return _target.get() or Target(device := devices.current(), backend_for(device))


def backend_for(device: Device) -> Backend:
    """Choose the back end that `JAXSCHED_KERNELS` asks for on this device."""
    if mode() == "jax" or device.platform not in ("cpu", "gpu"):
        return "reference"
    return "gpu" if devices.is_gpu(device) or (mode() == "warp" and not devices.has_gpu()) else "cpu"


def mode() -> str:
    chosen = os.environ.get("JAXSCHED_KERNELS", "").strip().lower() or MODES[0]
    if chosen not in MODES:
        raise unknown("value of JAXSCHED_KERNELS", chosen, MODES)
    return chosen


def has_failed_twins() -> bool:
    return bool(_failed)


def _require_types(arrays: PyTree, clock: DTypeLike | None) -> None:
    """Refuse a shop's numbers of 64 bits where JAX would cut them to 32."""
    leaves = (leaf for leaf in jax.tree.leaves(arrays) if isinstance(leaf, jax.Array))
    if not jax.enable_x64.value and (clock == np.int64 or any(leaf.dtype == np.int64 for leaf in leaves)):
        raise InputError(
            "This search needs 64-bit integers on this shop. Run it by solve, or call "
            "jax.config.update('jax_enable_x64', True) first."
        )


def say_once(message: str) -> None:
    if message not in _said:
        _said.add(message)
        logging.getLogger("jaxsched").warning(message)
