"""What kind of device a kernel meets."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

import jax

Device = Any
"""A `jax.Device`, for which JAX has no type hints."""

QUICK: dict[str, int] = {"xla_cpu_use_fusion_emitters": False} if jax.__version_info__ < (0, 11) else {}
"""XLA's older code generator for CPUs, while there is one. It compiles in half the time."""

UNOPTIMISED = QUICK | {"xla_backend_optimization_level": 0, "xla_cpu_parallel_codegen_split_count": 2}
"""The options for a CPU's program that runs once, or in which the twins do all the work."""

BRIEF = UNOPTIMISED | {"xla_backend_optimization_level": 1}
"""The options for a CPU's program that runs for a second or two. It compiles in under half the time."""

UNTUNED = {"xla_gpu_autotune_level": 0}
"""The options for a GPU's program of ours, which has no product of matrices that would repay the tuning."""


def current() -> Device:
    """Find where JAX would put an array now. This heeds `jax.default_device`."""
    chosen = jax.default_device.value
    return chosen if isinstance(chosen, jax.Device) else jax.local_devices(backend=chosen)[0]


def is_gpu(device: Device) -> bool:
    return device.platform == "gpu"


def has_gpu() -> bool:
    return any(map(is_gpu, jax.local_devices()))


def host() -> Device | None:
    """Find this process's CPU, unless `JAX_PLATFORMS` leaves it out."""
    try:
        return next(device for device in jax.local_devices(backend="cpu") if not is_gpu(device))
    except RuntimeError:
        return None


def on_host() -> AbstractContextManager[object]:
    """Keep new arrays and programs off a GPU, which may be busy, full or broken."""
    cpu = host() if is_gpu(current()) else None
    return jax.default_device(cpu) if cpu else nullcontext()


def model(device: Device) -> str:
    """Name the device and its driver, for which compiled code and a twin's check hold."""
    return f"{device.device_kind} {device.client.platform_version}"


def is_present(device: Device) -> bool:
    """False for the mere description of a device, which JAX can also compile for."""
    return device.client.runtime_type != "compile_only_runtime"
