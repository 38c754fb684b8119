"""The call of `cpu.cc`."""

from jax import Array

from jaxsched.kernels.job_shop.decoder import Routes
from jaxsched.kernels.job_shop.decoder.cpu import call_on
from jaxsched.kernels.job_shop.job_order.reference import Annealing


def anneal_job_order(
    routes: Routes, search: Annealing, tolerance: Array, seed: Array, steps: Array, *, most: int
) -> Annealing:
    given = {"tolerance": tolerance, "seed": seed, "steps": steps}
    return call_on(routes, "job_shop/job_order/cpu.cc", {"search": search}, **given)["search"]
