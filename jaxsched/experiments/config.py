"""A sweep's config, checked as a whole and turned into tasks."""

import os
import re
from collections.abc import Hashable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import jax

from jaxsched.algorithms import require_fit
from jaxsched.algorithms.abilities import plan_of
from jaxsched.algorithms.algorithm import Plan
from jaxsched.algorithms.operators import takes
from jaxsched.errors import InputError, unknown, whole_number
from jaxsched.experiments.budgets import budget_for
from jaxsched.experiments.instances import instances_of
from jaxsched.experiments.task import COLUMNS, Measure, Run, Task
from jaxsched.experiments.variants import OPTIONS, Variant, as_table, take, variants_of
from jaxsched.io.reading import Reading
from jaxsched.io.text import read_toml
from jaxsched.problems.problem import Problem
from jaxsched.run.budget import LIMITS
from jaxsched.run.call import as_seeds, batch_key
from jaxsched.run.islands import Islands
from jaxsched.run.shares import counted_islands

KEYS = (
    "instances",
    "algorithms",
    "seeds",
    "objective",
    "budget",
    "measures",
    "record",
    *LIMITS,
    *OPTIONS,
    "reading",
    *Reading.options(),
)
MAX_RUNS = 10**6

Config = str | os.PathLike[str] | Mapping[str, Any]


class Design(NamedTuple):
    variants: list[Variant]
    tasks: list[Task]
    """One for each variant and instance. Those that share a compiled program are neighbours."""


def read_design(config: Config) -> Design:
    if isinstance(config, Mapping):
        return _design(config, Path.cwd())
    path = Path(config).expanduser()
    keys = read_toml(path)
    try:
        return _design(keys, path.parent.absolute())
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _design(config: Mapping[str, object], home: Path) -> Design:
    table = as_table(config, "A config")
    if strange := table.keys() - KEYS:
        raise unknown("key", min(strange), KEYS)
    options = {name: table[name] for name in OPTIONS if name in table}
    algorithms = entries_of(table.get("algorithms", "auto"), "algorithms")
    variants = variants_of(algorithms, take(table, "budget", LIMITS), options, table.get("record"))
    seeds = seeds_of(table.get("seeds", 1))
    loading = take(table, "reading", Reading.options()) | {"objective": table.get("objective")}
    instances = instances_of(entries_of(table.get("instances", []), "instances"), loading, home)
    if (runs := len(variants) * len(instances) * len(seeds)) > MAX_RUNS:
        raise InputError(f"{runs:,} runs are past the limit of {MAX_RUNS:,} for a sweep. Split it.")

    measures = _measures(table.get("measures", {}))
    tasks: list[Task] = []
    plans: dict[Any, Plan] = {}
    for variant in variants:
        for name, problem in sorted(instances.items(), key=lambda item: (item[1].jobs, item[1].machines)):
            try:
                require_fit(variant.algorithm, problem)
                budget = budget_for(variant.limits, problem.jobs, problem.machines, problem.best_known)
                key, plan = _key_and_plan(variant, problem, plans)
                if plan:
                    islands = variant.options.get("islands") or counted_islands(variant.algorithm, problem)
                    budget.last_generation(Islands(islands).plan(plan))
            except InputError as error:
                raise InputError(f"{variant.label} on {name}: {error}") from None
            tasks.append(
                Task(name, problem, budget, tuple(Run(variant, seed) for seed in seeds), key, measures)
            )
    return Design(variants, tasks)


def _key_and_plan(variant: Variant, problem: Problem, plans: dict[Any, Plan]) -> tuple[Hashable, Plan | None]:
    """Find a variant's batch key and plan. A faulty algorithm has no plan, and fails in its own runs."""
    try:
        key = batch_key(variant.algorithm, problem)
        if (shape := (key, problem.jobs, problem.machines, jax.tree.structure(problem))) not in plans:
            plans[shape] = plan_of(variant.algorithm, problem)
        return key, plans[shape]
    except InputError:
        raise
    except Exception:
        return variant.label, None


def entries_of(value: object, key: str) -> Any:
    is_one = not isinstance(value, list | tuple | Mapping) or (
        isinstance(value, Mapping) and "generate" in value
    )
    entries = [value] if is_one else value
    if not entries:
        raise InputError(f"There are no {key}. List some, as in {key} = [...], above any [table].")
    return entries


def _measures(value: object) -> dict[str, Measure]:
    measures = as_table(value, "measures")
    for name, measure in measures.items():
        if not callable(measure) or not takes(measure, 2):
            raise InputError(
                f"The measure {name!r} must be a function of (result, problem), so give it in Python."
            )
        if name in COLUMNS:
            raise InputError(f"A sweep has a column {name!r} already. Give the measure another name.")
    return measures


def seeds_of(value: Any) -> tuple[int, ...]:
    """Parse a count, a range such as "1..30", or a list."""
    if isinstance(value, str) and (ends := re.fullmatch(r"\s*(\d{1,10})\s*\.\.\s*(\d{1,10})\s*", value)):
        value = range(int(ends[1]), int(ends[2]) + 1)
    elif not isinstance(value, list | tuple | range) and not getattr(value, "ndim", 0):
        value = range(whole_number("seeds", value, 1))
    with suppress(OverflowError):
        if len(value) <= MAX_RUNS:
            return tuple(dict.fromkeys(as_seeds(value)))
    raise InputError(f"There are more seeds than the limit of {MAX_RUNS:,} runs for a sweep.")
