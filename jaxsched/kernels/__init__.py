"""Functions from arrays to arrays that do the heavy work; `docs/architecture.md` explains their layouts.

Each folder in `line/`, `job_shop/` and `permutation/` is a topic. Its `reference.py` defines the results in
JAX. Beside it, `cpu.py` calls twins in C++ and `gpu.py` has twins in Warp, under the reference's names.
"""

from jaxtyping import PyTree

from jaxsched.kernels.backends import Kernel
from jaxsched.kernels.backends.devices import Device


def _admit(kernel: Kernel, device: Device, arrays: PyTree) -> None:
    from jaxsched.kernels.checks.agreement import admit

    admit(kernel, device, arrays)


Kernel.admit = _admit
