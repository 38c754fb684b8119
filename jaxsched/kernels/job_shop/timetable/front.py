"""How one operation is placed under all rules. The decoder, the dispatcher and the search all use this.

An operation goes after all that its machine has so far. One of no time is skipped: it ends when its job is
ready, and needs no machine, setup or operator.
"""

from functools import partial
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int, Integer

from jaxsched.kernels.arrays import row, rows, set_row
from jaxsched.kernels.job_shop.decoder import Routes
from jaxsched.kernels.job_shop.decoder.constraints import Closures, Constraints

JOB, MACHINE, OPERATOR = range(3)
"""What an operation waited for."""


class Front(NamedTuple):
    """The state of a shop after some operations, as far as it matters to those to come."""

    ready: Integer[Array, " jobs"]
    """When each job is ready for its next operation, or when it was complete."""
    free: Integer[Array, " machines"]
    setup_row: Int[Array, " machines"] | None
    closure: Int[Array, " machines"] | None
    """Each machine's next, counting on through the repeats."""
    operators: Integer[Array, "pools most"] | None

    @classmethod
    def first(cls, routes: Routes) -> Self:
        rules = constraints_of(routes)
        return cls(
            routes.released,
            jnp.zeros(routes.size[1], routes.clock) if rules.free is None else rules.free,
            rules.setups and rules.setups.first_row,
            rules.closures and rules.closures.first,
            rules.operators and rules.operators.free,
        )


class Placed(NamedTuple):
    begin: Array
    """When it could start if machines never closed. Sorting by this delays no operation."""
    end: Array
    waited_for: Array


def constraints_of(routes: Routes) -> Constraints:
    return routes.constraints or Constraints()


def place(routes: Routes, front: Front, choice: Int[Array, ""]) -> tuple[Front, Placed]:
    choices, rules = routes.choices, constraints_of(routes)
    operation, machine, time = (
        row(each, choice) for each in (choices.operation, choices.machine, choices.time)
    )
    job, free = row(routes.job, operation), row(front.free, machine)
    ready = job_ready(routes, front, operation)
    arrives = jnp.maximum(ready, operator_free(routes, front, choice))
    setup = setup_time(routes, front, choice)
    begin = jnp.maximum(arrives, free + setup)
    end, after = begin + time, front

    if rules.closures is not None and front.closure is not None:
        # The setup and the work may run through from when the machine is free, or the work waits for its job.
        starts, works = jnp.stack([free, arrives]), jnp.stack([setup + time, time])
        end, closure = finish(rules.closures, machine, row(front.closure, machine), starts, works)
        after = after._replace(closure=set_row(front.closure, machine, closure))
    if rules.setups is not None and front.setup_row is not None:
        setup_row = row(rules.setups.table, machine) + row(rules.setups.family, operation)
        after = after._replace(setup_row=set_row(front.setup_row, machine, setup_row))
    if rules.operators is not None and front.operators is not None:
        pool = row(rules.operators.pool, choice)
        own = row(front.operators, jnp.maximum(pool, 0))
        # The first to be free takes it, and the pool stays sorted.
        taken = jnp.minimum(jnp.append(own[1:], jnp.maximum(own[-1], end)), jnp.maximum(own, end))
        operators = set_row(front.operators, jnp.maximum(pool, 0), jnp.where(pool >= 0, taken, own))
        after = after._replace(operators=operators)

    after = after._replace(free=set_row(front.free, machine, end), ready=None)  # type: ignore[arg-type]
    after = jax.tree.map(partial(jnp.where, time > 0), after, front._replace(ready=None))  # type: ignore[arg-type]
    begin, end = jnp.where(time > 0, begin, ready), jnp.where(time > 0, end, ready)
    waited_for = jnp.where(begin == ready, JOB, jnp.where(begin == free + setup, MACHINE, OPERATOR))
    wait = 0 if rules.waits is None else row(rules.waits, choice)
    after = after._replace(ready=set_row(front.ready, job, end + wait))
    return after, Placed(begin, end, waited_for.astype(jnp.int32))


