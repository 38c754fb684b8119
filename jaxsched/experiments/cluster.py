"""Run tasks on Dask workers. Problems and rows travel by message: workers need no shared disk."""

import logging
import os
import signal
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from itertools import islice
from multiprocessing import resource_tracker
from typing import Any

from jaxsched import interrupts
from jaxsched.cache import enable_compilation_cache
from jaxsched.errors import InputError
from jaxsched.experiments.cores import allowed_cores, confine, share_of
from jaxsched.experiments.task import Bundle, Row, Task

try:
    import distributed
except ImportError:
    raise InputError(
        "Workers need Dask: install jaxsched[dask], or leave out workers and scheduler."
    ) from None

LOOPBACK = "127.0.0.1"
CONNECT_SECONDS = 10
BACKLOG = 256
"""Tasks that wait at the scheduler: enough for workers that join, and not a whole sweep's problems."""


class _OwnShare(distributed.WorkerPlugin):
    """Gives each local worker its cores, also after a restart."""

    def __init__(self, workers: int) -> None:
        self.cores, self.workers = allowed_cores(), workers

    def setup(self, worker: Any) -> None:
        if self.cores:
            confine(share_of(self.cores, int(worker.name), self.workers))
        enable_compilation_cache()


def _share_of_gpu(workers: int) -> dict[str, str]:
    """Give each worker an equal part of the memory that JAX would take for one, and only as it needs it."""
    name = (
        "XLA_CLIENT_MEM_FRACTION"
        if "XLA_CLIENT_MEM_FRACTION" in os.environ
        else "XLA_PYTHON_CLIENT_MEM_FRACTION"
    )
    return {
        "XLA_PYTHON_CLIENT_PREALLOCATE": "false",
        name: str(float(os.environ.get(name) or 0.75) / workers),
    }


@contextmanager
def _deaf_children() -> Iterator[None]:
    """Workers that start inside do not hear a terminal's Ctrl-C, at which they would print tracebacks.

    They inherit the signal mask of Dask's threads, which inherit this one's. The sweep ends them itself.
    """
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # Starting later, it would unblock the signal.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def connected(workers: int | None, scheduler: object) -> Iterator[distributed.Client]:
    """Connect to the `scheduler`, which is an address or a cluster, or else to new local workers."""
    with ExitStack() as stack:
        if workers:
            # It tells of a worker's end with a traceback, even after the cluster has lifted its silence.
            logging.getLogger("distributed.batched").setLevel(logging.WARNING)
            with _deaf_children(), interrupts.deferred():
                scheduler = distributed.LocalCluster(
                    n_workers=workers,
                    threads_per_worker=1,
                    host=LOOPBACK,
                    dashboard_address=f"{LOOPBACK}:0",
                    scheduler_kwargs={"dashboard": False},
                    memory_limit=None,
                    silence_logs=logging.CRITICAL,
                    plugins=[_OwnShare(workers)],
                    env=_share_of_gpu(workers),
                )
                stack.enter_context(scheduler)
            interrupts.check()
        try:
            client = distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"Cannot join the scheduler {scheduler}: {error}. Check its address.") from None
        stack.enter_context(client)
        if not client.nthreads():
            warnings.warn("The scheduler has no workers yet; the sweep waits for some.", stacklevel=3)
        yield client


def run_on(client: distributed.Client, tasks: Sequence[Task | Bundle]) -> Iterator[list[Row]]:
    """Yield each task's rows as they come. Dask repeats a task whose worker dies, up to a limit."""
    waiting, running = iter(tasks), {}
    arrivals = distributed.as_completed(loop=client.loop)

    def submit(count: int) -> None:
        for task in islice(waiting, count):
            future = client.submit(type(task).run, task, pure=False)
            running[future] = task
            arrivals.add(future)

    submit(BACKLOG + sum(client.nthreads().values()))
    for future in arrivals:
        task = running.pop(future)
        try:
            rows = future.result()
        except (CancelledError, distributed.comm.CommClosedError):
            raise InputError(
                "The scheduler is gone. What has finished is stored: the same call goes on."
            ) from None
        except Exception as error:
            rows = task.failed(error)
        yield rows
        submit(1)
