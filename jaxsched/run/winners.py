"""From a search's leaders to its results: scored again, checked, and as many as were asked for."""

import warnings
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from jaxsched.errors import InputError
from jaxsched.problems.custom.callback import Scored
from jaxsched.problems.population import Population, first_occurrences
from jaxsched.problems.problem import Problem
from jaxsched.problems.shop import Shop
from jaxsched.problems.stochastic import Stochastic
from jaxsched.run.result import Evaluation

MORE_NEIGHBOURS = 32
"""The extra neighbours that each round of `_filled` scores, as some will be too good to keep."""


class Quota(NamedTuple):
    solutions: int
    """How many to return."""
    evaluations: float
    """How many more the budget allows."""


def winners(
    problem: Problem, leaders: Population, quota: Quota, on_host: Scored | None = None
) -> list[Evaluation]:
    """Pick a seed's distinct `leaders`, best first. The best `on_host` joins them if it is better."""
    sequences, costs = _as_valid(problem, leaders.sequences), leaders.costs
    found = [
        (sequences[i], costs[i].item()) for i in first_occurrences(sequences) if i == 0 or costs[i] < np.inf
    ]
    if on_host and on_host.cost < problem.score(*found[0]):
        others = [pair for pair in found if pair[1] < np.inf and not np.array_equal(pair[0], on_host.order)]
        found = [(on_host.order, on_host.cost), *others]
    found = found[: quota.solutions]
    found += _filled(problem, found, quota._replace(evaluations=quota.evaluations - quota.solutions))
    scored = [Evaluation.of(problem, sequence, cost) for sequence, cost in found]
    if not (isinstance(problem, Shop | Stochastic) or problem.host) and quota.evaluations >= len(found):
        scored = [_scored_again(problem, each) for each in scored]
    return sorted(scored, key=lambda each: each.objective)


def _as_valid(problem: Problem, sequences: Any) -> NDArray[np.int32]:
    try:
        return problem.as_sequences(sequences)
    except InputError as error:
        raise InputError(
            f"The algorithm made a sequence that is not valid. Check its operators. {error}"
        ) from None


def _scored_again(problem: Problem, found: Evaluation) -> Evaluation:
    """Ask a user's function once more for the winner's cost, as it has no checker."""
    objective = problem.cost(jnp.asarray(found.sequence[None])).item()
    if np.isclose(objective, found.objective, rtol=1e-4 * isinstance(objective, float), atol=0):
        return found
    warnings.warn(
        f"cost_fn gives {objective} for a sequence that it gave {found.objective} in the search. "
        "The result has the former. Does it read data that has changed, or is it random?",
        stacklevel=2,
    )
    return Evaluation.of(problem, found.sequence, objective)


def _filled(problem: Problem, found: list[tuple[Any, Any]], quota: Quota) -> list[tuple[Any, Any]]:
    """A search that follows one incumbent may meet too few sequences. Swaps of neighbours then make more.

    None is better than the search's best, which stays the result.
    """
    missing, evaluations = quota.solutions - len(found), quota.evaluations
    met, seen = [sequence for sequence, _ in found], {sequence.tobytes() for sequence, _ in found}
    more: list[tuple[Any, Any]] = []
    neighbours = (swapped for sequence in met for swapped in _swaps(problem, sequence))  # `met` grows
    for _ in range(quota.solutions):
        if len(more) >= missing or evaluations < 1:
            break
        batch: list[NDArray[np.int32]] = []
        for sequence in neighbours:
            if sequence.tobytes() not in seen:
                seen.add(sequence.tobytes())
                batch.append(sequence)
                met.append(sequence)
                if len(batch) >= min(missing - len(more) + MORE_NEIGHBOURS, evaluations):
                    break
        if not batch:
            break
        with problem.precision():
            costs = problem.cost(np.stack(batch)).tolist()  # type: ignore[arg-type]
        more += [pair for pair in zip(batch, costs, strict=True) if found[0][1] <= pair[1] < np.inf]
        evaluations -= len(batch)
    return sorted(more, key=lambda pair: pair[1])[:missing]


def _swaps(problem: Problem, sequence: NDArray[np.int32]) -> Any:
    """Yield the swaps of neighbours in a sequence. A job shop's machines stay as they are."""
    for at in range(problem.ordered - 1):
        swapped = sequence.copy()
        swapped[[at, at + 1]] = sequence[[at + 1, at]]
        yield swapped
