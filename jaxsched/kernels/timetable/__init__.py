"""From a job shop's sequences to their schedules, under the rules of a planner's shop."""

from jaxsched.kernels.timetable.reference import Solution, cost_of, solutions_of, timetable

__all__ = ["Solution", "cost_of", "solutions_of", "timetable"]
