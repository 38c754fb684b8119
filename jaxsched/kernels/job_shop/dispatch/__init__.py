"""Dispatching under the rules of a planner's shop."""

from jaxsched.kernels.job_shop.dispatch.reference import Rule, dispatch
