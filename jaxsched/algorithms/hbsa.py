"""Tsutsui's edge and node histogram based sampling algorithms; see `docs/algorithms/histograms.md`."""

from typing import ClassVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jaxsched.algorithms.algorithm import Simple, has_permutations
from jaxsched.algorithms.parameters import parameter, population_parameter, segment_parameter, validated
from jaxsched.models.histograms import Histograms
from jaxsched.models.templates import draw_from_templates
from jaxsched.operators.insertion import polish
from jaxsched.operators.selection import pairwise
from jaxsched.problems.population import Population
from jaxsched.problems.problem import Problem


@validated
class HistogramSampling:
    """Each parent gets one child, drawn from a histogram of the whole population, and the better survives."""

    by_edges: ClassVar[bool]

    population_size: int = population_parameter()
    bias: float = parameter(default=0.0002, high=1000, doc="Added to every cell, in units of the mean cell")
    template: bool = parameter(default=True, doc="Draw only a part of each parent anew (WT), or all (WO)")
    cuts: int = parameter(default=4, low=2, high=1000, doc="The part is one in this many, on average")
    local_search: bool = parameter(default=False, doc="Run mEHBSA")
    segment_share: float | None = segment_parameter()

    def init(self, key: PRNGKeyArray, problem: Problem) -> Simple:
        return Simple.random(key, problem, self.population_size)

    def step(self, key: PRNGKeyArray, state: Simple, problem: Problem, progress: Float[Array, ""]) -> Simple:
        sampling_key, search_key = jax.random.split(key)
        parents, moves = state
        counts = Histograms.empty(problem.jobs).update(parents.sequences)
        position, edge = (matrix + self.bias * parents.size / problem.jobs for matrix in counts)
        if self.by_edges:  # the first job follows a virtual one, whose edges are those of position 0
            position = jnp.where(jnp.arange(problem.jobs)[:, None] == 0, position, 0)
        cuts = self.cuts if self.template else 1
        children = draw_from_templates(
            sampling_key, position, edge if self.by_edges else None, parents.sequences, cuts
        )
        if self.local_search:
            children, moves = polish(search_key, problem, children, self.segment_share)
        return Simple(pairwise(Population.of(problem, children), parents), moves)


@validated
class NHBSA(HistogramSampling):
    """Positions filled in random order by how often the population has each job there.

    >>> import jaxsched as js
    >>> js.solve(js.load("ta001"), js.NHBSA(template=False), max_evaluations=5000).objective
    1297
    """

    name: ClassVar[str] = "nhbsa"
    fits = staticmethod(has_permutations)
    by_edges: ClassVar[bool] = False


@validated
class EHBSA(HistogramSampling):
    """Jobs drawn from left to right by how often the population has each right after the one before.

    >>> import jaxsched as js
    >>> js.solve(js.load("ta001"), js.EHBSA(), max_evaluations=5000).objective
    1311
    """

    name: ClassVar[str] = "ehbsa"
    fits = staticmethod(has_permutations)
    by_edges: ClassVar[bool] = True
