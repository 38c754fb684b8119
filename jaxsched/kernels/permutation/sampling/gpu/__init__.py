"""The samplers on a GPU, with a warp for each sequence."""

from jaxsched.kernels.permutation.sampling.gpu.jobs import draw_jobs
from jaxsched.kernels.permutation.sampling.gpu.real_weights import draw_by_softmax, draw_operations
