"""NumPy's files: a matrix of times, times with machines, or a stack of either."""

import io
import zipfile

import numpy as np

from jaxsched.errors import InputError
from jaxsched.io.entry import Entry
from jaxsched.io.reading import Flag, Reading, Ways
from jaxsched.limits import MAX_FILE_BYTES, MAX_OPERATIONS, check_size, require
from jaxsched.shop.arguments import as_numbers
from jaxsched.shop.data import ShopData
from jaxsched.shop.routings import Routings

SHAPES = "Give times as [jobs, machines], or times and machines as [2, jobs, steps]; or a stack of either."


def is_array(data: bytes) -> bool:
    return data.startswith(b"\x93NUMPY") or (data.startswith(b"PK\x03\x04") and b".npy" in data[:300])


def array_entries(data: bytes, reading: Reading) -> list[Entry]:
    times, machines = _arrays(data)
    if times.ndim not in (2, 3) or not times.size or (machines is not None and machines.shape != times.shape):
        raise InputError(f"the times have the shape {times.shape}. {SHAPES}")
    stack = times.reshape(-1, *times.shape[-2:])
    times = as_numbers(stack, "times", ("instance", "job", "step")).astype(float)
    count, jobs, steps = times.shape
    if machines is None:
        if jobs <= steps and not reading.rows:
            ways: Ways = {f"they are {own}": Flag("rows", own) for own in ("jobs", "machines")}
            reading.doubt(f"Nothing says what these {jobs} rows of {steps} numbers are", ways)
        times = times.swapaxes(1, 2) if reading.rows == "machines" else times
        check_size(*times.shape[1:])
        return [Entry(ShopData.line(own), "a NumPy array of times") for own in times]
    if not _are_machines(machines):
        raise InputError(f"the machines must be whole numbers that count from 0 or 1. {SHAPES}")
    machines = (machines - machines.min()).astype(np.int64).reshape(count, -1)
    check_size(jobs, width := int(machines.max()) + 1)
    require(jobs * steps, MAX_OPERATIONS, "operations")
    pairs = zip(machines, times.reshape(count, -1), strict=True)
    counts, firsts = np.full(jobs, steps), np.arange(jobs * steps) * width
    shops = (ShopData(Routings(counts, width, firsts + machine), own) for machine, own in pairs)
    return [Entry(shop, "NumPy arrays of times and machines") for shop in shops]


def _arrays(data: bytes) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the times and any machines. Of two layers, the machines are the one that counts from 0 or 1."""
    try:
        if data.startswith(b"PK"):
            members = zipfile.ZipFile(io.BytesIO(data)).infolist()
            require(sum(own.file_size for own in members), MAX_FILE_BYTES, "bytes")
        loaded = np.load(io.BytesIO(data), allow_pickle=False)
        arrays = dict(loaded) if data.startswith(b"PK") else {"times": loaded}
    except InputError:
        raise
    except Exception as error:  # The zip and array readers each have several of their own.
        raise InputError(f"this NumPy file is damaged, or holds objects ({str(error)[:100]}).") from None
    if len(arrays) != 1 and arrays.keys() != {"times", "machines"}:
        raise InputError(f"the arrays are {', '.join(arrays)[:100]}. Give one, or 'times' and 'machines'.")
    if any(not isinstance(own, np.ndarray) or own.dtype.kind not in "iuf" for own in arrays.values()):
        raise InputError(f"these are no numbers. {SHAPES}")
    if len(arrays) == 2:
        return arrays["times"], arrays["machines"]
    if (whole := next(iter(arrays.values()))).ndim in (3, 4) and whole.shape[-3] == 2 and whole.size:
        layers = whole[..., 0, :, :], whole[..., 1, :, :]
        for times, machines in layers, layers[::-1]:
            if _are_machines(machines) and (np.ptp(machines) < machines.shape[-1] or whole.ndim == 4):
                return times, machines
    return whole, None


def _are_machines(array: np.ndarray) -> bool:
    found = np.unique(array)
    return found[0] in (0, 1) and bool((np.diff(found) == 1).all())
