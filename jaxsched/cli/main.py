"""The process of a command: its signals, its exit status and its shutdown."""

import gc
import os
import signal
import sys
import threading
import weakref
from contextlib import suppress

from jaxsched import interrupts

INTERRUPTED = 130


def main() -> None:
    """Ctrl-C and SIGTERM end a command quietly, with any result that it has."""
    status: int | str | None = 0
    with interrupts.listening(signal.SIGTERM):
        try:
            with interrupts.deferred():
                from jaxsched.cli.app import run
            run()
        except SystemExit as end:
            status = end.code
        except BaseException as error:  # An import turns an interrupt into errors of its own.
            if not (interrupts.heard() or isinstance(error, KeyboardInterrupt)):
                raise
            status = INTERRUPTED
        if number := interrupts.heard():
            status = 128 + number if status == INTERRUPTED else status
        # Nobody waits for a GPU, which may hang, nor after an interrupt for any compilation.
        abandoned = "jaxsched" if number else "jaxsched-gpu"
        if any(thread.name.startswith(abandoned) for thread in threading.enumerate()):
            for stream in (sys.stdout, sys.stderr):
                with suppress(OSError, ValueError):
                    stream.flush()
            weakref.finalize._exitfunc()  # type: ignore[attr-defined]  # Removes temporary folders.
            os._exit(int(status or 0))
    sys.exit(status)


def script() -> None:
    """Run `main` as a process of its own. While Python shuts down, an interrupt would print a traceback."""
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # JAX would take most of a GPU.
    gc.set_threshold(100_000)  # The imports make many objects, and no garbage.
    try:
        main()
    finally:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        gc.freeze()  # The shutdown then does not search all of JAX's objects for garbage.
