"""What the machine has: devices, cores and memory."""

import math
import os
from typing import Any

import jax
import psutil

from jaxsched.errors import InputError
from jaxsched.kernels.backends import devices
from jaxsched.run import quotas


def default_device() -> Any:
    """Where JAX would put an array now; this heeds `jax.default_device`."""
    return jax.device_put(0).device


def island_devices(threads: int | None) -> list[Any]:
    """Those of all hosts, unless `jax.default_device` has chosen one. `threads` limits one host's CPUs."""
    if jax.default_device.value is not None:
        return [default_device()]
    found = jax.devices()
    if gpus := list(filter(devices.is_gpu, found)):
        return gpus
    return found[:threads] if found[0].platform == "cpu" and jax.process_count() == 1 else found


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(cores, quotas.cores()))


def device_size(gpu: Any) -> tuple[int, int]:
    """Its multiprocessors, and the bytes that JAX may use of it, whether free or not."""
    stats = gpu.memory_stats() or {}
    return getattr(gpu, "core_count", 1), stats.get("bytes_limit", 2**30)


def free_memory(device: Any) -> int:
    if stats := device.memory_stats():
        return stats["bytes_limit"] - stats["bytes_in_use"]
    return int(max(min(psutil.virtual_memory().available, quotas.memory()), 0))


def require_memory(device: Any, needed: int) -> None:
    if needed > (free := free_memory(device)):
        raise InputError(
            f"This run needs at least {needed / 2**30:,.1f} GB, but the {device.platform.upper()} has "
            f"{free / 2**30:,.1f} GB free. Lower population_size, run fewer seeds at once, or use neh."
        )
