"""What tables and figures say of many runs: their gaps, curves and statistics."""
