"""`jaxsched check`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import jaxsched as js
from jaxsched.cli.options import Instance, Json, Objective, with_reading
from jaxsched.cli.output import print_json, print_what_was_read, to_standard_output


@with_reading
def check(
    instance: Instance,
    plan: Annotated[Path, typer.Argument(metavar="PLAN", help="A schedule as .xlsx, .csv or .json.")],
    objective: Objective = None,
    as_json: Json = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Name every rule that a schedule breaks, with the exit status 1; or else its objective."""
    problem = js.load(instance, objective, **reading)
    print_what_was_read(problem, as_json)
    verdict = problem.check(js.load_schedule(plan))
    with to_standard_output():
        print_json(verdict.to_dict()) if as_json else print(verdict)
    raise typer.Exit(0 if verdict.feasible else 1)
