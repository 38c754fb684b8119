"""`jaxsched evaluate`."""

from typing import Annotated

from typer import Option

import jaxsched as js
from jaxsched.cli.options import Instance, Json, Objective, parse_sequence
from jaxsched.cli.output import as_option, objectives, print_fields, print_json, print_what_was_read


def evaluate(
    instance: Instance,
    sequence: Annotated[str | None, Option(metavar="2,0,1", help="Jobs from 0. Default: file order.")] = None,
    objective: Objective = None,
    as_json: Json = False,
) -> None:
    """Score one sequence, and check its schedule."""
    from jaxsched.run.result import Evaluation

    js.enable_compilation_cache()
    problem = js.load(instance, objective)
    scored = Evaluation.of(problem, problem.file_order if sequence is None else parse_sequence(sequence))
    if as_json:
        print_json(scored.to_dict())
    else:
        print_what_was_read(problem)
        print_fields(objectives(scored) | {"sequence": as_option(scored.sequence)})
