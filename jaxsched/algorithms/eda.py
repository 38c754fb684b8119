"""The univariate baseline of Chang and Chen; see `docs/algorithms/histograms.md`."""

from typing import ClassVar

import jax
from jaxtyping import Array, Float, PRNGKeyArray

from jaxsched.algorithms.algorithm import Simple, has_permutations
from jaxsched.algorithms.parameters import parameter, population_parameter, segment_parameter, validated
from jaxsched.models.histograms import count_positions
from jaxsched.models.sampling import sample_sequences
from jaxsched.models.templates import draw_from_templates
from jaxsched.operators.insertion import polish
from jaxsched.operators.selection import tournament
from jaxsched.problems.population import Population
from jaxsched.problems.problem import Problem


@validated
class EDA:
    """Sequences drawn from left to right by how often the best have each job at each position.

    >>> import jaxsched as js
    >>> js.solve(js.load("ta001"), js.EDA(), max_evaluations=5000).objective
    1323
    """

    name: ClassVar[str] = "eda"
    fits = staticmethod(has_permutations)

    population_size: int = population_parameter()
    elite_share: float = parameter(default=0.2, high=1, doc="Best share, which the histogram counts")
    bias: float = parameter(default=0.02, high=1000, doc="Added to every cell, in units of the mean cell")
    template: bool = parameter(default=False, doc="Draw only some positions of each parent anew")
    local_search: bool = parameter(default=False, doc="Run mEHBSA")
    segment_share: float | None = segment_parameter()

    def init(self, key: PRNGKeyArray, problem: Problem) -> Simple:
        return Simple.random(key, problem, self.population_size)

    def step(self, key: PRNGKeyArray, state: Simple, problem: Problem, progress: Float[Array, ""]) -> Simple:
        sampling_key, search_key, selection_key = jax.random.split(key, 3)
        parents, moves = state
        elite = parents.best(max(round(self.elite_share * parents.size), 1))
        position = count_positions(elite.sequences) + self.bias * elite.size / problem.jobs
        if self.template:
            children = draw_from_templates(sampling_key, position, None, parents.sequences, cuts=2)
        else:
            children = sample_sequences(sampling_key, position, None, parents.size)
        if self.local_search:
            children, moves = polish(search_key, problem, children, self.segment_share)
        return Simple(
            tournament(selection_key, Population.of(problem, children).join(parents), parents.size), moves
        )
