"""Job shops, with or without the constraints of a planner's tables."""
