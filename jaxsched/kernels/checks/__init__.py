"""Random cases for all kernels, and the checks that hold each twin to its reference on them."""
