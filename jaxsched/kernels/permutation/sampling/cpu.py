"""The calls of `cpu.cc`."""

import jax.numpy as jnp
from jax import Array, lax

from jaxsched.kernels.backends.cpu import call
from jaxsched.kernels.permutation.sampling.roulette import GROUPS, Roulette
from jaxsched.kernels.permutation.sampling.urn import Urn


def roulette_of(position: Array | None, edge: Array | None) -> Roulette:
    jobs = next(matrix for matrix in (position, edge) if matrix is not None).shape[1]
    tables = (
        None if matrix is None else lax.empty((rows, -(-jobs // GROUPS), GROUPS), jnp.int32)
        for matrix, rows in ((position, jobs), (edge, jobs + 1))
    )
    return call(
        "permutation/sampling/cpu.cc", {"roulette": Roulette._make(tables)}, position=position, edge=edge
    )["roulette"]


def draw_jobs(
    wheel: Roulette | Urn,
    seeds: Array,
    order: Array,
    partial: Array,
    block_at: Array | None = None,
    *,
    must_be_drawn: bool = False,
) -> Array:
    return call(
        "permutation/sampling/cpu.cc",
        {"sequences": partial},
        **{"urn": wheel, "tries": wheel.tries} if isinstance(wheel, Urn) else {"roulette": wheel},
        seeds=seeds,
        order=order,
        block_at=block_at,
        must_be_drawn=must_be_drawn,
    )["sequences"]
