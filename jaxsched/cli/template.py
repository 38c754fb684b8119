"""`jaxsched template`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from jaxsched.cli.output import say


def template(
    path: Annotated[Path, Argument(metavar="FILE", help="A new .xlsx file, or a new folder for CSV files.")],
) -> None:
    """Write a small shop with every rule, to fill in with your own."""
    from jaxsched.io.write.template import write_template

    write_template(path)
    say(f"Wrote {path}. Its table 'readme' explains the others, and `jaxsched solve` plans it.")
