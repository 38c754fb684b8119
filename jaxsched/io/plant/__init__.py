"""A planner's tables, from a workbook, a folder or DataFrames; see `docs/planning.md`."""
