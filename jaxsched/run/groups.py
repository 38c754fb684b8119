"""Many shops in one call of `solve_many`: those that can share a program are one batch."""

import time
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import cast

import jax

from jaxsched.algorithms.abilities import Dispatching, Proving
from jaxsched.algorithms.algorithm import Algorithm
from jaxsched.errors import InputError
from jaxsched.operators.halves import has_choices
from jaxsched.problems.problem import Problem
from jaxsched.problems.shop import Shop
from jaxsched.problems.stack import as_problem, layout_of
from jaxsched.run.call import Call, Options
from jaxsched.run.result import Result


def shop_key(problem: Problem, algorithm: Algorithm) -> Hashable:
    """Shops with equal keys can share a batch, and each still gets the result that it has alone.

    It is None if a run does work on the host for its one shop.
    """
    if not isinstance(problem, Shop) or isinstance(algorithm, Dispatching | Proving):
        return None
    types = tuple(leaf.dtype for leaf in jax.tree.leaves(problem.arrays))
    return layout_of(problem), types, problem.clock, problem.is_flexible, problem.data.past.unknown_end


def solve_each(
    problems: Sequence[object], algorithm: object, seeds: Iterable[int], options: Options
) -> list[Result]:
    """Run the batches in turn. Each gets a share of the time that is left, by its number of shops."""
    if not problems:
        raise InputError("There is no shop to solve.")
    if options.get("previous") is not None or options.get("now") is not None:
        raise InputError("A previous plan is for one shop. Pass that shop alone.")
    call, shops = Call.of(problems[0], algorithm, seeds, options), list(map(as_problem, problems))
    groups: dict[Hashable, list[int]] = {}
    for index, shop in enumerate(shops):
        has_own_start = call.initial_for(shop) is not None and has_choices(shop)
        key = None if has_own_start else shop_key(shop, call.algorithms[0])
        groups.setdefault(key or index, []).append(index)
    for shop in shops:  # No run begins before all are known to be possible.
        call.require_solvable(shop)
    if len(groups) > 1 and options.get("checkpoint") is not None:
        raise InputError("A checkpoint holds one batch, but these runs are several. Use a sweep instead.")

    found: dict[int, list[Result]] = {}
    each, deadline = len(call.seeds), call.started + (call.budget.time_limit or 0)
    for group in groups.values():
        batch = _batch_of(call, [shops[index] for index in group])
        if call.budget.time_limit:
            started = time.monotonic() if found else call.started
            share = max(deadline - started, 0) * len(group) / (len(shops) - len(found))
            batch = replace(batch, started=started, budget=replace(call.budget, time_limit=max(share, 1e-3)))
        try:
            results = batch.run()
        except KeyboardInterrupt:
            if not found:
                raise
            break
        found |= {index: results[at * each : (at + 1) * each] for at, index in enumerate(group)}
        if any(result.stopped_by == "interrupt" for result in results):
            break
    not_begun = cast(list[Result], [None] * each)
    return [result for index in range(len(shops)) for result in found.get(index, not_begun)]


def _batch_of(call: Call, shops: list[Problem]) -> Call:
    return replace(
        call,
        problem=shops[0],
        algorithms=[*call.algorithms] * len(shops),
        seeds=[*call.seeds] * len(shops),
        instances=[shop for shop in shops for _ in call.seeds] if len(shops) > 1 else (),  # type: ignore[misc]
    )
