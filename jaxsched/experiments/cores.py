"""Keep timed runs off each other's cores."""

import hashlib
import os
import platform
import tempfile
from contextlib import suppress
from pathlib import Path

import psutil
from filelock import BaseFileLock, FileLock

from jaxsched.run.devices import default_device


def allowed_cores() -> list[int]:
    """Empty where the system cannot confine a process to some of its cores."""
    return sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []


def share_of(cores: list[int], index: int, count: int) -> list[int]:
    """Equal shares that do not overlap; with more takers than cores, some get the very same one.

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


def own_cores() -> BaseFileLock:
    """A lock that all of a user's threads and processes share if they have the same cores and GPU."""
    gpu = os.environ.get("CUDA_VISIBLE_DEVICES") if default_device().platform != "cpu" else None
    place = repr((platform.node(), os.path.expanduser("~"), allowed_cores(), gpu))  # noqa: PTH111 - never raises
    return FileLock(
        Path(tempfile.gettempdir()) / f"jaxsched-{hashlib.sha256(place.encode()).hexdigest()[:16]}.lock"
    )
