"""The calls of `plain.cc`, `line.cc` and `fronts.cc`."""

from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import DTypeLike

from jaxsched.kernels.backends.cpu import c_type, call, require_32_bits
from jaxsched.kernels.batching import as_one_population
from jaxsched.kernels.line.rules.cpu import call_on_line
from jaxsched.kernels.line.scoring.reference import Instance, Jobs


def fronts(times: Array, sequences: Array, *, clock: DTypeLike) -> Array:
    return as_one_population(partial(_plain, clock), Instance(times), sequences)


def weighted_tardiness(instance: Instance, sequences: Array, *, clock: DTypeLike) -> Array:
    return as_one_population(partial(_plain, clock), instance._replace(earliness_weights=None), sequences)


def deviations(instance: Instance, sequences: Array) -> Array:
    return as_one_population(partial(_plain, instance.weights.dtype), instance, sequences)


def costs_under_rules(instance: Instance, sequences: Array, *, clock: DTypeLike) -> Array:
    return as_one_population(partial(_under_rules, clock), instance, sequences)


def each_front(instance: Instance, sequences: Array, *, clock: DTypeLike) -> Array:
    return as_one_population(partial(_each_front, clock), instance, sequences)


def _each_front(clock: DTypeLike, instance: Instance, sequences: Array) -> Array:
    (count, positions), times = sequences.shape, instance.times.astype(clock)
    state = {"fronts": jnp.zeros((positions, times.shape[1], count), clock)}
    source = "line/scoring/fronts.cc"
    return call_on_line(source, state, times, instance.rules, sequences=sequences.astype(jnp.int32))["fronts"]


def _plain(clock: DTypeLike, instance: Instance, sequences: Array) -> Array:
    """Return the costs of an instance that has weights, and else the fronts."""
    require_32_bits(np.zeros((), clock))
    times, count = instance.times, len(sequences)
    source = f"line/scoring/plain.cc TIME={c_type(times.dtype)} CLOCK={c_type(clock)}"
    if instance.weights is None:
        state, terms = {"fronts": jnp.zeros((times.shape[1], count), clock)}, None
    else:
        jobs = Jobs.of(instance)
        state = {"costs": jnp.zeros(count, jobs.late.dtype)}
        terms = jnp.stack([jobs.due_dates, jobs.late, jobs.early, jobs.early], axis=1)
    (found,) = call(source, state, times=times, sequences=sequences.astype(jnp.int32), terms=terms).values()
    return found


def _under_rules(clock: DTypeLike, instance: Instance, sequences: Array) -> Array:
    ends = call_on_line(
        "line/scoring/line.cc",
        {"ends": jnp.zeros(sequences.T.shape, clock)},
        instance.times.astype(clock),
        instance.rules,
        sequences=sequences.astype(jnp.int32),
    )["ends"]
    return ends[-1].astype(jnp.int32) if instance.weights is None else instance.total(sequences.T, ends)
