"""A planner's shop on the host: its rules, their numbers in ticks, and its schedules."""

from jaxsched.problems.plant.model import Operators, Plant, Previous, Setups, Spans

__all__ = ["Operators", "Plant", "Previous", "Setups", "Spans"]
