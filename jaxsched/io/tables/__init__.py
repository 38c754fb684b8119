"""Tables as people keep them. Text, workbooks, JSON and DataFrames become a `Grid`, and that an `Entry`."""
