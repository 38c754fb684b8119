"""Schedules and the template as CSV files and workbooks."""
