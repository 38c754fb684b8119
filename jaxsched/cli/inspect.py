"""`jaxsched inspect`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import jaxsched as js
from jaxsched.cli.options import Instance, Json, Objective, with_reading
from jaxsched.cli.output import print_json, print_table, print_what_was_read, say, to_standard_output


@with_reading
def inspect(
    instance: Instance,
    objective: Objective = None,
    as_json: Json = False,
    written: Annotated[
        Path | None,
        typer.Option("--write-mapping", metavar="FILE", help="Only write the likeliest reading, as TOML."),
    ] = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Show how each sheet and column is read, and the load of each machine."""
    from jaxsched.io.proposed import write_mapping
    from jaxsched.shop.loads import loads_of

    if written:
        doubts = write_mapping(instance, objective, reading, written)
        say(
            f"Wrote {written}."
            + (f" Read it before you use it: {doubts} of its comments are doubts." if doubts else "")
        )
        return None
    problem = js.load(instance, objective, **reading)
    print_what_was_read(problem, as_json)
    columns = [dict(zip(("table", "column", "role"), each, strict=True)) for each in problem.origin.columns]
    facts = {"objective_name": problem.objective, "rules": problem.rules, "layout": problem.origin.layout}
    with to_standard_output():
        if as_json:
            sizes = {"jobs": problem.jobs, "machines": problem.machines}
            return print_json(sizes | facts | {"columns": columns, "loads": loads_of(problem.ticks)})
        print(f"The objective is the {problem.objective}.")
        print_table([column | {"role": column["role"] or "not used"} for column in columns])
        print_table(loads_of(problem.ticks))
        return None
