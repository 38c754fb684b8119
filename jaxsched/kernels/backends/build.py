"""Compile a C++ kernel for this CPU and this jaxlib, once, into the user's cache."""

import ctypes
import hashlib
import os
import platform
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path

import jax
import jaxlib

from jaxsched.cache import cache_folder, is_private, private_folder

SOURCES = Path(__file__).parents[1]
FLAGS = ["-std=c++17", "-O3", "-fPIC", "-fvisibility=hidden", "-fwrapv"]
FLAGS += ["-ffp-contract=off"]  # A fused multiply-add rounds otherwise than the JAX kernels do.
GCC_FLAGS = ["-fno-tree-ter", "-fno-tree-reassoc"]
"""These flags keep GCC from reordering the max and add instructions that the kernels interleave by hand."""
THIS_CPU = "-march=native" if platform.machine().lower() in ("x86_64", "amd64") else "-mcpu=native"
TIMEOUT = 300


class BuildError(Exception):
    """A twin could not be compiled."""


def loader(source: str) -> Callable[[], ctypes.CDLL]:
    """Return a function that loads or builds the library of a `source` such as "job_shop/tabu/cpu.cc".

    More words after the file are flags, or macros such as NAME=1. The function hardly needs Python's lock.

    A file appears whole, by renaming, so processes and hosts that share the folder need no lock. Its name
    ends in a digest of its content, because loading a damaged library would crash the process.
    """
    compiler: tuple[str, ...] = (
        *_command(),
        *FLAGS,
        *_words(os.environ.get("JAXSCHED_CXXFLAGS") or THIS_CPU),
    )
    if b"__MINGW32__" in _identity(compiler) and b"__clang__" not in _identity(compiler):
        compiler += ("-mno-avx",)  # It misaligns spills of 32-byte vectors (GCC bug 54412).
    (file, *words), folder = source.split(), cache_folder() / "native"
    texts = (path.read_bytes() for path in [SOURCES / file, *sorted(SOURCES.rglob("*.h"))])
    digest = _digest(*texts, source.encode(), _identity(compiler), jaxlib.__version__.encode())
    stem = f"{file.removesuffix('.cc').replace('/', '_')}-{digest}"
    with suppress(OSError):
        for path in folder.glob(f"{stem}-*.so") if is_private(folder) else ():
            if is_private(path) and path.stem == f"{stem}-{_digest(path.read_bytes())}":
                library = ctypes.CDLL(str(path))
                return lambda: library
    options = ["-isystem", jax.ffi.include_dir(), "-I", str(SOURCES)]
    options += [word if word.startswith("-") else f"-D{word}" for word in words]
    tuning = [] if b"__clang__" in _identity(compiler) else GCC_FLAGS
    return partial(_build, (*compiler, *tuning, "-shared", *options, str(SOURCES / file)), folder, stem)


def _build(command: tuple[str, ...], folder: Path, stem: str) -> ctypes.CDLL:
    try:
        with _workplace(folder) as place:
            path = Path(place) / f"{stem}.so"
            _run(*command, "-o", str(path))
            path.chmod(0o700)
            if path.parent.parent == folder.absolute():
                path = path.replace(folder / f"{stem}-{_digest(path.read_bytes())}.so")
            return ctypes.CDLL(str(path))
    except OSError as error:
        raise BuildError(error) from None


def compiler_version() -> str | None:
    try:
        return _run(*_command(), "--version").decode(errors="replace").partition("\n")[0].strip()
    except BuildError:
        return None


def _command() -> list[str]:
    return _words(os.environ.get("CXX") or "c++")


def _words(text: str) -> list[str]:
    """On Windows a backslash is part of a path."""
    if sys.platform != "win32":
        return shlex.split(text)
    return [word.strip('"') for word in shlex.split(text, posix=False)]


def _workplace(folder: Path) -> tempfile.TemporaryDirectory[str]:
    """Make a folder in the cache if that is private and writable, and else one for this process."""
    with suppress(OSError):
        return tempfile.TemporaryDirectory(dir=private_folder(folder).absolute(), ignore_cleanup_errors=True)
    return tempfile.TemporaryDirectory(ignore_cleanup_errors=True)


@cache
def _identity(compiler: tuple[str, ...]) -> bytes:
    """Identify a compiler by its command and its macros, which name its version and the CPU's features."""
    macros = _run(*compiler, "-dM", "-E", "-x", "c++", os.devnull)
    return b"\n".join([shlex.join(compiler).encode(), *sorted(macros.splitlines())])


def _run(*command: str) -> bytes:
    try:
        # In a session of its own, a Ctrl-C for the search does not pass for a compiler's failure.
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, timeout=TIMEOUT, start_new_session=True
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise BuildError(f"{command[0]}: {getattr(error, 'strerror', 'it took too long')}") from None
    if done.returncode:
        errors = (line for line in done.stderr.decode(errors="replace").splitlines() if "error" in line)
        raise BuildError(next(errors, f"{command[0]} ended with status {done.returncode}")[:300])
    return done.stdout


def _digest(*parts: bytes) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]
