"""Cases for the kernels of job shops."""

from typing import Any

import jax
import numpy as np

from jaxsched.kernels.arrays import narrowest
from jaxsched.kernels.checks.cases.sizes import (
    Case,
    Makers,
    Random,
    Size,
    random_indices,
    random_times,
    random_uniforms,
)
from jaxsched.kernels.job_shop import decoder, job_order, tabu
from jaxsched.kernels.permutation import sampling


def words_for(routes: decoder.Routes) -> str:
    parts = {"releases": routes.release_dates, "sum": routes.tardiness, "tie": routes.tie}
    parts |= routes.constraints._asdict() if routes.constraints else {}
    return " ".join(word for word, part in parts.items() if part is not None)


def random_routes(random: Random, size: Size) -> decoder.Routes:
    """Under a sum, an even number of machines has the tardy jobs counted."""
    counts, words = 1 + np.arange(size.jobs) % 3, size.rules.split()
    times = random_times(random, size._replace(jobs=(operations := int(counts.sum()))))
    allowed = random.random(times.shape) < 0.5
    allowed[np.arange(operations), random_indices(random, size.machines, operations)] = True
    allowed[-1] = True  # This fixes the shapes.
    operation, machine = allowed.nonzero()
    latest = operations // size.machines * size.longest + 1
    horizon = operations * size.longest + latest * ("releases" in words)
    clock = narrowest(tabu.HEADROOM * (horizon + 2))
    cost = np.promote_types(clock, narrowest(32 * size.jobs * (horizon + 2)))
    release_dates, due_dates = random.integers(latest, size=(2, size.jobs)).astype(clock)
    limits = np.array((horizon, 0) if size.machines % 2 else (1, size.longest), clock)
    tardiness = decoder.Tardiness._make(
        [due_dates, random.integers(4, size=size.jobs).astype(cost), *limits, np.int32("max" in words)]
    )
    return decoder.Routes._make(
        [
            np.arange(size.jobs, dtype=np.int32).repeat(counts),
            (counts.cumsum() - counts).astype(np.int32),
            decoder.Choices.of(operation, machine, times[allowed].astype(clock), size.machines),
            release_dates // 2 if "releases" in words else None,
            tardiness if "sum" in words else None,
            None,
            None,
            None,
        ]
    )


def random_sequences(random: Random, routes: decoder.Routes, count: int) -> tuple[Any, Any]:
    """Draw the two halves of sequences."""
    jobs = random.permuted(np.tile(np.asarray(routes.job), (count, 1)), axis=1)
    first = np.asarray(routes.choices.first)
    chosen = first[:-1] + random_indices(random, np.diff(first), *jobs.shape)
    return jobs, routes.choices.machine[chosen]


def _completions(random: Random, size: Size) -> Case:
    routes = random_routes(random, size)
    return Case((routes, *random_sequences(random, routes, size.lanes)), {})


def _anneal_job_order(random: Random, size: Size) -> Case:
    routes, order = random_routes(random, size), random.permutation(size.jobs).astype(np.int32)
    with jax.enable_x64(routes.cost_type == np.int64):
        search = jax.device_get(job_order.Annealing.starting_at(jax.device_put(order), routes))
    tolerance, seed = np.asarray(4 * size.longest, routes.cost_type), random.integers(2**32, dtype=np.uint32)
    return Case((routes, search, tolerance, seed, np.int32(size.steps)), {"most": size.steps})


def _tabu_search(random: Random, size: Size) -> Case:
    routes, jobs, machines = _completions(random, size._replace(lanes=1)).arrays
    with jax.enable_x64(routes.cost_type == np.int64):
        graph = jax.jit(tabu.Graph.of)(routes, decoder.operations_of(jobs)[0], machines[0])
        walk = jax.device_get(tabu.Walk.starting_at(graph, routes))
    settings = tabu.Settings._make(np.array([2, 4, tabu.MOST_WORK_WEIGHT], np.int32))
    arrays = routes, walk, settings, random.integers(2**32, dtype=np.uint32), np.int32(size.steps)
    return Case(arrays, {"most": size.steps, "lanes": size.lanes})


def _draw_operations(random: Random, size: Size) -> Case:
    """Some weights have faded to nothing, or to where floats lose their precision."""
    routes = random_routes(random, size)
    edge = (random.random((len(routes.job),) * 2) ** min(size.longest, 200)).astype(np.float32)
    return Case((edge, routes.first, random_uniforms(random, len(edge), size)), {})


MAKERS: Makers = [
    (decoder.completions, _completions),
    (sampling.draw_operations, _draw_operations),
    (tabu.tabu_search, _tabu_search),
    (job_order.anneal_job_order, _anneal_job_order),
]
