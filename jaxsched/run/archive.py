"""A search's state in one `.npz` file: a JSON header and plain arrays, so that reading it runs no code."""

import json
import zipfile
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jaxtyping import PyTree

from jaxsched.io.storage import replacing
from jaxsched.io.text import JsonObject

Arrays = dict[str, np.ndarray]


def write_archive(path: Path, header: JsonObject, arrays: Arrays) -> None:
    with replacing(path) as file:
        np.savez(file, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)  # type: ignore[arg-type]


def read_archive(path: Path) -> tuple[Any, Arrays]:
    arrays = {}
    with zipfile.ZipFile(path) as archive:
        if name := archive.testzip():
            raise ValueError(f"{name} has the wrong checksum")
        for name in archive.namelist():
            with archive.open(name) as member:
                arrays[name.removesuffix(".npy")] = np.lib.format.read_array(member, allow_pickle=False)
    return json.loads(arrays["header"].tobytes()) if "header" in arrays else None, arrays


def by_name(carry: PyTree) -> JsonObject:
    return {f"carry{jax.tree_util.keystr(path)}": leaf for path, leaf in jax.tree.leaves_with_path(carry)}


def from_names(arrays: Arrays, like: PyTree) -> PyTree:
    """Rebuild a carry of the structure of `like`. A missing array is empty, and so fits no batch."""
    return jax.tree.unflatten(
        jax.tree.structure(like), [arrays.get(name, np.empty(0)) for name in by_name(like)]
    )
