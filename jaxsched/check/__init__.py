"""The checker, which holds results and users' plans to a shop's rules.

It works on exact ticks, and shares no code with what makes or scores schedules. So a fault in a kernel, or
in the compiler under it, ends here and not in a user's plan.
"""
