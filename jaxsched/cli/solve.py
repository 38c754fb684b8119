"""`jaxsched solve`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import jaxsched as js
from jaxsched import interrupts
from jaxsched.cli import STARTED
from jaxsched.cli.files import PICTURES, SCHEDULES, check_path, collecting_failures, deliver
from jaxsched.cli.options import (
    Gantt,
    Instance,
    Json,
    Objective,
    Output,
    Point,
    Target,
    parse_sequence,
    parse_setting,
    parse_target,
    with_reading,
)
from jaxsched.cli.output import print_what_was_read
from jaxsched.errors import InputError
from jaxsched.limits import MAX_PAGE_OPERATIONS

SHORT = 5
"""Seconds. A shorter limit counts from the end of the imports, which would otherwise take all of it."""

RULES = ("setups", "buffers", "no_wait", "no_idle", "factories")
"""The options for loading that a config may hold too."""

GRACE = 1.5
"""Seconds. If the instance is read this soon after an interrupt, there is still a schedule."""


@with_reading
@interrupts.deferred(GRACE)
def solve(
    instance: Instance,
    algorithm: Annotated[
        str | None, Option(metavar="NAME", help="See `jaxsched list`. Default: auto.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="A parameter of the algorithm; repeatable."),
    ] = None,
    config: Annotated[Path | None, Option(metavar="FILE", help="Options and parameters in TOML.")] = None,
    objective: Objective = None,
    time_limit: Annotated[
        float | None, Option(metavar="S", help="Seconds. With no budget at all, 10, or until it stalls.")
    ] = None,
    max_evaluations: Annotated[int | None, Option(metavar="N", help="Whole sequences to evaluate.")] = None,
    max_generations: Annotated[int | None, Option(metavar="N", help="Generations after the first.")] = None,
    max_schedules: Annotated[int | None, Option(metavar="N", help="Evaluations and moves together.")] = None,
    target: Target = None,
    seed: Annotated[int | None, Option(metavar="N", help="With a counted budget, fixes the result.")] = None,
    initial: Annotated[
        list[str] | None, Option(metavar="2,0,1", help="A sequence to start from; repeatable.")
    ] = None,
    previous: Annotated[
        Path | None, Option(metavar="FILE", help="The plan so far. What has started stays.")
    ] = None,
    now: Annotated[
        str | None, Option(metavar="TIME", help="A date or a number; nothing else starts before.")
    ] = None,
    top_k: Annotated[int | None, Option(metavar="K", help="Distinct solutions to keep.")] = None,
    threads: Annotated[
        int | None, Option(metavar="N", help="The most CPU cores to use. Default: all.")
    ] = None,
    islands: Annotated[int | None, Option(metavar="N", help="Populations that search side by side.")] = None,
    migration_interval: Annotated[
        int | None, Option(metavar="N", help="Generations between their exchanges.")
    ] = None,
    checkpoint: Annotated[
        Path | None, Option(metavar="DIR", help="Save here; the same command goes on.")
    ] = None,
    output: Output = None,
    gantt: Gantt = None,
    point: Point = None,
    as_json: Json = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Search for the best schedule. Ctrl-C or SIGTERM ends the search, and gives the best so far."""
    from jaxsched.algorithms import algorithm_named
    from jaxsched.io.write.schedules import require_room

    flags = {
        "algorithm": algorithm,
        "objective": objective,
        "time_limit": time_limit,
        "max_evaluations": max_evaluations,
        "max_generations": max_generations,
        "max_schedules": max_schedules,
        "target": parse_target(target),
        "seed": seed,
        "initial": [parse_sequence(text) for text in initial] if initial else None,
        "previous": previous,
        "now": now,
        "top_k": top_k,
        "threads": threads,
        "islands": islands,
        "migration_interval": migration_interval,
        "checkpoint": checkpoint,
        **{name: reading.pop(name) for name in RULES},
    }
    options, parameters = _read_config(config, flags) if config else ({}, {})
    options |= {name: value for name, value in flags.items() if value is not None}
    inputs = {
        "the instance": instance,
        "the setups": options.get("setups"),
        "the previous plan": options.get("previous"),
        "the config": config,
    }
    check_path("--output", output, SCHEDULES, inputs)
    check_path("--gantt", gantt, PICTURES, inputs)
    solver = algorithm_named(
        options.pop("algorithm", "auto"), parameters | dict(map(parse_setting, settings or ()))
    )

    js.enable_compilation_cache()
    rules = {name: options.pop(name, None) for name in RULES}
    problem = js.load(instance, options.pop("objective", None), **reading, **rules)
    print_what_was_read(problem, as_json)
    if point is not None and (point < 0 or not isinstance(problem, js.MultiObjective)):
        raise InputError("--point counts from 0 along a front, as with --objective makespan,flowtime.")
    operations = problem.data.routings.operations
    if output:
        require_room(operations, output)
    if gantt and gantt.suffix.lower() == ".html" and operations > MAX_PAGE_OPERATIONS:
        raise InputError(
            f"A page holds {MAX_PAGE_OPERATIONS:,} operations, not {operations:,}. Write a .png instead."
        )
    is_short = isinstance(limit := options.get("time_limit"), int | float) and limit < SHORT
    with interrupts.deferred():
        with collecting_failures() as failures:
            result = js.solve(problem, solver, started=None if is_short else STARTED, **options)
        if point is not None and point < len(result.points):
            result = result.at_point(problem, point)
        elif point is not None:
            failures.append(f"The front has only {len(result.points)} points, so the files have point 0.")
        deliver(result, as_json, output, gantt, failures)


def _read_config(path: Path, flags: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Split a config into options and parameters. The latter are all other keys, and `parameters`."""
    from jaxsched.io.text import read_toml

    keys = {key.replace("-", "_"): value for key, value in read_toml(path).items()}
    table = keys.pop("parameters") if isinstance(keys.get("parameters"), dict) else {}
    options = {name: keys.pop(name) for name in flags if name in keys}
    return options, keys | table
