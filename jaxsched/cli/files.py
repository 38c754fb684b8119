"""Where `solve` delivers its result. The paths are checked before the search starts."""

import os
import sys
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout, suppress
from functools import partial
from pathlib import Path
from typing import Any

from jaxsched.cli.output import as_option, print_fields, print_json, to_standard_output
from jaxsched.errors import InputError, NotSaved

SCHEDULES, PICTURES = (".csv", ".xlsx", ".json"), (".png", ".svg", ".pdf", ".html")


def check_path(
    option: str, path: Path | None, suffixes: Collection[str], inputs: Mapping[str, object]
) -> None:
    """Refuse to write over any of the `inputs`, which are paths or None by what they hold."""
    from jaxsched.io.storage import check_writable

    if path is None:
        return
    if path.suffix.lower() not in suffixes:
        raise InputError(
            f"{option} cannot write {path.name!r}. End the name in one of: {', '.join(suffixes)}."
        )
    check_writable(path)
    for what, given in inputs.items():
        text = os.fspath(given) if isinstance(given, str | os.PathLike) else ""
        for source in filter(os.path.exists, map(os.path.expanduser, (text, text.rpartition(":")[0]))):
            if path.exists() and path.samefile(source):
                raise InputError(f"{option} would overwrite {what} {path}. Choose another name.")
            if path.suffix.lower() == ".csv" and _is_table_in(Path(source), path):
                raise InputError(f"{option} would be the table {path.stem!r} of {what}. Choose another name.")


def _is_table_in(folder: Path, path: Path) -> bool:
    """True if reading a folder would take this file for one of its tables, now or once it exists."""
    from jaxsched.io.plans import holds_plan
    from jaxsched.io.titles import table_of

    if (
        folder.is_dir()
        and path.exists()
        and any(each.exists() and path.samefile(each) for each in folder.iterdir())
    ):
        return not holds_plan(path)
    return path.resolve().parent.samefile(folder) and table_of(path.stem) not in (None, "note")


@contextmanager
def collecting_failures() -> Iterator[list[str]]:
    """Collect failures to save a checkpoint, so that they are reported after the result."""
    failures: list[str] = []
    show = warnings.showwarning

    def collect(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if issubclass(category, NotSaved):
            failures.append(str(message))
        else:
            show(message, category, *where, **more)

    warnings.showwarning = collect  # type: ignore[assignment]
    try:
        yield failures
    finally:
        warnings.showwarning = show


def deliver(result: Any, as_json: bool, output: Path | None, gantt: Path | None, failures: list[str]) -> None:
    """Write the result in every way that works, and only then fail for those that did not."""

    def show() -> None:
        if as_json:
            print_json(result.to_dict())
        else:
            print_fields(result.summary(as_option))

    def succeeds(way: Callable[[], None]) -> bool:
        try:
            way()
        except InputError as error:
            failures.append(str(error))
            return False
        return True

    is_shown = succeeds(to_standard_output()(show))
    is_saved = output is not None and succeeds(partial(result.save, output))
    if gantt:
        succeeds(partial(result.save, gantt))
    if not (is_shown or is_saved):
        with suppress(OSError), redirect_stdout(sys.stderr):
            show()
    if failures:
        raise InputError(" ".join(failures))
