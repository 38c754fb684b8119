"""What runs a kernel: the choice among back ends, the calls into C++ and Warp, and what all topics share."""

from jaxsched.kernels.backends.choice import (
    KERNELS,
    Kernel,
    Target,
    TwinError,
    backend_for,
    kernel,
    tracing_for,
)

__all__ = ["KERNELS", "Kernel", "Target", "TwinError", "backend_for", "kernel", "tracing_for"]
