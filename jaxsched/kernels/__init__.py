"""Arrays in, arrays out. All tuning lives here; `docs/architecture.md` explains the layouts."""
