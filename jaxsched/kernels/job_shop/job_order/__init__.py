"""A search over the order in which whole jobs are laid into a job shop."""

from jaxsched.kernels.job_shop.job_order.reference import Annealing, anneal_job_order, list_schedule
