"""`routes.py`, for the GPU twins."""

import jax.numpy as jnp
import warp as wp

from jaxsched.kernels.backends.block import Group, Number, device_function
from jaxsched.kernels.backends.entry import Arguments
from jaxsched.kernels.job_shop.decoder.routes import Routes, Tardiness


def shop_arguments(routes: Routes) -> Arguments:
    """Make the `shop` argument of a twin. Unless it `is_sum`, its jobs weigh nothing."""
    zeros, zero = jnp.zeros(len(routes.first), routes.clock), jnp.zeros((), routes.clock)
    return {
        "job": routes.job,
        "first": routes.first,
        "last": routes.last,
        "released": routes.released,
        "choices": {name: getattr(routes.choices, name) for name in ("first", "machine", "time")},
        **(routes.tardiness or Tardiness(zeros, zeros, zero, zero, jnp.int32(0)))._asdict(),
        "is_sum": routes.tardiness is not None,
        "never": routes.clock.type(jnp.iinfo(routes.clock).max),
        "worst": routes.cost_type.type(jnp.iinfo(routes.cost_type).max),
    }


@device_function
def cost_of(shop: Group, job: int, completion: Number) -> Number:
    late_by = wp.max(completion - shop.due_dates[job], type(completion)(0))
    return shop.weights[job] * shop.weights.dtype(wp.min(late_by, shop.most))


@device_function
def score_of(shop: Group, job: int, completion: Number) -> Number:
    miss = wp.clamp(completion - shop.due_dates[job], type(completion)(0), shop.near)
    return as_score(shop, cost_of(shop, job, completion)) + shop.weights.dtype(miss)


@device_function
def combined(shop: Group, total: Number, value: Number) -> Number:
    """Count one more job's cost or score."""
    return wp.where(shop.is_max != 0, wp.max(total, value), total + value)


@device_function
def as_score(shop: Group, cost: Number) -> Number:
    """Find the least score of this cost."""
    return cost + type(cost)(shop.near) * cost
