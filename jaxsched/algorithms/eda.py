"""The univariate baseline of Chang and Chen; see `docs/algorithms/histograms.md`."""

from dataclasses import dataclass
from typing import ClassVar

import jax
from jaxtyping import Array, Float, PRNGKeyArray

from jaxsched.algorithms.abilities import orders_jobs
from jaxsched.algorithms.algorithm import PlainState
from jaxsched.algorithms.parameters import Validated, parameter, population_parameter, share_parameter
from jaxsched.models.sampling import FillOrder, sample_sequences
from jaxsched.models.sparse import SparseWeights
from jaxsched.models.templates import draw_from_templates
from jaxsched.operators.halves import orders_of, with_drawn_modes
from jaxsched.operators.insertion import mehbsa
from jaxsched.operators.selection import tournament
from jaxsched.problems.population import Population
from jaxsched.problems.problem import Problem


@dataclass(frozen=True, kw_only=True)
class EDA(Validated):
    """The univariate EDA: sequences drawn by how often the best have each job at each position.

    A free job j takes position i in proportion to

        count[i, j] + bias mean(count)

    Args:
        population_size: Sequences in a generation.
        elite_share: The best share of the population, which the histogram counts.
        bias: Added to every cell, in units of the mean cell. The paper's baseline has none.
        template: Draw only some positions of each parent anew.
        local_search: Run mEHBSA on every child.
        segment_share: mEHBSA's segment. Unset, 0.9 of the jobs, and less on large instances.
        fill_order: The order in which positions get their jobs: "left-to-right" or "random". With a template
            it is always random.

    Examples:
        >>> import jaxsched as js
        >>> js.solve(js.load("ta001"), js.EDA(), max_evaluations=5000).objective
        1307

    References:
        P.-C. Chang and M.-H. Chen, "A block based estimation of distribution algorithm using bivariate model
        for scheduling problems", Soft Computing 18 (2014).
        [doi:10.1007/s00500-013-1136-1](https://doi.org/10.1007/s00500-013-1136-1)
    """

    name: ClassVar[str] = "eda"
    fits = staticmethod(orders_jobs)

    population_size: int = population_parameter()
    elite_share: float = share_parameter(0.2)
    bias: float = parameter(default=0.02, high=1000)
    template: bool = parameter(default=False)
    local_search: bool = parameter(default=False)
    segment_share: float | None = share_parameter(None)
    fill_order: FillOrder = parameter(default="left-to-right")

    def init(self, key: PRNGKeyArray, problem: Problem) -> PlainState:
        return PlainState.random(key, problem, self.population_size)

    def step(
        self, key: PRNGKeyArray, state: PlainState, problem: Problem, progress: Float[Array, ""]
    ) -> PlainState:
        sampling_key, search_key, selection_key = jax.random.split(key, 3)
        parents, moves = state.population, state.moves
        elite = parents.best(max(round(self.elite_share * parents.size), 1))
        position = SparseWeights.of_positions(orders_of(problem, elite.sequences), self.bias)
        if self.template:
            children = draw_from_templates(
                sampling_key, position, None, orders_of(problem, parents.sequences), cuts=2
            )
        else:
            children = sample_sequences(sampling_key, position, None, parents.size, self.fill_order)
        children = with_drawn_modes(sampling_key, problem, children, elite.sequences)
        if self.local_search:
            children, moves = mehbsa(search_key, problem, children, self.segment_share)
        return PlainState(
            tournament(selection_key, Population.of(problem, children).join(parents), parents.size), moves
        )
