"""What kind of device a kernel meets."""

from typing import Any

import jax


def current() -> Any:
    """Where JAX would put an array now; this heeds `jax.default_device`."""
    chosen = jax.default_device.value
    return chosen if isinstance(chosen, jax.Device) else jax.local_devices(backend=chosen)[0]


def is_gpu(device: Any) -> bool:
    return device.platform == "gpu"


def has_gpu() -> bool:
    return any(map(is_gpu, jax.local_devices()))


def host() -> Any | None:
    """This process's CPU, unless `JAX_PLATFORMS` leaves it out."""
    try:
        return next(device for device in jax.local_devices(backend="cpu") if not is_gpu(device))
    except RuntimeError:
        return None


def is_present(device: Any) -> bool:
    """JAX can also compile for the mere description of a device."""
    return device.client.runtime_type != "compile_only_runtime"
