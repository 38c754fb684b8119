"""Ctrl-C and SIGTERM, heard for certain and answered at a safe moment. Importing this installs nothing.

Python raises `KeyboardInterrupt` wherever the main thread happens to be, and in a garbage collector's
callback it is lost. So our handler also keeps a note, which `check` reads.
"""

import _thread
import math
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

T = TypeVar("T")

ECHO_SECONDS = 1.0
"""A signal often comes twice, to the process and to its group. A later Ctrl-C is meant, and never waits."""

POLL_SECONDS = 0.05


@dataclass
class _Listener:
    number: int = 0
    """The number of the signal that was heard."""
    heard_at: float = -math.inf
    grace: float = 0
    """Seconds for which an interrupt waits for a `check`."""
    is_due: bool = False

    def handle(self, number: int, _: object) -> None:
        if self.is_due:
            self.is_due = False
            raise KeyboardInterrupt
        if self.number:
            if number == signal.SIGINT and time.monotonic() > self.heard_at + ECHO_SECONDS:
                raise KeyboardInterrupt
            return
        self.number, self.heard_at = number, time.monotonic()
        if not self.grace:
            raise KeyboardInterrupt
        if self.grace < math.inf:
            self.insist(self.grace)

    def insist(self, seconds: float) -> None:
        """Raise the interrupt after a while, unless the code has moved on to where it may wait longer."""

        def remind() -> None:
            if _listener is self and self.grace <= seconds:
                self.is_due = True
                _thread.interrupt_main(signal.Signals(self.number))

        timer = threading.Timer(seconds, remind)
        timer.daemon = True
        timer.start()


_listener: _Listener | None = None


@contextmanager
def listening(*more: signal.Signals) -> Iterator[None]:
    """Hear Ctrl-C and `more` signals, in the main thread. A program's own handlers stay as they are."""
    global _listener
    if _listener or not _is_main():
        yield
        return
    listener, usual_hook = _Listener(), sys.unraisablehook

    def on_lost(lost: Any) -> None:
        if lost.exc_type is KeyboardInterrupt:
            listener.insist(POLL_SECONDS)
        else:
            usual_hook(lost)

    usual = {number: signal.getsignal(number) for number in (signal.SIGINT, *more)}
    usual = {
        number: old for number, old in usual.items() if old in (signal.SIG_DFL, signal.default_int_handler)
    }
    _listener, sys.unraisablehook = listener, on_lost
    try:
        for number in usual:
            signal.signal(number, listener.handle)
        yield
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)
        _listener, sys.unraisablehook = None, usual_hook


@contextmanager
def deferred(grace: float = math.inf) -> Iterator[None]:
    """Inside, an interrupt waits for a `check`, for at most `grace` seconds."""
    listener = _listener if _listener and _is_main() else _Listener()
    before, listener.grace = listener.grace, grace
    try:
        yield
    finally:
        listener.grace = before


def heard() -> int:
    """Return the number of the signal, or 0."""
    return _listener.number if _listener and _is_main() else 0


def check() -> None:
    if heard():
        raise KeyboardInterrupt


def in_background(work: Callable[[], T]) -> "futures.Future[T]":
    """Start work in a thread. Python waits for it at its exit, as XLA would crash otherwise."""
    future: futures.Future[T] = futures.Future()
    threading.Thread(target=fulfil, args=(work, future), name="jaxsched").start()
    return future


def fulfil(work: Callable[[], T], future: "futures.Future[T]") -> None:
    try:
        future.set_result(work())
    except BaseException as error:
        future.set_exception(error)


def waited(future: "futures.Future[T]", deadline: float = math.inf) -> T:
    """Wait for a result, unless an interrupt or the `deadline` in `time.monotonic()` comes first."""
    while not futures.wait([future], min(max(deadline - time.monotonic(), 0), POLL_SECONDS)).done:
        check()
        if time.monotonic() >= deadline:
            raise TimeoutError
    return future.result()


def _is_main() -> bool:
    return threading.current_thread() is threading.main_thread()
