"""Flow shops and single machines, in which one order of the jobs holds on every machine."""
