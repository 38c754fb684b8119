"""What a callback is told, and the progress bar, which is one."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import rich.progress
from numpy.typing import NDArray
from rich.console import Console

from jaxsched.errors import printable


@dataclass(frozen=True, eq=False)
class Progress:
    """Where a run stands. In a batch, this is the seed that leads."""

    seed: int
    generation: int
    evaluations: int
    moves: int
    seconds: float
    fraction: float
    """The share of the budget that is spent."""
    objective: float
    sequence: NDArray[np.int32]
    _fetch_state: Callable[[], Any] = field(repr=False)

    @property
    def state(self) -> Any:
        """The algorithm's state, copied to the host."""
        return self._fetch_state()


Callback = Callable[[Progress], bool | None]


@contextmanager
def progress_bar(title: str, wanted: bool | None) -> Iterator[list[Callback]]:
    """The callbacks that draw a bar on standard error: by default, on a terminal or in a notebook."""
    console = Console(stderr=True)
    if not (console.is_terminal or console.is_jupyter if wanted is None else wanted):
        yield []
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
    task = bar.add_task(printable(title), total=1, status="compiling")

    def update(now: Progress) -> None:
        status = f"best {now.objective}, {now.evaluations:,} evaluations, {now.moves:,} moves"
        bar.update(task, completed=now.fraction, status=status)

    if console.is_jupyter:  # Rich's own live display would need ipywidgets there
        from IPython.display import display

        cell = display(bar.make_tasks_table(bar.tasks), display_id=True)
        yield [update, lambda _: cell.update(bar.make_tasks_table(bar.tasks))]
    else:
        with bar:
            yield [update]
