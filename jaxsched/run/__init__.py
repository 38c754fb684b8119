"""Running an algorithm: budgets, the compiled loop and its results."""
