"""Annealing of a job shop's order of jobs. A list scheduler lays each job in turn into the machines' gaps."""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int, Integer, UInt32

from jaxsched.kernels.arrays import row, rows, set_row
from jaxsched.kernels.backends import kernel
from jaxsched.kernels.backends.lanes import as_one
from jaxsched.kernels.backends.random import random_below, random_bits
from jaxsched.kernels.job_shop.decoder import Routes
from jaxsched.kernels.job_shop.tabu import HEADROOM

Order = Int[Array, " jobs"]
Cost = Integer[Array, ""]

GAPS = 8
"""Each machine remembers so many gaps. The first is the endless one after its last operation."""

TIME_WEIGHT = 4
"""Against the start of an operation, as a slow machine also holds up all that come later."""

FIT_LEVELS = 64
"""Among equal gaps, an operation takes one that opened latest, as told apart in so many levels."""

MAKESPAN_WEIGHT, FINISH_WEIGHT = 16, 16
"""The machines' mean finish tells apart orders of one makespan."""


class Layout(NamedTuple):
    ends: Integer[Array, " operations"]
    machine: Int[Array, " operations"]


class Annealing(NamedTuple):
    order: Order
    cost: Cost
    best_order: Order
    best_cost: Cost
    best: Layout

    @classmethod
    def starting_at(cls, order: Order, routes: Routes) -> Self:
        """The first step is accepted whatever it costs."""
        unknown = jnp.asarray(jnp.iinfo(routes.cost_type).max // 2, routes.cost_type)
        return cls(order, unknown, order, unknown, _empty(routes))


Laid = tuple[Array, Array, Layout]
"""When each machine's gaps open and close, and the operations so far."""


def _empty(routes: Routes) -> Layout:
    return Layout(jnp.zeros(len(routes.job), routes.clock), jnp.zeros(len(routes.job), jnp.int32))


def list_schedule(routes: Routes, order: Order) -> tuple[Layout, Cost]:
    """Each operation goes where its start plus its weighted time is least."""
    machine_count, clock, stops, released = routes.size[1], routes.clock, routes.last + 1, routes.released
    slots = jnp.arange(len(routes.choices.window) * GAPS, dtype=jnp.int32)

    def place(operation: Array, carry: tuple[Laid, Array]) -> tuple[Laid, Array]:
        (all_opens, all_closes, layout), ready = carry
        machines, times, is_own = routes.choices.of_operation(operation)
        opens, closes, times = rows(all_opens, machines), rows(all_closes, machines), times[:, None]
        starts = jnp.where(times > 0, jnp.maximum(opens, ready), ready)
        keys = FIT_LEVELS * (starts + TIME_WEIGHT * times) + (starts - opens).clip(0, FIT_LEVELS - 1)
        keys = jnp.where(times > 0, jnp.where(starts + times <= closes, keys, jnp.iinfo(clock).max), -1)
        keys = jnp.where(is_own[:, None], keys, jnp.iinfo(clock).max)
        choice, gap = divmod(_first_least(keys.ravel(), slots), GAPS)
        machine, start, time = row(machines, choice), row(row(starts, choice), gap), row(times, choice)[0]
        end, before = start + time, (row(opens, choice), row(closes, choice))
        after = jax.tree.map(lambda *both: jnp.where(time > 0, *both), _cut(*before, gap, start, end), before)
        layout = Layout(set_row(layout.ends, operation, end), set_row(layout.machine, operation, machine))
        return (set_row(all_opens, machine, after[0]), set_row(all_closes, machine, after[1]), layout), end

    def lay(position: Array, laid: Laid) -> Laid:
        job = row(order, position)
        return lax.fori_loop(row(routes.first, job), row(stops, job), place, (laid, row(released, job)))[0]

    opens = jnp.zeros((machine_count, GAPS), clock)
    closes = jnp.where(slots[:GAPS] == 0, jnp.iinfo(clock).max // HEADROOM, opens)
    opens, _, layout = lax.fori_loop(jnp.int32(0), len(order), lay, (opens, closes, _empty(routes)))
    if routes.tardiness is not None:
        return layout, routes.tardiness.score(rows(layout.ends, routes.last))
    finishes = opens[:, 0]
    mean_finish = (FINISH_WEIGHT * finishes // machine_count).sum(dtype=clock)
    return layout, MAKESPAN_WEIGHT * finishes.max() + mean_finish


def _cut(opens: Array, closes: Array, gap: Array, start: Array, end: Array) -> tuple[Array, Array]:
    """The gap keeps what is after the operation. What is before it may replace an earlier or shorter gap."""
    gaps, opened = jnp.arange(GAPS, dtype=jnp.int32), row(opens, gap)
    opens = jnp.where(gaps == gap, end, opens)
    worths = _worth(opens, closes)
    is_replaced = (gaps == _first_least(worths, gaps)) & (worths < _worth(opened, start)) & (gaps > 0)
    return jnp.where(is_replaced, opened, opens), jnp.where(is_replaced, start, closes)


def _worth(opens: Array, closes: Array) -> Array:
    return jnp.where(closes > opens, closes + 4 * (closes - opens), 0)


def _first_least(keys: Array, indices: Array) -> Int[Array, ""]:
    return jnp.where(keys == keys.min(), indices, len(indices)).min()


@kernel("cpu", "gpu")
def anneal_job_order(
    routes: Routes,
    search: Annealing,
    tolerance: Cost,
    seed: UInt32[Array, ""],
    steps: Int[Array, ""],
    *,
    most: int,
) -> Annealing:
    """Take `steps` steps, but at `most` so many. Each moves a job or swaps two.

    It may lose up to a random share of the `tolerance`.
    """

    def run(routes: Routes, tolerance: Cost, seed: Array, steps: Array, search: Annealing) -> Annealing:
        def step(turn: Array, search: Annealing) -> Annealing:
            bits = random_bits(seed, turn)
            order = _changed(search.order, bits)
            layout, cost = list_schedule(routes, order)
            is_kept = cost <= search.cost + tolerance * random_below(bits, 3, 17) // 16
            is_best = cost < search.best_cost
            return Annealing(
                jnp.where(is_kept, order, search.order),
                jnp.where(is_kept, cost, search.cost),
                jnp.where(is_best, order, search.best_order),
                jnp.minimum(cost, search.best_cost),
                jax.tree.map(lambda *both: jnp.where(is_best, *both), layout, search.best),
            )

        return lax.fori_loop(jnp.int32(0), steps, step, search)

    return as_one(run, routes, tolerance, seed, steps, search)


def _changed(order: Order, seed: Array) -> Order:
    places = jnp.arange(len(order), dtype=jnp.int32)
    source, target = random_below(seed, 0, len(order)), random_below(seed, 1, len(order))
    shifted = places + ((source <= places) & (places < target)) - ((target < places) & (places <= source))
    others = jnp.where(random_below(seed, 2, 2) == 0, shifted, jnp.where(places == source, target, places))
    return rows(order, jnp.where(places == target, source, others))
