"""What a container, a cluster's queue or `ulimit` allows this process. The system's figures omit it."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

MEMBERSHIP, GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def memory() -> float:
    """Find the bytes that this process may still take."""
    left = [math.inf]
    for group in _groups("memory"):
        for limit, usage in (
            ("memory.max", "memory.current"),
            ("memory.limit_in_bytes", "memory.usage_in_bytes"),
        ):
            if most := _numbers(group / limit):
                # Cached files count as used, but make room.
                cached = re.findall(
                    r"^(?:total_)?(?:in)?active_file (\d+)", _text(group / "memory.stat"), re.MULTILINE
                )
                left.append(most[0] - max(sum(_numbers(group / usage)) - sum(map(int, cached[-2:])), 0))
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        used = process.memory_info()
        for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (most_bytes := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                left.append(most_bytes - taken)
    return min(left)


def cores() -> float:
    """Find how many cores' worth of time this process gets."""
    shares = [math.inf]
    for group in _groups("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            numbers = [number for name in names for number in _numbers(group / name)]
            if len(numbers) == 2:
                shares.append(numbers[0] / numbers[1])
    return min(shares)


def _groups(controller: str) -> Iterator[Path]:
    """Yield this process's control groups of version 1 or 2, and all above them. Each one's limit holds."""
    yield GROUPS
    for controllers, path in re.findall(r"^\d+:([^:]*):/(.*)", _text(MEMBERSHIP), re.MULTILINE):
        if not controllers or controller in controllers.split(","):
            yield from (GROUPS / controllers / part for part in (Path(path), *Path(path).parents))


def _numbers(path: Path) -> list[int]:
    """No limit is written as "max" or as -1."""
    return [int(word) for word in _text(path).split() if word.isdecimal()]


def _text(path: Path) -> str:
    with suppress(OSError):
        return path.read_text()
    return ""
