"""Compile for an A100 on a machine that has no GPU. `scripts/gpu-compiler` sets up what this needs."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any
from unittest import mock

from jax.experimental import topologies

from jaxsched.run.batch import Batch
from jaxsched.run.shares import Shares

CORES, MEMORY = 108, 40 * 2**30
LIMITS = {
    "core_count": CORES,
    "device_memory_size": MEMORY,
    "memory_bandwidth": 1555 * 10**9,
    "l2_cache_size": 40 * 2**20,
    "clock_rate_ghz": 1.41,
    "fpus_per_core": 64,
    "threads_per_warp": 32,
    "threads_per_block_limit": 1024,
    "threads_per_core_limit": 2048,
    "registers_per_block_limit": 2**16,
    "registers_per_core_limit": 2**16,
    "shared_memory_per_block": 48 * 2**10,
    "shared_memory_per_block_optin": 163 * 2**10,
    "shared_memory_per_core": 164 * 2**10,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
}


@cache
def device() -> Any:
    limits = " ".join(f"{name}: {value}" for name, value in LIMITS.items())
    description = (
        f"gpu_device_info {{ {limits} cuda_compute_capability {{ major: 8 }} }} platform_name: 'CUDA' "
        "dnn_version_info { major: 9 minor: 7 } runtime_version { major: 13 } device_description_str: 'A100'"
    )
    return topologies.get_topology_desc(platform="cuda", target_config=description, topology="1x1x1").devices[
        0
    ]


@contextmanager
def installed() -> Iterator[None]:
    """Have `solve`'s planning find this GPU. JAX allows three quarters of its memory."""
    with (
        mock.patch("jaxsched.run.shares.island_devices", return_value=[device()]),
        mock.patch("jaxsched.run.shares.device_size", return_value=(CORES, MEMORY * 3 // 4)),
        mock.patch("jaxsched.run.devices.free_memory", return_value=MEMORY * 3 // 4),
    ):
        yield


def batch_of(shares: Shares) -> tuple[Batch, bool]:
    """The GPU's batch, and whether `solve` would run it. If not, `jax.default_device` could force it."""
    batch, make_gpu_batch, _ = shares.batches()
    if batch.device != device():
        batch = make_gpu_batch() if make_gpu_batch else None
    return batch or shares.on([device()]), batch is not None
