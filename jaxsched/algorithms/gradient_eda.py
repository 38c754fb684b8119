"""An estimation of distribution algorithm that learns by gradients; see `docs/algorithms/gradient-eda.md`."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray, Real

from jaxsched.algorithms.abilities import orders_jobs
from jaxsched.algorithms.parameters import Validated, parameter, population_parameter
from jaxsched.errors import InputError, unknown
from jaxsched.models.logits import Logits
from jaxsched.operators.halves import orders_of, with_drawn_modes
from jaxsched.problems.population import Population
from jaxsched.problems.problem import Problem


class State(NamedTuple):
    population: Population
    model: Logits
    optimizer: Any


@dataclass(frozen=True, kw_only=True)
class GradientEDA(Validated):
    """Position and edge logits, trained by any optax optimiser on the ranks of their own samples.

    Each generation takes one step on

        loss = -mean(utility log_likelihood) - entropy_weight (1 - progress) mean(entropy)

    Args:
        population_size: Sequences in a generation.
        optimizer: The name of an optax optimiser or, in Python, one itself.
        learning_rate: For an optimiser that is given by name.
        entropy_weight: At the start; it falls to 0.

    Examples:
        >>> import jaxsched as js
        >>> import optax
        >>> algorithm = js.GradientEDA(optimizer=optax.adam(0.2))
        >>> js.solve(js.load("ta001"), algorithm, max_evaluations=5000).objective
        1297

    References:
        This algorithm is ours. Its gradient is that of R. J. Williams, "Simple statistical gradient-following
        algorithms for connectionist reinforcement learning", Machine Learning 8 (1992).
        [doi:10.1007/BF00992696](https://doi.org/10.1007/BF00992696)
    """

    name: ClassVar[str] = "gradient-eda"
    fits = staticmethod(orders_jobs)

    population_size: int = population_parameter()
    optimizer: Any = parameter(default="adam")
    learning_rate: float = parameter(default=0.12, high=10**6)
    entropy_weight: float = parameter(default=0.06, high=10**6)

    def __post_init__(self) -> None:
        self.transformation()

    def init(self, key: PRNGKeyArray, problem: Problem) -> State:
        model = Logits.uniform(problem.ordered)
        return State(
            Population.random(key, problem, self.population_size), model, self.transformation().init(model)
        )

    def step(self, key: PRNGKeyArray, state: State, problem: Problem, progress: Float[Array, ""]) -> State:
        sequences, costs = orders_of(problem, state.population.sequences), state.population.costs

        def loss(model: Logits) -> Float[Array, ""]:
            likelihood, entropy = model.measure(sequences)
            return -(utilities(costs) * likelihood + self.entropy_weight * (1 - progress) * entropy).mean()

        value, gradient = jax.value_and_grad(loss)(state.model)
        updates, optimizer = self.transformation().update(
            gradient, state.optimizer, state.model, value=value, grad=gradient, value_fn=loss
        )
        model = jax.tree.map(
            lambda logits, update: logits + update.astype(logits.dtype), state.model, updates
        )
        elite = state.population.best(-(-self.population_size // 5)).sequences
        children = with_drawn_modes(key, problem, model.sample(key, self.population_size), elite)
        return State(Population.of(problem, children), model, optimizer)

    def transformation(self) -> Any:
        import optax

        optimizer = self.optimizer
        if isinstance(optimizer, str):
            known = {
                name: made
                for name, made in vars(optax).items()
                if getattr(made, "__module__", "") == optax.adam.__module__
            }
            if optimizer not in known:
                raise unknown("optimizer", optimizer, known)
            optimizer = known[optimizer](self.learning_rate)
        if not isinstance(optimizer, optax.GradientTransformation):
            raise InputError(
                f"optimizer must be a name or an optax optimiser such as optax.adam(0.1), not {optimizer!r}."
            )
        return optax.with_extra_args_support(optimizer)


def utilities(costs: Real[Array, " population"]) -> Float[Array, " population"]:
    """Rank costs from 1 for the best to -1 for the worst. Equal costs share a rank, and all sum to 0."""
    ascending = jnp.sort(costs)
    better, no_worse = (
        jnp.searchsorted(ascending, costs, side, method="scan_unrolled") for side in ("left", "right")
    )
    return (len(costs) - no_worse - better).astype(jnp.float32) / (len(costs) - 1)
