"""`jaxsched doctor`."""

from collections.abc import Callable, Iterable
from typing import Annotated, Any

from typer import Exit, Option

import jaxsched as js
from jaxsched.cli.options import Json
from jaxsched.cli.output import print_fields, print_json, say

Row = dict[str, Any]


def doctor(
    measure: Annotated[
        bool, Option("--measure", help="Also time each back end; this takes minutes.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Show the devices and the compiler, and check each fast kernel against its reference.

    The exit status is 1 if one disagrees.
    """
    from jaxsched.kernels.checks import diagnosis

    js.enable_compilation_cache()
    report = diagnosis.environment() | {"devices": diagnosis.device_rows()}
    if not as_json:
        devices = "; ".join(map(_described, report["devices"]))
        print_fields({name: value or "none" for name, value in report.items()} | {"devices": devices})
    report["advice"] = diagnosis.advice()
    for line in () if as_json else report["advice"]:
        print(f"\n{line}")
    say("Checking the kernels.")
    report["twins"] = twins = list(diagnosis.twin_rows())
    if not as_json:
        print("", *_table(twins, ["kernel"], lambda row: row["status"]), sep="\n", flush=True)
        for reason in dict.fromkeys(row["reason"] for row in twins if row["reason"]):
            print(f"\n{reason}")
    if measure:
        say("Timing them.")
        report["rates"] = rates = list(diagnosis.rate_rows(twins))
        if not as_json:
            print(f"\nCases a second, at {diagnosis.MEASURED.jobs}x{diagnosis.MEASURED.machines}:\n")
            print(*_table(rates, ["kernel", "lanes"], lambda row: f"{row['per_second']:,.1f}"), sep="\n")
    if as_json:
        print_json(report)
    raise Exit(any(row["status"] == "disagrees" for row in twins))


def _described(device: Row) -> str:
    if device["multiprocessors"] is None or device["memory"] is None:
        return device["kind"]
    return (
        f"{device['kind']} ({device['multiprocessors']} multiprocessors, {device['memory'] / 2**30:.0f} GB)"
    )


def _table(rows: list[Row], keys: list[str], cell: Callable[[Row], str]) -> Iterable[str]:
    """Format a Markdown table with a column for each back end."""
    backends = sorted({row["backend"] for row in rows}, key=lambda backend: backend.split("-")[::-1])
    cells: dict[tuple[str, ...], dict[str, str]] = {}
    for row in rows:
        cells.setdefault(tuple(str(row[key]) for key in keys), {})[row["backend"]] = cell(row)
    lines = [
        [*keys, *backends],
        *([*names, *(own.get(each, "") for each in backends)] for names, own in cells.items()),
    ]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return (f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)
