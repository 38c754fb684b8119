"""The choice among back ends, the calls into C++ and Warp, and the code that all twins share."""

from jaxsched.kernels.backends.choice import KERNELS, Kernel, Target, backend_for, kernel, tracing_for
from jaxsched.kernels.backends.errors import TwinError, Unfit
