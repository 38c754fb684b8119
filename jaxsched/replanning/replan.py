"""The steps of a replan: fix the work that has started, search, and undo the changes that gain nothing."""

import os
from dataclasses import replace

import numpy as np

from jaxsched import interrupts
from jaxsched.algorithms.abilities import Dispatching
from jaxsched.errors import InputError
from jaxsched.io.plans import read_plan
from jaxsched.problems.derived import Derived
from jaxsched.problems.job_shop.job_shop import FlexibleJobShop
from jaxsched.replanning.restoring import cost_of, restore_previous
from jaxsched.replanning.under_way import under_way
from jaxsched.run.budget import DEFAULT_SECONDS
from jaxsched.run.call import Call
from jaxsched.run.devices import in_background_alike
from jaxsched.run.result import Result

OPERATIONS_PER_SECOND = 500
"""A replan has a start, so by default it gets only a second for so many operations, and at least one."""


def replan(call: Call, previous: object, now: object) -> list[Result]:
    if previous is None or now is None:
        raise InputError(
            "Give both the previous plan and the time now: --previous plan.xlsx --now '2027-01-05 10:00'."
        )
    if isinstance(call.problem, Derived):
        raise InputError("A replan needs fixed times and one built-in objective.")
    if not isinstance(call.problem, FlexibleJobShop):
        raise InputError("Only a job shop can go on from a previous plan. Give it a row for each operation.")
    shop = under_way(
        call.problem, read_plan(previous) if isinstance(previous, str | os.PathLike) else previous, now
    )
    old, budget, given = shop.as_sequences(shop.previous_sequence), call.budget, call.initial_for(shop)
    if budget.is_default:
        seconds = min(max(shop.operations / OPERATIONS_PER_SECOND, 1), DEFAULT_SECONDS)
        budget = replace(budget, time_limit=seconds, is_for_search=True)
    if not isinstance(call.algorithms[0], Dispatching):  # That offers the old plan even if nothing compiles.
        given = old[None] if given is None else np.vstack([old, given])
    in_background_alike(lambda: cost_of(shop, old))  # This compiles beside the search's own programs.
    with interrupts.listening(), interrupts.deferred():
        results = replace(call, problem=shop, budget=budget, options=call.options | {"initial": given}).run()
        return [restore_previous(shop, result) for result in results]
