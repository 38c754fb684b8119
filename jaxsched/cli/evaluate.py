"""`jaxsched evaluate`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import jaxsched as js
from jaxsched.cli.files import PICTURES, SCHEDULES, check_path, deliver
from jaxsched.cli.options import Gantt, Instance, Json, Objective, Output, Point, parse_sequence, with_reading
from jaxsched.cli.output import print_what_was_read
from jaxsched.errors import InputError


@with_reading
def evaluate(
    instance: Instance,
    sequence: Annotated[str | None, Option(metavar="2,0,1", help="Jobs from 0. Default: file order.")] = None,
    front: Annotated[Path | None, Option(metavar="FILE", help="Take a --point of this result.")] = None,
    point: Point = None,
    objective: Objective = None,
    output: Output = None,
    gantt: Gantt = None,
    as_json: Json = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Score one sequence or one point of a stored front, and check its schedule."""
    from jaxsched.run.result import Evaluation

    if (front is None) != (point is None) or (front and sequence):
        raise InputError("Give either --sequence, or both --front and --point.")
    inputs = {"the instance": instance, "the setups": reading.get("setups"), "the front": front}
    check_path("--output", output, SCHEDULES, inputs)
    check_path("--gantt", gantt, PICTURES, inputs)
    stored = None if front is None else js.Result.load(front)
    if stored and not stored.objectives:
        raise InputError(f"{front} has one objective, and so no front.")
    js.enable_compilation_cache()
    problem = js.load(instance, objective or (list(stored.objectives or ()) if stored else None), **reading)
    print_what_was_read(problem, as_json)
    if stored:
        scored: Evaluation = stored.at_point(problem, point or 0)
    else:
        scored = Evaluation.of(problem, problem.file_order if sequence is None else parse_sequence(sequence))
    deliver(scored, as_json, output, gantt, [])
