"""What the machine has: devices, cores and memory."""

import math
import os
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

import jax
import psutil

from jaxsched import interrupts
from jaxsched.errors import InputError
from jaxsched.kernels.backends import devices
from jaxsched.kernels.backends.devices import Device
from jaxsched.run import quotas

T = TypeVar("T")


def island_devices(threads: int | None) -> list[Device]:
    """List the devices of all hosts, unless `jax.default_device` names one. `threads` limits the CPUs."""
    if jax.default_device.value is not None:
        return [devices.current()]
    found = jax.devices()
    if gpus := list(filter(devices.is_gpu, found)):
        return gpus
    return found[:threads] if found[0].platform == "cpu" and jax.process_count() == 1 else found


def in_background_alike(work: Callable[[], T]) -> Future[T]:
    """Start a thread with the two settings of JAX that a caller may have made for this thread alone."""
    device, has_64_bits = jax.default_device.value, jax.enable_x64.value

    def with_settings() -> T:
        with jax.default_device(device), jax.enable_x64(has_64_bits):
            return work()

    return interrupts.in_background(with_settings)


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(cores, quotas.cores()))


def device_size(gpu: Device) -> tuple[int, int]:
    """Return a GPU's multiprocessors, and the bytes that JAX may use of it, whether free or not."""
    stats = gpu.memory_stats() or {}
    return getattr(gpu, "core_count", 1), stats.get("bytes_limit", 2**30)


def free_memory(device: Device) -> int:
    if stats := device.memory_stats():
        return stats["bytes_limit"] - stats["bytes_in_use"]
    return int(max(min(psutil.virtual_memory().available, quotas.memory()), 0))


def require_memory(device: Device, needed: int) -> None:
    """Reading the CPU's quotas takes longer than a tiny run, which needs less than Python's own slack."""
    if needed < 2**22 and not devices.is_gpu(device):
        return
    if needed > (free := free_memory(device)):
        raise InputError(
            f"This run needs at least {needed / 2**30:,.1f} GB, but the {device.platform.upper()} has "
            f"{free / 2**30:,.1f} GB free. Lower population_size, run fewer seeds at once, or use neh."
        )
