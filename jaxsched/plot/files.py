"""A Gantt chart as a file."""

import warnings
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from jaxsched.io.storage import replacing, write_text
from jaxsched.plot.canvas import for_files
from jaxsched.plot.page import gantt_page
from jaxsched.plot.schedules import gantt, size_of


def write_gantt(result: Any, path: Path) -> None:
    kind = path.suffix[1:].lower()
    if kind == "html":
        write_text(path, gantt_page(result))
        return
    with for_files(), replacing(path) as file:
        if kind == "svg":  # The viewer's fonts draw it.
            warnings.filterwarnings("ignore", "No installed font")
        figure = Figure(size_of(result.schedule), layout="constrained")  # This needs no screen.
        gantt(result, figure.add_subplot())
        figure.savefig(file, format=kind, dpi=150)
