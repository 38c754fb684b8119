"""The files that `solve` writes. Their paths are checked before the search starts."""

import os
from collections.abc import Collection
from pathlib import Path
from typing import Any

from jaxsched.errors import InputError

SCHEDULES, PICTURES = (".csv", ".xlsx", ".json"), (".png", ".svg", ".pdf")


def check_path(option: str, path: Path | None, suffixes: Collection[str], instance: str) -> None:
    from jaxsched.io.storage import check_writable

    if path is None:
        return
    if path.suffix.lower() not in suffixes:
        raise InputError(
            f"{option} cannot write {path.name!r}. End the name in one of: {', '.join(suffixes)}."
        )
    check_writable(path)
    sources = filter(os.path.exists, map(os.path.expanduser, (instance, instance.rpartition(":")[0])))
    if path.exists() and any(map(path.samefile, sources)):
        raise InputError(f"{option} would overwrite the instance {path}. Choose another name.")


def write_gantt(result: Any, path: Path) -> None:
    from matplotlib.figure import Figure

    from jaxsched.io.storage import replacing
    from jaxsched.plot.canvas import for_files
    from jaxsched.plot.schedules import gantt, size_of

    with for_files(), replacing(path) as file:
        figure = Figure(size_of(result.schedule), layout="constrained")  # which needs no screen
        gantt(result, figure.add_subplot())
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=150)
