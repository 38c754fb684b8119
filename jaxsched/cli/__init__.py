"""The `jaxsched` command. Each module imports JAX only when its command runs, so that help is quick."""

import time

STARTED = time.monotonic()
"""A `--time-limit` that is not short counts from here, before any of the slow imports."""
