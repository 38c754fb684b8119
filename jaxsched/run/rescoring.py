"""A cost on the host may be noisy, or read data that has changed, so its known costs are checked."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from jaxsched.problems.custom.callback import CostCallback, Memo, order_digest
from jaxsched.run.result import Result, Solution


@contextmanager
def metered(host: CostCallback | None, seeds: int, max_evaluations: int | None) -> Iterator[None]:
    """Around a search, keep one call of each seed's count for its winner.

    The costs of an earlier run are forgotten if its best order now has another.
    """
    if not (host and isinstance(memo := host.score, Memo)):
        yield
        return
    memo.calls, best, host.best = 0, host.best, None
    if best and memo.afresh(best.order) != memo.known.get(order_digest(best.order)):
        memo.known.clear()
    memo.most_calls = seeds * max((max_evaluations or math.inf) - 1, 1)
    try:
        yield
    finally:
        memo.most_calls = math.inf


def scored_afresh(result: Result, memo: Memo) -> Result:
    """Call the function once more for the winner, as the least of many noisy draws is too low."""
    objective = memo.afresh(result.sequence)
    if math.isclose(objective, result.objective, rel_tol=1e-9):
        return result
    warnings.warn(
        f"cost_fn gives {objective} for the best order, but gave it {result.objective} in the search. The "
        "result has the former, and no other solution. If the cost is random, average replications in it.",
        stacklevel=4,
    )
    return replace(
        result,
        objective=objective,
        solutions=(Solution(objective, result.sequence),),
        history=result.history.ending_at(objective),
    )
