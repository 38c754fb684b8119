"""The seconds that `load` takes for a job shop in each layout, at one size and at ten times that."""

import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import jaxsched as js
from tests.support import layouts

JOBS, MACHINES = 500, 20
LAYOUTS = (
    *(layouts.long, layouts.shuffled, layouts.merged, layouts.machine_columns, layouts.pair_columns),
    *(layouts.route_cells, layouts.two_blocks, layouts.two_sheets, layouts.nested, layouts.json_matrices),
)


def seconds_for(layout: Callable[..., Any], jobs: int, folder: Path) -> float:
    """The spelling and the kind of file depend on the layout alone."""
    random = np.random.default_rng(0)
    routes = {
        f"J{job}": [
            {f"M{machine + 1}": int(random.integers(1, 100))} for machine in random.permutation(MACHINES)
        ]
        for job in range(jobs)
    }
    pen = layouts.Pen(np.random.default_rng(seed := LAYOUTS.index(layout)), foreign_share=0)
    content = layout(layouts.Shop(routes), pen)
    pen.rng = np.random.default_rng(seed)
    source = layouts.saved(content, pen, folder, may_be_records=False)
    began = time.perf_counter()
    if js.load(source).operations != jobs * MACHINES:
        raise SystemExit(f"{layout.__name__} was misread.")
    return time.perf_counter() - began


def main() -> None:
    warnings.simplefilter("ignore", js.Assumption)
    with tempfile.TemporaryDirectory() as folder:
        for layout in LAYOUTS:
            _, usual, large = (seconds_for(layout, jobs, Path(folder)) for jobs in (5, JOBS, 10 * JOBS))
            print(f"{layout.__name__:16}{usual:6.2f} s{large:7.2f} s{large / usual:6.1f}x", flush=True)


if __name__ == "__main__":
    main()
