"""`auto` against the optima that CP-SAT proves, on small random shops with every combination of rules.

The model is made from the tables, by the tests' own reading of them.
"""

import argparse
import itertools
import multiprocessing
import os
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

import jaxsched as js
from jaxsched.run.devices import usable_cores
from tests.support.plants import OBJECTIVES, RULES, Meaning, loaded, random_tables, spans_of


def optimum(shop: Meaning, objective: str, horizon: int) -> int | None:
    """None if it was not proved."""
    model, keys = cp_model.CpModel(), list(shop.choices)
    start, end, size = ({key: model.new_int_var(0, horizon, "") for key in keys} for _ in range(3))
    machines = {machine for choices in shop.choices.values() for machine in choices}
    closed = {own: np.cumsum([not shop.is_open(own, hour) for hour in range(horizon)]) for own in machines}
    queues: dict[str, list[Any]] = {}
    tended: dict[str, list[Any]] = {}
    for (job, step), choices in shop.choices.items():
        key, is_on = (job, step), {machine: model.new_bool_var("") for machine in choices}
        model.add_exactly_one(is_on.values())
        model.add(start[key] >= shop.jobs[job].get("release", 0))
        model.add(end[key] == start[key] + size[key])
        for other in (other for other in keys if other[0] in shop.predecessors(job)):
            model.add(start[key] >= end[other])
        for machine, (time, wait, operator, family) in choices.items():
            if (job, step + 1) in start:
                model.add(start[job, step + 1] >= end[key] + wait).only_enforce_if(is_on[machine])
            if not time:
                model.add(size[key] == 0).only_enforce_if(is_on[machine])
                continue
            begin = model.new_int_var(0, horizon, "")
            _with_pauses(model, closed[machine], is_on[machine], (start[key], begin + 1), 1)
            _with_pauses(model, closed[machine], is_on[machine], (end[key], begin + time), 0)
            queues.setdefault(machine, []).append((is_on[machine], begin, time, family))
            interval = model.new_optional_interval_var(start[key], size[key], end[key], is_on[machine], "")
            tended.setdefault(operator, []).append(interval)
    for machine, queue in queues.items():
        _in_sequence(model, shop, machine, queue)
    for operator in filter(None, tended):
        model.add_cumulative(tended[operator], [1] * len(tended[operator]), shop.counts.get(operator, 1))

    _minimise(model, shop, objective, {job: end[job, step] for job, step in sorted(keys)}, horizon)
    solver = cp_model.CpSolver()
    solver.parameters.num_workers, solver.parameters.max_time_in_seconds = 1, 60
    return round(solver.objective_value) if solver.solve(model) == cp_model.OPTIMAL else None


def _with_pauses(model: Any, closed: Any, is_on: Any, both: tuple[Any, Any], ahead: int) -> None:
    """Ties a moment to the open time that has passed so far `ahead` of it, at the end of an open hour."""
    (moment, worked), spans = both, []
    hours = np.flatnonzero(np.diff(closed, prepend=0) == 0)
    for lost in np.unique(closed[hours]).tolist():
        own = (hours[closed[hours] == lost] + 1).tolist()
        spans.append(model.new_bool_var(""))
        model.add_linear_constraint(moment + ahead, own[0], own[-1]).only_enforce_if(spans[-1])
        model.add(moment + ahead == worked + lost).only_enforce_if(spans[-1])
    model.add(sum(spans) == is_on)


def _in_sequence(model: Any, shop: Meaning, machine: str, queue: list[Any]) -> None:
    """In the machine's open time. Node 0 is its start and its end."""
    model.add_no_overlap(
        [
            model.new_optional_fixed_size_interval_var(begin, time, is_on, "")
            for is_on, begin, time, _ in queue
        ]
    )
    if not shop.rows("setups"):
        return
    nodes, arcs = [(~model.new_bool_var(""), 0, 0, ""), *queue], []
    for (a, (is_on, begin, time, earlier)), (b, (_, then, _, later)) in itertools.product(
        enumerate(nodes), repeat=2
    ):
        arcs.append((a, b, ~is_on if a == b else model.new_bool_var("")))
        if b and a != b:
            model.add(then >= begin + time + shop.setup(machine, earlier, later)).only_enforce_if(arcs[-1][2])
    for is_on, *_ in queue:
        model.add_implication(is_on, nodes[0][0])
    model.add_circuit(arcs)


def _minimise(model: Any, shop: Meaning, objective: str, ends: dict[str, Any], horizon: int) -> None:
    terms, delays, makespan = [], [], model.new_int_var(0, horizon, "")
    for job, end in ends.items():
        late_by, is_late = model.new_int_var(0, horizon, ""), model.new_bool_var("")
        model.add(makespan >= end)
        model.add(late_by >= end - shop.jobs[job]["due"])
        model.add(late_by == 0).only_enforce_if(~is_late)
        delays.append(late_by)
        own = {"flowtime": end, "tardiness": late_by, "tardy-jobs": is_late}
        terms.append(own.get(objective, shop.jobs[job]["weight"] * late_by))
    model.add_max_equality(greatest := model.new_int_var(0, horizon, ""), delays)
    model.minimize({"makespan": makespan, "max-tardiness": greatest}.get(objective, sum(terms)))


def compared(number: int, generations: int) -> tuple[int, int | None, bool]:
    """The bits of its number say which rules the shop has."""
    rules = [rule for bit, rule in enumerate(RULES) if number >> bit & 1]
    tables, objective = (
        random_tables(np.random.default_rng(number), rules),
        OBJECTIVES[number % len(OBJECTIVES)],
    )
    shop, meaning = loaded(tables, objective), Meaning(tables)
    result = js.solve(shop, max_generations=generations, threads=1)
    is_right = (
        shop.check(result).objective
        == result.objective
        == meaning.objective(objective, spans_of(result.schedule))
    )
    # No better schedule ends later, but for the count of tardy jobs: there it is two weeks after ours.
    latest = result.schedule.end.max() + 336 if objective == "tardy-jobs" else result.objective
    horizon = int(latest + tables["jobs"].due.max())
    return result.objective, optimum(meaning, objective, horizon), is_right


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shops", type=int, default=2 ** len(RULES))
    parser.add_argument("--generations", type=int, default=100)
    given = parser.parse_args()
    os.environ["XLA_FLAGS"] = (
        "--xla_backend_optimization_level=0"  # each shop compiles, and this changes no result
    )
    with multiprocessing.get_context("spawn").Pool(usable_cores(), maxtasksperchild=8) as pool:
        found = pool.starmap(compared, [(number, given.generations) for number in range(given.shops)], 8)
    for number, (ours, best, _) in enumerate(found):
        if ours != best:
            print(f"Shop {number}: {ours}, and CP-SAT has {best}.")
    print(f"{sum(is_right for *_, is_right in found)} of {len(found)} schedules pass the checker.")
    print(f"{sum(ours == best for ours, best, _ in found)} have an optimum that CP-SAT proved.")


if __name__ == "__main__":
    main()
