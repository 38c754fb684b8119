"""The user's cache folder, which keeps compiled programs and downloaded instances."""

import atexit
import errno
import hashlib
import os
import platform
import re
import shutil
import tempfile
import warnings
from contextlib import suppress
from functools import cache
from importlib.metadata import distributions
from pathlib import Path

import platformdirs

from jaxsched.errors import real_number
from jaxsched.version import __version__

DEFAULT_MEGABYTES = 1000

_compiled: Path | None = None

_SOURCES = sorted((str(path), path.lstat().st_mtime_ns) for path in Path(__file__).parent.rglob("*.py"))
"""They are looked at on import, as a process keeps the code that it has when they are edited or upgraded."""


def cache_folder() -> Path:
    """Return `JAXSCHED_CACHE` if it is set, else the platform's place for this user's caches.

    For a user without a home, it is one that lasts as long as the process.
    """
    with suppress(RuntimeError, KeyError):
        return Path(os.environ.get("JAXSCHED_CACHE") or platformdirs.user_cache_dir("jaxsched")).expanduser()
    return _passing_folder()


def writable_folder(name: str) -> Path:
    """Return a folder of the cache or, if that cannot be written, a temporary one."""
    with suppress(OSError):
        return private_folder(cache_folder() / name)
    return private_folder(_passing_folder() / name)


def is_private(path: Path) -> bool:
    """True if the user owns a path and nobody else can write to it. Only then may its code run."""
    status = path.stat()
    return not hasattr(os, "geteuid") or (status.st_uid == os.geteuid() and not status.st_mode & 0o022)


def private_folder(path: Path) -> Path:
    """Make a folder for compiled code. Raises `OSError` unless the user, and nobody else, can write to it."""
    path.mkdir(mode=0o700, parents=True, exist_ok=True)
    if not is_private(path):
        raise PermissionError(errno.EPERM, "others own it or can write to it")
    tempfile.TemporaryFile(dir=path).close()
    return path


def compiled_folder() -> Path | None:
    """Find where compiled programs are kept; None if the cache cannot be used or has no room."""
    return (_compiled or _opened(cache_folder() / "compiled")) if _room() else None


@cache
def installation() -> str:
    """Name all that compiled code depends on besides its settings: our sources, JAX, Warp and the CPU."""
    processor = platform.node()
    with suppress(OSError), Path("/proc/cpuinfo").open() as lines:
        processor = next((line for line in lines if line.startswith(("flags", "Features"))), "")
    versions = [
        each.version for name in ("jax", "jaxlib", "optax", "warp-lang") for each in distributions(name=name)
    ]
    facts = _SOURCES, __version__, versions, platform.python_version(), platform.machine(), processor
    return hashlib.sha256(repr(facts).encode()).hexdigest()


def enable_compilation_cache(folder: str | os.PathLike[str] | None = None) -> Path | None:
    """Keep all that JAX compiles on disk, the programs of your own algorithms and costs included.

    The built-in algorithms' programs are kept without this. It sets JAX's cache options for the whole
    process; call it before the first `solve`. Past `JAXSCHED_CACHE_MB` megabytes, the programs that have gone
    unused for longest are removed.

    Args:
        folder: By default, one in the user's cache. Whoever can write to it could make you run code, so
            it must be yours, and closed to writing by others.

    Returns:
        The folder; or None, with a warning, if it cannot be used.

    Examples:
        >>> import jaxsched as js
        >>> js.enable_compilation_cache("compiled").name
        'compiled'
    """
    global _compiled
    import jax

    path = Path(folder) if folder is not None else cache_folder() / "compiled"
    try:
        private_folder(path)
    except OSError as error:
        warnings.warn(
            f"Compiled programs will not be kept: {path} cannot be used ({error.strerror}). "
            "Set JAXSCHED_CACHE to a folder of yours.",
            stacklevel=2,
        )
        return None
    _drop_foreign(path)
    jax.config.update("jax_compilation_cache_dir", str(path))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    _compiled = path
    _prune(path)
    return path


def forget_damaged(warning: str) -> bool:
    """If JAX warns that it cannot read a compiled program, remove it: JAX would never write it again.

    A process that is killed while it writes leaves such an entry. The warning names only the function.
    """
    damaged = re.match(r"Error reading persistent compilation cache entry for '(\w+)'", warning)
    for entry in (cache_folder() / "compiled").glob(f"{damaged[1]}-*") if damaged else ():
        with suppress(OSError):
            entry.unlink()
    return bool(damaged)


def _drop_foreign(folder: Path) -> None:
    """Remove the programs that another user could have written, as JAX would load them unchecked.

    JAX's files have the modes of the user's umask. Their group counts only if it can enter the folder.
    """
    others = 0o022 if folder.stat().st_mode & 0o010 else 0o002
    for entry in folder.glob("*-cache") if hasattr(os, "geteuid") else ():
        with suppress(OSError):
            if (status := entry.lstat()).st_uid != os.geteuid() or status.st_mode & others:
                entry.unlink()


@cache
def _passing_folder() -> Path:
    path = tempfile.mkdtemp(prefix="jaxsched-")
    atexit.register(shutil.rmtree, path, ignore_errors=True)
    return Path(path)


@cache
def _opened(folder: Path) -> Path | None:
    try:
        _prune(private_folder(folder))
    except OSError:
        return None
    return folder


def _room() -> float:
    given = os.environ.get("JAXSCHED_CACHE_MB") or str(DEFAULT_MEGABYTES)
    return 1e6 * real_number("JAXSCHED_CACHE_MB", int(given) if given.isdecimal() else given)


def _prune(compiled: Path) -> None:
    """Remove the least recently used entries. Another process may be removing the same ones."""
    room, uses, root = _room(), [], cache_folder()
    for entry in [*compiled.glob("*-cache"), *root.glob("native/*.so"), *root.glob("warp/*/wp_*")]:
        with suppress(OSError, ValueError):
            stats = [file.stat() for file in (entry.iterdir() if entry.is_dir() else [entry])]
            uses.append(
                (
                    max(max(each.st_atime, each.st_mtime) for each in stats),
                    sum(each.st_size for each in stats),
                    entry,
                )
            )
    for _, size, entry in sorted(uses, reverse=True):
        if (room := room - size) < 0:
            with suppress(OSError):
                shutil.rmtree(entry) if entry.is_dir() else entry.unlink()
