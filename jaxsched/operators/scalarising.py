"""Short searches for one objective, each of which aims at one part of a Pareto front."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxsched.kernels.arrays import Sequences
from jaxsched.kernels.job_shop.tabu import HEADROOM
from jaxsched.kernels.line import greedy
from jaxsched.kernels.permutation.ordering import below, uniform
from jaxsched.operators.line_search import has_sum_twin
from jaxsched.operators.local_search import improve, tabu_walk
from jaxsched.operators.mutation import nearby
from jaxsched.problems.derived import Derived
from jaxsched.problems.job_shop.job_shop import FlexibleJobShop
from jaxsched.problems.line.line_shop import LineShop
from jaxsched.problems.multi_objective import MultiObjective
from jaxsched.problems.population import Population

KICKS = 2


class Aim(NamedTuple):
    """A cost of one objective, plus a penalty for each other that passes its level, plus a little of all."""

    weights: Float[Array, " objectives"]
    penalties: Float[Array, " objectives"]
    levels: Float[Array, " objectives"]

    @classmethod
    def drawn(cls, key: PRNGKeyArray, front: Population, size: Array, free: Array | int) -> "Aim":
        """Aim to lower the `free` objective. The levels lie just below a member's costs, or anywhere."""
        costs = jnp.where((jnp.arange(front.size) < size)[:, None], front.costs, front.costs[0]).astype(
            jnp.float32
        )
        least = costs.min(axis=0)
        spans = jnp.maximum(costs.max(axis=0) - least, 0.01 * abs(least) + 1e-6)
        member_key, key = jax.random.split(key)
        kind, place, slope = uniform(key, 3, len(least))
        near = costs[below(member_key, size, ())] - jnp.where(
            kind < 0.25, 0, jnp.maximum(1e-3 * spans, front.costs.dtype.kind != "f")
        )
        levels = jnp.where(kind < 0.6, near, least + (1.1 * place - 0.1) * spans)
        is_free = jnp.arange(len(least)) == free
        return cls(
            jnp.where(is_free, 1, 0.01) / spans, jnp.where(is_free, 0, 2 ** (5 * slope - 1)) / spans, levels
        )

    def cost(self, costs: Array) -> Array:
        excess = costs.astype(jnp.float32) - self.levels
        return (self.weights * excess + self.penalties * jnp.maximum(excess, 0)).sum(axis=-1)

    def start(self, front: Population) -> Population:
        return front.take(self.cost(front.costs).argmin()[None])


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Scalarised(Derived):
    shop: Any
    aim: Aim

    def cost(self, sequences: Sequences) -> Array:
        return jnp.nan_to_num(self.aim.cost(self.shop.cost(sequences)), nan=jnp.inf)


def sum_beside_makespan(problem: MultiObjective) -> int | None:
    """Find the objective of a line that is a sum over the jobs, if the only other one is its makespan."""
    if len(problem.parts) == 2 and all(isinstance(part, LineShop) for part in problem.parts):
        for at, (own, other) in enumerate([problem.parts, problem.parts[::-1]]):
            if other.objective == "makespan" and has_sum_twin(own) and own.instance.weights.dtype == np.int32:
                return at
    return None


def greedy_for_sum(
    key: PRNGKeyArray,
    problem: MultiObjective,
    at: int,
    aim: Aim,
    start: Population,
    sizes: greedy.Sizes,
    tolerances: Array,
) -> tuple[Sequences, Int[Array, ""]]:
    """Run iterated greedy for the sum `at`, where the makespan costs as one more job with a due date."""
    shop, scale = problem.parts[at], float(problem.parts[1 - at].time_unit / problem.parts[at].time_unit)
    total, makespan = start.costs[0, at], jnp.rint(scale * start.costs[0, 1 - at]).astype(jnp.int32)
    weight = jnp.ceil(aim.penalties[1 - at] / aim.weights[at] / scale).clip(max=2**28 // (makespan + 1))
    closing = greedy.Closing((scale * aim.levels[1 - at]).astype(jnp.int32), weight.astype(jnp.int32))
    cost = (total + closing.charge(makespan)).astype(jnp.int32)
    search = greedy.Search.building(start.sequences[0], cost.dtype).restarted(start.sequences[0], cost)
    settings = greedy.Settings(
        tolerances.astype(jnp.int32), jax.random.bits(key, (), jnp.uint32), jnp.int32(sizes.steps)
    )
    search = greedy.search_sum(shop.instance, settings, search, closing, sizes=sizes, clock=shop.clock)
    return jnp.stack([search.best, search.accepted]), search.moves


def descent(
    key: PRNGKeyArray, problem: MultiObjective, aim: Aim, start: Population, steps: int
) -> tuple[Sequences, Int[Array, ""]]:
    """Kick the start, and descend. In a job shop, a tabu search then orders the work on those machines."""
    *kick_keys, descent_key, tabu_key = jax.random.split(key, KICKS + 2)
    sequences = start.sequences
    for kick_key in kick_keys:
        sequences = nearby(kick_key, problem, sequences)
    found, moves = improve(descent_key, Scalarised(problem, aim), sequences, steps)
    shops = [
        part
        for part in problem.parts
        if isinstance(part, FlexibleJobShop) and part.routes.constraints is None
    ]
    if not shops:
        return found, moves
    walks = [
        _on_machines_no_slower(jax.random.fold_in(tabu_key, at), shop, found[0], 4 * steps)
        for at, shop in enumerate(shops)
    ]
    return jnp.concatenate([found, jnp.stack([best for best, _ in walks])]), moves + sum(
        count for _, count in walks
    )


def _on_machines_no_slower(
    key: PRNGKeyArray, shop: FlexibleJobShop, sequence: Array, steps: int
) -> tuple[Array, Array]:
    """Bar slower machines by a long time, so that the work does not grow; or at random, all other ones."""
    routes, (seed, coin) = shop.routes, jax.random.bits(key, (2,), jnp.uint32)
    choices, machines = routes.choices, sequence[shop.operations :]
    is_barred = jnp.where(
        coin % 2 == 0,
        choices.time > choices.spread(routes.durations(machines)),
        choices.machine != choices.spread(machines),
    )
    long = jnp.minimum(
        4 * choices.time.max(), jnp.iinfo(routes.clock).max // (2 * HEADROOM * shop.operations)
    )
    barred = routes._replace(choices=choices._replace(time=choices.time + long * is_barred))
    return tabu_walk(barred, steps, seed, sequence)
