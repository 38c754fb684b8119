"""Tabu search for job shops."""

from jaxsched.kernels.job_shop.tabu.graph import Graph
from jaxsched.kernels.job_shop.tabu.moves import HEADROOM, MOST_WORK_WEIGHT
from jaxsched.kernels.job_shop.tabu.reference import THREADS, Settings, Walk, tabu_search
