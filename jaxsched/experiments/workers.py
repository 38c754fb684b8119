"""Where tasks run: in this process, or on Dask workers."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple, Self

from jaxsched.errors import InputError, whole_number
from jaxsched.experiments.task import Bundle, Row, Task


class Runner(NamedTuple):
    run: Callable[[Sequence[Task | Bundle]], Iterable[list[Row]]]
    """Yields each task's rows, in any order."""
    workers: int = 1
    is_remote: bool = False


class Workers(NamedTuple):
    """So many `local` workers, or those of a `scheduler`, or neither."""

    local: int | None
    scheduler: object

    @classmethod
    def of(cls, workers: int | None, scheduler: object) -> Self:
        if workers is not None and scheduler is not None:
            raise InputError("Give either workers, to start a local cluster, or a scheduler to join.")
        return cls(None if workers is None else whole_number("workers", workers, 1, 1024), scheduler)

    @contextmanager
    def started(self) -> Iterator[Runner]:
        if self.local is None and self.scheduler is None:
            yield Runner(lambda tasks: (task.run() for task in tasks))
            return
        from jaxsched.experiments.cluster import connected, run_on

        with connected(*self) as client:
            yield Runner(partial(run_on, client), max(len(client.nthreads()), 1), is_remote=True)
