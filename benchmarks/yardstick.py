"""The scalar C baselines in `scalar*.c`, built here and called through ctypes."""

import ctypes
import os
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

INTS = np.ctypeslib.ndpointer(np.int32, flags="C")


@cache
def _library() -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        sources, built = Path(__file__).parent.glob("scalar*.c"), Path(folder) / "scalar.so"
        command = [
            os.environ.get("CC", "cc"),
            "-O3",
            "-march=native",
            "-shared",
            "-fPIC",
            *sources,
            "-o",
            built,
            "-lm",
        ]
        try:
            subprocess.run(command, check=True)
        except (OSError, subprocess.CalledProcessError) as error:
            sys.exit(f"The baseline needs a C compiler, named in CC if it is not cc: {error}")
        library = ctypes.CDLL(str(built))
    integer = ctypes.c_int
    library.makespans.argtypes = [INTS, integer, integer, INTS, integer, INTS]
    library.iterated_greedy.argtypes = [INTS, integer, integer, ctypes.c_double, integer, ctypes.c_void_p]
    library.best_insertions.argtypes = [INTS, ctypes.c_void_p, integer, integer, INTS, INTS, integer, INTS]
    library.anneal_plant.argtypes = [ctypes.c_void_p, INTS, INTS, ctypes.c_double, ctypes.c_double, integer]
    library.anneal_plant.restype = ctypes.c_int64
    return library


def makespans(times: NDArray[np.int32], sequences: NDArray[np.int32]) -> NDArray[np.int32]:
    found = np.empty(len(sequences), np.int32)
    _library().makespans(times, *times.shape, sequences, len(sequences), found)
    return found


def iterated_greedy(times: NDArray[np.int32], seconds: float, seed: int = 0) -> tuple[int, int]:
    """The best makespan, and the number of best-insertion scans that it took."""
    scans = ctypes.c_long()
    best = _library().iterated_greedy(times, *times.shape, seconds, seed, ctypes.byref(scans))
    return best, scans.value


def best_insertions(
    times: NDArray[np.int32],
    setups: NDArray[np.uint8] | None,
    sequence: NDArray[np.int32],
    removed: NDArray[np.int32],
) -> NDArray[np.int32]:
    found, table = np.empty(len(removed), np.int32), None if setups is None else setups.ctypes.data
    _library().best_insertions(times, table, *times.shape, sequence, removed, len(removed), found)
    return found


def anneal_plant(
    arrays: list[Any], sizes: list[int], start: tuple[Any, Any], hottest: float, seconds: float, seed: int
) -> int:
    """The `arrays` and `sizes` are the fields of its `Shop`, and the `start` is a list and its choices."""
    kept = [np.ascontiguousarray(array, np.int32) for array in arrays]
    shop = np.array([array.ctypes.data for array in kept], np.uintp).tobytes() + np.int32(sizes).tobytes()
    return _library().anneal_plant(
        shop, *(np.array(each, np.int32) for each in start), hottest, seconds, seed
    )
