"""A block for each search, and a thread for each move that it tries."""

from jaxsched.kernels.job_shop.tabu.gpu.search import tabu_search
