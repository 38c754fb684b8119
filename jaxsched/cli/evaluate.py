"""`jaxsched evaluate`."""

from typing import Annotated, Any

from typer import Option

import jaxsched as js
from jaxsched.cli.options import Instance, Json, Objective, parse_sequence, with_reading
from jaxsched.cli.output import as_option, print_fields, print_json, print_what_was_read


@with_reading
def evaluate(
    instance: Instance,
    sequence: Annotated[str | None, Option(metavar="2,0,1", help="Jobs from 0. Default: file order.")] = None,
    objective: Objective = None,
    as_json: Json = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Score one sequence, and check its schedule."""
    from jaxsched.run.result import Evaluation

    js.enable_compilation_cache()
    problem = js.load(instance, objective, **reading)
    print_what_was_read(problem, as_json)
    scored = Evaluation.of(problem, problem.file_order if sequence is None else parse_sequence(sequence))
    if as_json:
        print_json(scored.to_dict())
    else:
        print_fields(scored.summary(as_option))
