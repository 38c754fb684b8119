"""Sequences of two halves: an order, and then a machine for each operation or a mode for each job."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import PRNGKeyArray

from jaxsched.kernels.arrays import Sequences, pick
from jaxsched.kernels.job_shop.decoder import operations_of
from jaxsched.kernels.permutation.ordering import below, uniform
from jaxsched.problems.problem import Problem


def has_choices(problem: Problem) -> bool:
    return problem.length > problem.ordered


def orders_of(problem: Problem, sequences: Sequences) -> Sequences:
    return sequences[:, : problem.ordered] if has_choices(problem) else sequences


def with_orders(sequences: Sequences, orders: Sequences) -> Sequences:
    """Replace the first halves."""
    is_whole = orders.shape == sequences.shape
    return orders if is_whole else jnp.concatenate([orders, sequences[:, orders.shape[1] :]], axis=1)


def with_drawn_modes(key: PRNGKeyArray, problem: Problem, orders: Sequences, elite: Sequences) -> Sequences:
    """Give each job the mode of a random member of the `elite`, or once in a sequence any mode."""
    if not has_choices(problem):
        return orders
    donor_key, rate_key, mode_key = jax.random.split(jax.random.fold_in(key, 1), 3)
    jobs = jnp.broadcast_to(jnp.arange(problem.jobs, dtype=jnp.int32), orders.shape)
    inherited = elite[below(donor_key, len(elite), orders.shape), problem.jobs + jobs]
    is_new = uniform(rate_key, *orders.shape) < 1 / problem.jobs
    return jnp.concatenate([orders, jnp.where(is_new, problem.random_choices(mode_key, jobs), inherited)], 1)


def crossed_by_halves(
    crossover: Callable[..., Sequences], key: PRNGKeyArray, first: Sequences, second: Sequences
) -> Sequences:
    """Cross the orders as permutations of operations, and take each choice from either parent."""
    order_key, choice_key = jax.random.split(key)
    (one, own), (other, others) = (jnp.split(parent, 2, axis=1) for parent in (first, second))
    order = pick(jnp.sort(one[:1]), crossover(order_key, operations_of(one), operations_of(other)))
    return jnp.concatenate([order, jnp.where(uniform(choice_key, *own.shape) < 0.5, own, others)], axis=1)
