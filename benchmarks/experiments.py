"""What `record` costs, and how long a study takes from an empty cache.

.venv/bin/python -m benchmarks.experiments
"""

import os
import tempfile
from typing import Any

import jaxsched as js

SPACE = {
    "block_length": (2, 8),
    "ac2_share": (0.0, 1.0),
    "round_start": ["best", "last"],
    "elite_share": (0.05, 0.5),
    "edge_weight_start": (0.0, 1.0),
}


def recording() -> None:
    def entropy(state: Any) -> dict[str, Any]:
        return {"entropy": js.models.entropy(state.model.position).mean()}

    shop = js.FlowShop.generate(100, 20)
    seconds: dict[Any, list[float]] = {None: [], entropy: []}
    for record in 8 * list(seconds):
        result = js.solve(shop, "bbeda", max_evaluations=100_000, record=record)
        seconds[record].append(result.seconds - result.compile_seconds)
    print(f"With the mean entropy recorded: {min(seconds[entropy]) / min(seconds[None]):.3f} of the time")


def tuning() -> None:
    train, test = (js.FlowShop.generate(50, 10, seed=seed, count=32) for seed in (1, 2))
    tuned = js.tune(js.BBEDA, SPACE, train=train, test=test, trials=100, max_evaluations=5000)
    print(f"{tuned}\n{tuned.compile_seconds / tuned.seconds:.0%} compiling\n{tuned.test}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as cache:
        os.environ["JAXSCHED_CACHE"] = cache
        recording()
        tuning()
