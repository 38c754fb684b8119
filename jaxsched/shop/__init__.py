"""The one model of a shop: its data, objectives, ticks, bounds, calendars and schedules, in NumPy alone."""
