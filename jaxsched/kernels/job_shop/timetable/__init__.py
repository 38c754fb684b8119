"""From a job shop's sequences to their schedules, under the rules of a planner's shop."""

from jaxsched.kernels.job_shop.timetable.reference import (
    Solution,
    operation_times,
    solutions_of,
    times_by_turn,
    timetable,
)
