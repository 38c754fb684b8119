"""What this machine has, which twins work on it, and how fast: all that `jaxsched doctor` reports."""

import platform
import time
from collections.abc import Callable, Iterator
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import jax

from jaxsched.kernels.backends import build, devices
from jaxsched.kernels.backends.choice import KERNELS, LABELS, Backend, mode
from jaxsched.kernels.backends.devices import Device
from jaxsched.kernels.backends.errors import TwinError
from jaxsched.kernels.checks.agreement import Disagreement, compiled, verify
from jaxsched.kernels.checks.cards import cards, misfit
from jaxsched.kernels.checks.cases import CASES, Size, case
from jaxsched.version import __version__

Row = dict[str, Any]

MEASURED = Size(jobs=100, machines=20, lanes=512, shortest=1, steps=90)
NARROWER = dict.fromkeys(["search_makespan", "search_deviation", "mehbsa_for_sum", "tabu_search"], 32)
NARROWER |= {"dispatch": 1, "anneal": 16}
"""The lanes of the kernels that have fewer in a real run."""

GPU_ROWS = 256
"""A GPU gets this many copies of a case under `vmap`, as islands or seeds would fill it."""

SECONDS = 0.3


def environment() -> Row:
    return {
        "jaxsched": __version__,
        "python": platform.python_version(),
        "system": platform.platform(),
        "jax": jax.__version__,
        "warp": _installed("warp-lang"),
        "compiler": build.compiler_version(),
        "kernels": mode(),
    }


def advice() -> list[str]:
    """List what keeps jaxsched off this machine's cards."""
    installed = {name: _installed(name) for name in ("warp-lang", "jax-cuda12-plugin", "jax-cuda13-plugin")}
    found = (misfit(card, installed, devices.has_gpu()) for card in cards())
    return list(dict.fromkeys(filter(None, found)))


def device_rows() -> list[Row]:
    return [
        {
            "platform": device.platform,
            "kind": device.device_kind,
            "multiprocessors": getattr(device, "core_count", None),
            "compute_capability": getattr(device, "compute_capability", None),
            "memory": (device.memory_stats() or {}).get("bytes_limit"),
        }
        for device in dict.fromkeys(filter(None, [*jax.local_devices(), devices.host()]))
    ]


def twin_rows() -> Iterator[Row]:
    """Yield each twin's `status`: "agrees", "disagrees", or "unbuilt" with the `reason`."""
    for name in CASES:
        for backend, device in _places():
            if backend in KERNELS[name].twins:
                row = {"kernel": name, "backend": _label(backend, device), "status": "agrees", "reason": None}
                try:
                    verify(KERNELS[name], backend, device)
                except TwinError as error:
                    status = "disagrees" if isinstance(error, Disagreement) else "unbuilt"
                    row |= {"status": status, "reason": str(error)}
                yield row


def rate_rows(twins: list[Row]) -> Iterator[Row]:
    """Measure the cases a second of each reference, and of each of these `twins` that agrees."""
    working = {(row["kernel"], row["backend"]) for row in twins if row["status"] == "agrees"}
    for name in CASES:
        size = MEASURED._replace(lanes=NARROWER.get(name, MEASURED.lanes))
        for backend, device in _places():
            if backend == "reference" or (name, _label(backend, device)) in working:
                rate = _rate(name, size, backend, device)
                yield {
                    "kernel": name,
                    "lanes": size.lanes,
                    "backend": _label(backend, device),
                    "per_second": rate,
                }


def _places() -> list[tuple[Backend, Device]]:
    """Without a GPU, its twins run on the CPU if Warp is installed."""
    host, gpu = devices.host(), next(filter(devices.is_gpu, jax.local_devices()), None)
    for_warp = gpu or (host if _installed("warp-lang") else None)
    places: list[tuple[Backend, Device]] = [
        ("reference", host),
        ("cpu", host),
        ("reference", gpu),
        ("gpu", for_warp),
    ]
    return [(backend, device) for backend, device in places if device]


def calls_per_second(call: Callable[[], object]) -> float:
    """Time a compiled call by its fastest run, so that a busy machine matters less."""
    seconds: list[float] = []
    while len(seconds) < 2 or sum(seconds) < SECONDS:
        started = time.perf_counter()
        jax.block_until_ready(call())
        seconds.append(time.perf_counter() - started)
    return 1 / min(seconds)


def _rate(name: str, size: Size, backend: Backend, device: Device) -> float:
    rows = GPU_ROWS if devices.is_gpu(device) else None
    return (rows or 1) * calls_per_second(compiled(KERNELS[name], backend, device, case(name, size), rows))


def _label(backend: Backend, device: Device) -> str:
    return f"{LABELS[backend]}-{device.platform}"


def _installed(package: str) -> str | None:
    try:
        return version(package)
    except PackageNotFoundError:
        return None
