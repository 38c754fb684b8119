"""Problems of the user's own: a cost function in JAX or in plain Python, or a subclass."""
