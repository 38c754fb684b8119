"""`jaxsched sweep`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import jaxsched as js
from jaxsched import interrupts
from jaxsched.cli.options import LocalWorkers, Scheduler
from jaxsched.cli.output import say
from jaxsched.errors import printable


def sweep(
    config: Annotated[
        Path, Argument(metavar="CONFIG", help="Instances, algorithms, seeds and budget in TOML.")
    ],
    out: Annotated[
        Path, Option(metavar="DIR", help="The folder of the runs; finished ones are not repeated.")
    ],
    workers: LocalWorkers = None,
    scheduler: Scheduler = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Check the config and list the runs.")] = False,
) -> None:
    """Run instances x algorithms x parameters x seeds. The exit status is 1 if a run failed."""
    with interrupts.deferred():
        from pandas import notna

        from jaxsched.experiments.sweep import run_sweep
        from jaxsched.experiments.workers import Workers
        from jaxsched.run.budget import LIMITS

    js.enable_compilation_cache()
    try:
        interrupts.check()
        runs, earlier = run_sweep(config, out, Workers.of(workers, scheduler), dry_run, progress=None)
    except KeyboardInterrupt:
        say("Stopped. Finished runs are stored: the same command goes on.")
        raise Exit(130) from None
    if dry_run:
        for run in runs.to_dict("records"):
            budget = " ".join(f"{limit}={run[limit]:.12g}" for limit in LIMITS if notna(run[limit]))
            print(
                printable(
                    f"{run['status']:8} {run['instance']}  {run['label']}  seed={run['seed']}  {budget}"
                )
            )
        print(f"{len(runs):,} runs: {earlier:,} finished, {len(runs) - earlier:,} to do")
        return
    failed = runs[runs.status == "failed"]
    for (instance, label, error), count in (
        failed.value_counts(["instance", "label", "error"]).head(10).items()
    ):
        say(f"{count} of {label} on {instance} failed: {error}")
    new = len(runs) - earlier - len(failed)
    print(
        printable(
            f"{len(runs):,} runs in {out}: {new:,} new, {earlier:,} from before, {len(failed):,} failed"
        )
    )
    if len(failed):
        raise Exit(1)
