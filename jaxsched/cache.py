"""The user's cache folder, which keeps compiled programs and downloaded instances."""

import os
import re
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    """`JAXSCHED_CACHE` if it is set, else the platform's place for this user's caches."""
    return Path(os.environ.get("JAXSCHED_CACHE") or platformdirs.user_cache_dir("jaxsched")).expanduser()


def enable_compilation_cache(folder: str | os.PathLike[str] | None = None) -> Path | None:
    """Keep compiled programs on disk, so that later processes need not compile them again.

    This sets JAX's cache options for the whole process; call it before the first `solve`. Whoever can
    write to `folder` can make you run code, so keep it private. Returns the folder, or None, with a
    warning, if it cannot be written.
    """
    import jax

    path = Path(folder) if folder is not None else cache_folder() / "compiled"
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except OSError as error:
        warnings.warn(
            f"Compiled programs will not be kept: {path} cannot be written ({error.strerror}). "
            "Set JAXSCHED_CACHE to a folder of yours.",
            stacklevel=2,
        )
        return None
    jax.config.update("jax_compilation_cache_dir", str(path))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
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