def place_all(
    routes: Routes, front: Front, order: Array, begin: Array | int, stop: Array | int
) -> tuple[Front, Placed]:
    """Place the choices of `order` from `begin` up to `stop`. The other entries of the result are 0."""

    def step(turn: Array, carry: tuple[Front, Placed]) -> tuple[Front, Placed]:
        front, placed = place(routes, carry[0], row(order, turn))
        return front, jax.tree.map(lambda column, entry: set_row(column, turn, entry), carry[1], placed)

    nothing = Placed(*(jnp.zeros(len(order), each) for each in (routes.clock, routes.clock, jnp.int32)))
    return lax.fori_loop(jnp.int32(begin), jnp.int32(stop), step, (front, nothing))


def job_ready(routes: Routes, front: Front, operation: Array) -> Array:
    job = row(routes.job, operation)
    if (predecessors := constraints_of(routes).predecessors) is None:
        return row(front.ready, job)
    begin = row(predecessors.first, job)
    stop = jnp.where(operation == row(routes.first, job), row(predecessors.first, job + 1), begin)
    return lax.fori_loop(
        begin,
        stop,
        lambda pair, ready: jnp.maximum(ready, row(front.ready, row(predecessors.before, pair))),
        row(front.ready, job),
    )


def operator_free(routes: Routes, front: Front, choice: Array) -> Array:
    """Find when an operator is free for each of any array of choices."""
    if (operators := constraints_of(routes).operators) is None or front.operators is None:
        return jnp.zeros(choice.shape, routes.clock)
    pool = rows(operators.pool, choice)
    return jnp.where(pool >= 0, rows(front.operators[:, 0], jnp.maximum(pool, 0)), 0)


def setup_time(routes: Routes, front: Front, choice: Array) -> Array:
    if (setups := constraints_of(routes).setups) is None or front.setup_row is None:
        return jnp.zeros(choice.shape, routes.clock)
    family = rows(setups.family, rows(routes.choices.operation, choice))
    return setups.times[rows(front.setup_row, rows(routes.choices.machine, choice)), family]


def finish(
    closures: Closures, machine: Array, closure: Array, starts: Array, works: Array
) -> tuple[Array, Array]:
    """Find when the last of these pieces of work is done, if they pause in closures, and the next closure."""
    span = partial(_span, closures, machine)

    def pause(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        ends, closure = carry
        closes, opens = span(closure)
        return ends + jnp.where(ends > closes, opens - starts.clip(closes, opens), 0), closure + 1

    ends, closure = lax.while_loop(
        lambda carry: carry[0].max() > span(carry[1])[0], pause, (starts + works, closure)
    )
    return ends.max(), closure


def start_of(routes: Routes, after: Front, choice: Array, end: Array) -> Array:
    """Find when the choice that was placed last has started, by going back from its `end` over its pauses."""
    time, machine = row(routes.choices.time, choice), row(routes.choices.machine, choice)
    if (closures := constraints_of(routes).closures) is None or after.closure is None:
        return end - time

    def is_paused(carry: tuple[Array, Array]) -> Array:
        start, closure = carry
        is_own = (time > 0) & (closure >= row(closures.first, machine))
        return is_own & (start < _span(closures, machine, closure)[1])

    def back(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        closes, opens = _span(closures, machine, carry[1])
        return carry[0] - (opens - closes), carry[1] - 1

    return lax.while_loop(is_paused, back, (end - time, row(after.closure, machine) - 1))[0]


def _span(closures: Closures, machine: Array, closure: Array) -> tuple[Array, Array]:
    repeat, stop = row(closures.repeat, machine), row(closures.stop, machine)
    rounds = jnp.maximum(closure - repeat, 0) // (stop - repeat)
    index, shift = closure - rounds * (stop - repeat), rounds * closures.period
    return row(closures.begins, index) + shift, row(closures.ends, index) + shift
