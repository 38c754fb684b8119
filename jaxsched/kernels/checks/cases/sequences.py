"""Cases for the kernels that order jobs."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from jaxsched.kernels.arrays import narrowest
from jaxsched.kernels.checks.cases.sizes import (
    Case,
    Makers,
    Random,
    Size,
    random_indices,
    random_seeds,
    random_sequences,
    random_times,
)
from jaxsched.kernels.line import (
    beam,
    descent,
    factories,
    greedy,
    insertion,
    interchange,
    neh,
    rules,
    scenarios,
    scoring,
)
from jaxsched.kernels.permutation import ordering

FLOWS = {"blocking": rules.Blocking, "no-wait": rules.NoWait, "no-idle": rules.NoIdle}
"""If the rules have "holds" too, only some gaps block."""


def words_for(given: rules.Rules) -> str:
    parts = {
        "holds": getattr(given.flow, "holds", None),
        "setups": given.setups,
        "releases": given.release_dates,
    }
    flows = [word for word, kind in FLOWS.items() if isinstance(given.flow, kind)]
    return " ".join([*flows, *(word for word, part in parts.items() if part is not None)])


def _rules(random: Random, size: Size) -> rules.Rules:
    """Two jobs in three have a family of their own."""
    words, families = size.rules.split(), size.jobs - size.jobs // 3
    flow = next((kind() for word, kind in FLOWS.items() if word in words), rules.Unlimited())
    times = random.integers(size.longest + 1, size=(families + 1, families, size.machines))
    times[0, 0, 0] = size.longest  # This fixes the table's type.
    return rules.Rules._make(
        [
            rules.Blocking(random.random(size.machines - 1) < 0.5) if "holds" in words else flow,
            random.integers(size.jobs * size.longest + 1, size=size.jobs).astype(size.clock)
            if "releases" in words
            else None,
            rules.Setups.of(random.permutation(size.jobs) % families, times, size.machines)
            if "setups" in words
            else None,
        ]
    )


def _for_makespan(random: Random, size: Size) -> scoring.Instance:
    return scoring.Instance(random_times(random, size), rules=_rules(random, size) if size.rules else None)


def _instance(random: Random, size: Size) -> scoring.Instance:
    """Make an instance whose objective is a sum over the jobs."""
    columns = random.integers(
        ((size.jobs + size.machines) * size.longest // (1 if size.rules else 2) + 1, 3, 3),
        size=(size.jobs, 3),
    ).T
    due, late, early = columns.astype(narrowest(2 * size.jobs * size.horizon))
    early = early if size.machines == 1 else None
    return _for_makespan(random, size)._replace(due_dates=due, weights=late, earliness_weights=early)


def _with_blanks(random: Random, size: Size) -> NDArray[np.int32]:
    return np.where(
        random.random((size.lanes, size.jobs)) < 0.1, np.int32(size.jobs), random_sequences(random, size)
    )


def _best_insertion(random: Random, size: Size) -> Case:
    instance, sequence = _for_makespan(random, size), random_sequences(random, size)[0]
    arrays = instance, sequence, random_indices(random, size.jobs, size.lanes)
    return Case(arrays, {"clock": size.clock})


def _either(random: Random, size: Size) -> scoring.Instance:
    """Make an instance for the makespan if its machines are even, and else for a sum."""
    return (_instance if size.machines % 2 else _for_makespan)(random, size)


def _costs_under_rules(random: Random, size: Size) -> Case:
    size = size._replace(rules=size.rules or "blocking setups releases")
    return Case((_either(random, size), _with_blanks(random, size)), {"clock": size.clock})


def _insert_into_partial(random: Random, size: Size) -> Case:
    instance = _either(random, size)
    start = np.int32(max(size.jobs - size.steps, 0))
    arrays = instance, random_sequences(random, size)[0], start, np.int32(size.jobs)
    return Case(arrays, {"most": size.steps, "clock": size.clock})


def _carry(data: Callable[[Random, Size], Any], random: Random, size: Size) -> Case:
    length = min(-(-2 * size.jobs // 3), size.steps)
    starts = random_indices(random, size.jobs - length + 1, size.lanes)
    priorities = (random_indices(random, 4, length, size.lanes) * 21845).astype(np.uint16)
    arrays = data(random, size), random_sequences(random, size), starts, priorities
    return Case(arrays, {"from_best": size.jobs % 2 == 1, "clock": size.clock})


def _search(
    random: Random, size: Size, instance: scoring.Instance, lanes: int, reach: int, **constants: object
) -> Case:
    """Make a search whose sequence is nearly built, and has no job left to try."""
    cost = np.promote_types(size.clock, np.int32) if instance.weights is None else instance.weights.dtype
    order, unknown, zero = random_sequences(random, size)[0], cost.type(np.iinfo(cost).max), np.int32(0)
    built = np.int32(max(size.jobs - size.steps // 2, 0))
    search = greedy.Search._make(
        [order, built, zero, zero, unknown, order, unknown, order, unknown, cost.type(0), zero]
    )
    tolerances = random.integers(size.longest + 1, size=greedy.TOLERANCES).astype(cost)
    settings = greedy.Settings._make(
        [tolerances, random.integers(2**32, dtype=np.uint32), np.int32(size.steps)]
    )
    sizes = greedy.Sizes(lanes, reach, min(2, size.jobs - 1), size.steps)
    if size.rules and size.rules != "releases":
        sizes = sizes._replace(run=5, passes=1 + size.jobs % 2)
    return Case((instance, settings, search), {"sizes": sizes, **constants})


def _search_makespan(random: Random, size: Size) -> Case:
    return _search(random, size, _for_makespan(random, size), size.lanes, size.jobs, clock=size.clock)


def _search_factories(random: Random, size: Size) -> Case:
    """Deal the jobs out at random, so that a small shop has empty factories."""
    count, order = 2 + size.machines % 4, random_sequences(random, size)[0]
    is_own = random.integers(count, size=size.jobs) == np.arange(count)[:, None]
    orders = np.take_along_axis(
        np.where(is_own, order, np.int32(size.jobs)), np.argsort(~is_own, kind="stable"), 1
    )
    tolerances = random.integers(size.longest + 1, size=greedy.TOLERANCES, dtype=np.int32)
    settings = greedy.Settings._make([tolerances, random_seeds(random, size)[0], np.int32(size.steps // 6)])
    search = factories.Search._make([orders, orders, np.int32(min(size.horizon, 2**31 - 1)), np.int32(0)])
    return Case((random_times(random, size), settings, search), {"clock": size.clock})


def _scenario_times(random: Random, size: Size) -> Any:
    shape = size.lanes, size.jobs * size.machines
    times = random.integers(size.shortest, size.longest + 1, shape).astype(
        narrowest(shape[1] * size.longest + 9, np.uint16)
    )
    return scenarios.in_blocks(times)


def _scenario_ends(random: Random, size: Size) -> Case:
    """Make turns of whole jobs if the machines are odd, and else of single operations."""
    times, width = _scenario_times(random, size), size.machines * (size.machines % 2)
    limits = size.jobs + 1, times.shape[1] - max(width, 1) + 1, size.machines + 1
    turns = scenarios.Turns._make(random_indices(random, limit, 3, size.jobs) for limit in limits)
    constants = {"machines": 2 * size.machines, "width": width, "by_job": size.jobs % 2 == 1}
    return Case((times, random.integers(10, size=size.jobs).astype(times.dtype), turns), constants)


def _scenario_insertions(random: Random, size: Size) -> Case:
    length = np.int32(size.jobs - size.jobs // 8)
    arrays = random_sequences(random, size)[0], length, random.integers(length, dtype=np.int32)
    return Case((_scenario_times(random, size), *arrays), {})


def _search_sum(random: Random, size: Size) -> Case:
    reach = min(size.jobs, 19 + size.jobs // 8)
    return _search(
        random,
        size,
        _instance(random, size),
        min(size.lanes, 3 if size.jobs > 99 else 19),
        reach,
        clock=size.clock,
    )


def _search_deviation(random: Random, size: Size) -> Case:
    instance = _instance(random, size._replace(machines=1))
    return _search(random, size, instance, size.lanes, size.jobs, swaps=size.jobs < 50 or size.machines > 10)


def _deepen(random: Random, size: Size) -> Case:
    """The beam grows forward under rules, and on 2, 7, 12, ... machines."""
    sides = 1 if size.rules or size.machines % 5 == 2 else 2
    weights = random.random((size.jobs, 3 if sides == 2 else size.machines + 1), np.float32)
    columns = random.random((3, size.jobs)) * [[size.jobs * size.longest], [2], [size.longest]]
    terms = beam.Terms._make(columns.astype(np.float32)) if sides == 1 else None
    if sides == 2:  # The makespan to beat is near enough to cut some children.
        limit = (size.jobs + 3 * size.machines) * (size.shortest + size.longest) * 0.6 + 9
        weights = weights * np.array([50, 0, 0], "f") + np.array([0, limit, 8], "f")
    capacity = max(1 << (size.lanes - 1).bit_length(), beam.NARROWEST)
    empty = jax.eval_shape(partial(beam.Beam.empty, size.jobs, size.machines, sides, capacity))
    root = jax.tree.map(lambda leaf: np.zeros(leaf.shape, leaf.dtype), empty)._replace(alive=np.int32(1))
    allowance = min(size.steps * max(size.lanes, beam.NARROWEST) * (size.jobs + 20), 2**30)

    def living(result: Any) -> Any:
        (nodes, trail, alive, depth), tally = result
        return (
            [part[:alive] for part in nodes],
            trail[:depth, 0],
            trail[depth - 1, :alive],
            alive,
            depth,
            tally,
        )

    guide = beam.Guide(_line(random, size), weights, terms)
    return Case((guide, np.int32(size.lanes), np.int32(allowance), root), {}, living)


def _line(random: Random, size: Size) -> rules.Line:
    instance = _for_makespan(random, size)
    return rules.Line(instance.times.astype(np.float32), instance.rules or rules.Rules())


def _waste_along(random: Random, size: Size) -> Case:
    return Case((_line(random, size), random_sequences(random, size)[0]), {})


def _trace_back(random: Random, size: Size) -> Case:
    parents, sides = (
        random_indices(random, limit, size.jobs, size.lanes).astype(np.uint32) for limit in (size.lanes, 2)
    )
    trail = parents << 16 | sides << 15 | random_sequences(random, size).T.astype(np.uint32)
    return Case((trail, random_indices(random, size.lanes)), {})


def _merge_parents(random: Random, size: Size) -> Case:
    parents = np.stack([random_sequences(random, size) for _ in range(4)])
    return Case((parents, random_indices(random, 4, size.jobs, size.lanes)), {})


def _from_ordinals(random: Random, size: Size) -> Case:
    return Case((random_indices(random, np.arange(size.jobs, 0, -1), size.lanes, size.jobs),), {})


def _to_ordinals(random: Random, size: Size) -> Case:
    return Case((random_sequences(random, size),), {})


def _rearrange(random: Random, size: Size) -> Case:
    starts, lengths = random_indices(random, size.jobs + 1, 2, size.lanes)
    return Case((random_sequences(random, size), starts, lengths, random_sequences(random, size)), {})


def _shuffle(random: Random, size: Size) -> Case:
    return Case((random_seeds(random, size),), {"jobs": size.jobs})


def _fronts(random: Random, size: Size) -> Case:
    return Case((random_times(random, size), _with_blanks(random, size)), {"clock": size.clock})


def _weighted_tardiness(random: Random, size: Size) -> Case:
    instance = _instance(random, size)._replace(earliness_weights=None)
    return Case((instance, _with_blanks(random, size)), {"clock": size.clock})


def _on_one_machine(sequences: Callable[[Random, Size], Any], random: Random, size: Size) -> Case:
    return Case((_instance(random, size._replace(machines=1)), sequences(random, size)), {})


MAKERS: Makers = [
    (scoring.fronts, _fronts),
    (scoring.weighted_tardiness, _weighted_tardiness),
    (scoring.deviations, partial(_on_one_machine, _with_blanks)),
    (scoring.costs_under_rules, _costs_under_rules),
    (scoring.each_front, _costs_under_rules),
    (ordering.from_ordinals, _from_ordinals),
    (ordering.to_ordinals, _to_ordinals),
    (ordering.merge_parents, _merge_parents),
    (ordering.rearrange, _rearrange),
    (ordering.shuffle, _shuffle),
    (interchange.interchange_neighbours, partial(_on_one_machine, random_sequences)),
    (insertion.best_insertion, _best_insertion),
    (neh.insert_into_partial, _insert_into_partial),
    (descent.mehbsa_for_makespan, partial(_carry, _for_makespan)),
    (descent.mehbsa_for_sum, partial(_carry, _instance)),
    (greedy.search_makespan, _search_makespan),
    (factories.search_factories, _search_factories),
    (scenarios.scenario_ends, _scenario_ends),
    (scenarios.scenario_insertions, _scenario_insertions),
    (greedy.search_sum, _search_sum),
    (greedy.search_deviation, _search_deviation),
    (beam.deepen, _deepen),
    (beam.waste_along, _waste_along),
    (beam.trace_back, _trace_back),
]
