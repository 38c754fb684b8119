"""What a callback is told, and the progress bar, which is one."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import rich.progress
from jaxtyping import PyTree
from numpy.typing import NDArray
from rich.console import Console

from jaxsched.errors import printable


@dataclass(frozen=True, eq=False)
class Progress:
    """What a `callback` is told: where a run stands. In a batch, this is the seed that leads.

    Attributes:
        seed: Of that run.
        generation: The last that is complete.
        evaluations: So far.
        moves: So far.
        seconds: Since the run began.
        fraction: The share of the budget that is spent.
        objective: The best so far.
        sequence: Its sequence.
    """

    seed: int
    generation: int
    evaluations: int
    moves: int
    seconds: float
    fraction: float
    objective: float
    sequence: NDArray[np.int32]
    _fetch_state: Callable[[], Any] = field(repr=False)

    @property
    def state(self) -> PyTree:
        """The algorithm's state, copied to the host."""
        return self._fetch_state()


Callback = Callable[[Progress], bool | None]


Show = Callable[[float, str], None]
"""Puts the share that is done, and a status, on a bar."""


def drawing(show: Show) -> Callback:
    return lambda now: show(
        now.fraction, f"best {now.objective}, {now.evaluations:,} evaluations, {now.moves:,} moves"
    )


@contextmanager
def progress_bar(title: str, status: str, wanted: bool | None) -> Iterator[Show | None]:
    """Show a bar on standard error, if `wanted`. By default, a terminal or a notebook gets one."""
    console = Console(stderr=True)
    if not (console.is_terminal or console.is_jupyter if wanted is None else wanted):
        yield None
        return
    bar = rich.progress.Progress(
        rich.progress.TextColumn("{task.description}", markup=False),
        rich.progress.BarColumn(bar_width=20),
        rich.progress.TaskProgressColumn(),
        rich.progress.TextColumn("{task.fields[status]}", markup=False),
        console=console,
        transient=console.is_terminal,
        redirect_stdout=False,
    )
    task = bar.add_task(printable(title), total=1, status=status)
    cell = None

    def show(done: float, status: str) -> None:
        bar.update(task, completed=done, status=status)
        if cell:
            cell.update(bar.make_tasks_table(bar.tasks))

    if console.is_jupyter:  # Rich's own live display would need ipywidgets there
        from IPython.display import display

        cell = display(bar.make_tasks_table(bar.tasks), display_id=True)
        yield show
    else:
        with bar:
            yield show
