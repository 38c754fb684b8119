"""The commands under one name, and how each of them ends."""

import io
import sys
import warnings
from typing import Annotated

import typer

from jaxsched import process
from jaxsched.cache import forget_damaged
from jaxsched.cli import (
    check,
    doctor,
    evaluate,
    fetch,
    inspect,
    listing,
    report,
    solve,
    sweep,
    template,
    tune,
)
from jaxsched.cli.output import say
from jaxsched.errors import InputError, Unclear
from jaxsched.version import __version__

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
app.command()(solve.solve)
app.command()(template.template)
app.command()(inspect.inspect)
app.command()(check.check)
app.command()(evaluate.evaluate)
app.command()(sweep.sweep)
app.command()(report.report)
app.command()(tune.tune)
app.command("list")(listing.list_all)
app.command()(fetch.fetch)
app.command()(doctor.doctor)


@app.callback(invoke_without_command=True)
def _options(version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False) -> None:
    """Shop scheduling with whole populations held as JAX arrays."""
    if version:
        print(f"jaxsched {__version__}")
        raise typer.Exit
    if "--help" not in sys.argv:
        process.require_address_space()


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    if not forget_damaged(str(message)):
        say(f"Warning: {message}")


def run() -> None:
    """Bad input ends with one message and the exit status 2."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name that cannot be shown must not lose a result.
        sys.stdout.reconfigure(errors="backslashreplace")
    warnings.showwarning = _show_warning
    try:
        app(prog_name="jaxsched")
    except MemoryError:
        say("Error: There is too little memory for this input. Split it, or raise the process's limit.")
        sys.exit(2)
    except OSError as error:
        say(f"Error: {error}")
        sys.exit(2)
    except InputError as error:
        for line in f"Error: {error}".split("\n") if isinstance(error, Unclear) else [f"Error: {error}"]:
            say(line)
        sys.exit(2)
