"""`jaxsched list`."""

import dataclasses
import inspect
from collections.abc import Mapping
from typing import Annotated, Any

from typer import Argument

from jaxsched.cli.options import Json
from jaxsched.cli.output import print_json
from jaxsched.errors import unknown

Rows = list[dict[str, object]]


def list_all(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="An algorithm or a benchmark set.")] = None,
    as_json: Json = False,
) -> None:
    """Show the algorithms, objectives and benchmark sets, an algorithm's parameters, or a set's instances."""
    from jaxsched.algorithms import ALGORITHMS
    from jaxsched.io.benchmarks.catalogue import sets

    tables = {"algorithms": _algorithms(), "objectives": _objectives(), "benchmarks": _sets()}
    if name is not None:
        if name.lower() in tables:
            tables = {name.lower(): tables[name.lower()]}
        elif name.lower() in ALGORITHMS:
            tables = {"parameters": _parameters(ALGORITHMS[name.lower()])}
        elif name.lower() in sets():
            rows = [
                {"name": b.name, "jobs": b.jobs, "machines": b.machines, **b.best_known}
                for b in sets()[name.lower()]
            ]
            tables = {"instances": rows}
        else:
            raise unknown("algorithm or set", name, [*ALGORITHMS, *sets()])
    if as_json:
        print_json(tables)
    else:
        _print(tables)


def _algorithms() -> Rows:
    from jaxsched.algorithms import ALGORITHMS

    summaries = {name: (inspect.getdoc(kind) or "").partition("\n")[0] for name, kind in ALGORITHMS.items()}
    return [{"name": name, "summary": summary} for name, summary in summaries.items()]


def _objectives() -> Rows:
    from jaxsched.shop.objectives import OBJECTIVES, WORKLOADS

    rows = [(name, own.summary, ", ".join(own.bounds)) for name, own in OBJECTIVES.items()]
    rows += [(name, summary, "fjsp, beside another objective") for name, summary in WORKLOADS.items()]
    return [{"name": name, "summary": summary, "for": kinds} for name, summary, kinds in rows]


def _sets() -> Rows:
    from jaxsched.io.benchmarks.catalogue import EXAMPLES, SETS, sets

    spans = {name: f"{sets()[name][0].name}..{sets()[name][-1].name}" for name in SETS}
    return [
        {"name": name, "instances": len(sets()[name]), "names": spans[name], "by": SETS[name]}
        for name in SETS
    ] + [{"name": name, "instances": 1, "names": name, "by": "an example of ours"} for name in EXAMPLES]


def _parameters(kind: Any) -> Rows:
    from jaxsched.algorithms.parameters import meanings

    fields, meaning = dataclasses.fields(kind), meanings(kind)
    return [
        {"name": field.name, "default": field.default, "meaning": meaning[field.name]} for field in fields
    ]


def _print(tables: Mapping[str, Rows]) -> None:
    from rich.console import Console
    from rich.table import Column, Table

    console = Console(markup=False, highlight=False)
    for title, rows in tables.items():
        headings = list(dict.fromkeys(key for row in rows for key in row))
        table = Table(*(Column(key, no_wrap=key.startswith("name")) for key in headings), box=None)
        for row in rows:
            table.add_row(*(str(row.get(key, "")) for key in headings))
        console.print(title.capitalize(), table if rows else "none", "", sep="\n")
