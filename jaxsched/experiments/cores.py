"""Keep timed runs off each other's cores and GPUs."""

import hashlib
import os
import platform
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil
from filelock import BaseFileLock, FileLock

from jaxsched.kernels.backends import devices


def allowed_cores() -> list[int]:
    """List the cores that this process may use; none if the system cannot confine a process."""
    return sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []


def share_of(cores: list[int], index: int, count: int) -> list[int]:
    """Share cores out equally. With more takers than cores, some get the same one.

    >>> [share_of([0, 1, 2, 3, 4], index, 2) for index in range(2)], share_of([0, 1], 2, 3)
    ([[0, 1], [2, 3]], [0])
    """
    width = max(len(cores) // count, 1)
    start = index * width % len(cores)
    return cores[start : start + width]


def confine(cores: list[int]) -> None:
    """Keep this process, with the threads that it has and will have, to `cores`."""
    for thread in psutil.Process().threads():
        with suppress(ProcessLookupError):
            os.sched_setaffinity(thread.id, cores)


@contextmanager
def alone() -> Iterator[None]:
    """Wait until none of the user's other threads and processes times a run on the same cores, or GPUs."""
    with ExitStack() as stack:
        stack.enter_context(_lock(allowed_cores()))
        if devices.is_gpu(devices.current()):
            stack.enter_context(_lock(os.environ.get("CUDA_VISIBLE_DEVICES")))
        yield


def _lock(what: object) -> BaseFileLock:
    place = repr((platform.node(), os.path.expanduser("~"), what))  # noqa: PTH111 - never raises
    return FileLock(
        Path(tempfile.gettempdir()) / f"jaxsched-{hashlib.sha256(place.encode()).hexdigest()[:16]}.lock"
    )
