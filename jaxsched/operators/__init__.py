"""Selection and local search, over whole populations."""
