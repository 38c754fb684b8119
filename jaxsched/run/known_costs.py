"""What a cost on the host has returned, in a checkpoint's folder. Each call may have been costly."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from jaxsched.errors import InputError
from jaxsched.io.storage import Format, writing
from jaxsched.problems.custom.callback import Memo

FORMAT = Format("costs", 1)
FILE = "costs.jsonl"


@contextmanager
def recorded(memo: Memo, folder: Path, instance: str) -> Iterator[None]:
    """Tell `memo` what the file has, and append each new cost at once: so even a kill loses none."""
    path = folder / FILE
    header = FORMAT.stamp() | {"instance": instance}
    stored = _read(path, instance) if path.exists() and path.stat().st_size else None
    with writing(path):
        file = path.open("ab", buffering=0)

    def append(key: bytes, cost: float) -> None:
        with suppress(OSError):  # A full disk does not end the search; saving the checkpoint reports it.
            file.write(b"\n" + json.dumps([key.hex(), cost]).encode())

    with file:
        if stored is None:
            with writing(path):
                file.write(json.dumps(header).encode())
        for key in memo.known.keys() - (stored or {}).keys():
            append(key, memo.known[key])
        memo.known |= stored or {}
        memo.on_new = append
        try:
            yield
        finally:
            memo.on_new = None


def _read(path: Path, instance: str) -> dict[bytes, float]:
    header, known = None, {}
    with path.open("rb") as lines:
        with suppress(ValueError):
            header = json.loads(next(lines))
        FORMAT.check(header, path)
        if header and header.get("instance") != instance:
            raise InputError(
                f"{path} belongs to another run, of another cost_fn or data. Use another folder."
            )
        for line in lines:
            with suppress(ValueError, TypeError):  # A line that a kill cut short costs one more call.
                key, cost = json.loads(line)
                known[bytes.fromhex(key)] = cost + 0
    return known
