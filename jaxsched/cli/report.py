"""`jaxsched report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import jaxsched as js
from jaxsched.cli.options import Target, parse_target
from jaxsched.errors import printable


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder of a sweep.")],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Where the files go. Default: DIR/report.")
    ] = None,
    measure: Annotated[str, Option(metavar="NAME", help="What the tests compare: gap or objective.")] = "gap",
    target: Target = None,
    x: Annotated[
        str | None, Option("--x", metavar="NAME", help="Draw against evaluations, schedules or seconds.")
    ] = None,
) -> None:
    """Print a sweep's tables and tests, and write them with pictures as HTML, Markdown, LaTeX and CSV."""
    made = js.report(folder, measure=measure, target=parse_target(target), x=x)
    made.print()
    page, *others = made.save(out or folder / "report")
    print("\n" + printable(f"Wrote {page} and, beside it, {', '.join(path.name for path in others)}"))
