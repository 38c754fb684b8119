"""`jaxsched tune`."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import jaxsched as js
from jaxsched import interrupts
from jaxsched.cli.options import Json, LocalWorkers, Scheduler
from jaxsched.cli.output import print_fields, print_json


def tune(
    config: Annotated[
        Path, Argument(metavar="CONFIG", help="The algorithm, its space, instances and budget in TOML.")
    ],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Keep the study here; the same command goes on.")
    ] = None,
    workers: LocalWorkers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Search for an algorithm's best parameters. Ctrl-C gives the best so far, and the exit status 130."""
    with interrupts.deferred():
        from jaxsched.algorithms.algorithm import name_of
        from jaxsched.experiments.tuning import Tuning
        from jaxsched.experiments.workers import Workers

    js.enable_compilation_cache()
    interrupts.check()
    tuned = Tuning.read(config).run(out, Workers.of(workers, scheduler), progress=None)
    if as_json:
        tables = {
            "trials": json.loads(tuned.trials.to_json(orient="records", double_precision=15)),
            "test": None if tuned.test is None else json.loads(tuned.test.to_json(orient="index")),
        }
        print_json(vars(tuned) | {"algorithm": name_of(tuned.algorithm)} | tables)
    else:
        print_fields(tuned.summary())
    if tuned.stopped_by == "interrupt":
        raise Exit(130)
