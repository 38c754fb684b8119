"""Hold a twin to its reference on a small case, before a GPU is trusted with it."""

import hashlib
import threading
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jaxtyping import PyTree

from jaxsched.cache import compiled_folder, installation
from jaxsched.interrupts import in_background
from jaxsched.kernels.backends import devices
from jaxsched.kernels.backends.choice import Backend, Kernel, tracing_for
from jaxsched.kernels.backends.devices import Device
from jaxsched.kernels.backends.errors import TwinError
from jaxsched.kernels.checks.cases import Case, Size, case, rules_in

_admitted: set[tuple[str, Device, str]] = set()
_checking = threading.Lock()


class Disagreement(TwinError):
    pass


def admit(kernel: Kernel, device: Device, arrays: PyTree = ()) -> None:
    """Raise a `TwinError` unless the kernel's GPU twin works on this device, under the rules in its `arrays`.

    It is asked once for each installation and kind of device.
    """
    rules = rules_in(arrays)
    with _checking:
        if (kernel.name, device, rules) not in _admitted and devices.is_present(device):
            verdict = _verdict_file(kernel.name, rules, devices.model(device))
            if not (verdict and verdict.exists()):
                # The caller is in the middle of a trace, of which another thread knows nothing.
                in_background(partial(verify, kernel, "gpu", device, rules)).result()
                if verdict:
                    with suppress(OSError):
                        verdict.touch(0o600)
            _admitted.add((kernel.name, device, rules))


def _verdict_file(*facts: str) -> Path | None:
    """Name the empty file that says that a twin has passed."""
    folder, name = compiled_folder(), hashlib.sha256(repr((facts, installation())).encode()).hexdigest()
    return folder and folder / f"verdict-{name}-cache"


def verify(kernel: Kernel, backend: Backend, device: Device, rules: str = "") -> None:
    """Compare a twin with the reference. That runs on the CPU if it can, for IEEE 754's divisions."""
    small = case(kernel.name, Size(rules=rules))
    try:
        found = outcome(kernel, backend, device, small)
    except TwinError:
        raise
    except Exception as error:  # Whatever a driver or a missing library may raise.
        raise TwinError.unbuilt(error) from error
    if not agree(found, outcome(kernel, "reference", devices.host() or device, small)):
        raise Disagreement(
            f"jaxsched runs its slower JAX kernel for {kernel.name}, as the twin disagrees with it on "
            f"{device.device_kind}. Please report this, with what `jaxsched doctor` prints."
        )


def compiled(
    kernel: Kernel,
    backend: Backend,
    device: Device,
    given: Case,
    rows: int | None = None,
    options: Any = None,
) -> Any:
    """Compile one back end for one case, or under `vmap` for `rows` copies of it, and bind the arrays."""
    function, arrays = partial(kernel.on(backend), **given.constants), given.arrays
    if rows:
        function, arrays = jax.vmap(function), jax.tree.map(lambda leaf: np.stack([leaf] * rows), arrays)
    with jax.enable_x64(given.needs_64_bits), tracing_for(device, backend):
        arrays = jax.device_put(arrays, device)
        return partial(jax.jit(function).lower(*arrays).compile(options), *arrays)


def outcome(kernel: Kernel, backend: Backend, device: Device, given: Case) -> Any:
    options = devices.UNOPTIMISED if device.platform == "cpu" else devices.UNTUNED
    return given.defined(jax.device_get(compiled(kernel, backend, device, given, None, options)()))


def agree(one: PyTree, other: PyTree) -> bool:
    return jax.tree.all(jax.tree.map(lambda a, b: a.dtype == b.dtype and np.array_equal(a, b), one, other))
