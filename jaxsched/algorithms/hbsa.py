"""Tsutsui's edge and node histogram based sampling algorithms; see `docs/algorithms/histograms.md`."""

from dataclasses import dataclass
from typing import ClassVar

import jax
from jaxtyping import Array, Float, PRNGKeyArray

from jaxsched.algorithms.abilities import orders_jobs
from jaxsched.algorithms.algorithm import PlainState
from jaxsched.algorithms.parameters import Validated, parameter, population_parameter, share_parameter
from jaxsched.models.sparse import SparseWeights
from jaxsched.models.templates import draw_from_templates
from jaxsched.operators.halves import orders_of, with_drawn_modes
from jaxsched.operators.insertion import mehbsa
from jaxsched.operators.selection import pairwise
from jaxsched.problems.population import Population
from jaxsched.problems.problem import Problem


@dataclass(frozen=True, kw_only=True)
class HistogramSampling(Validated):
    """Each parent gets one child, drawn from a histogram of the whole population, and the better survives."""

    by_edges: ClassVar[bool]

    population_size: int = population_parameter()
    bias: float = parameter(default=0.0002, high=1000)
    template: bool = parameter(default=True)
    cuts: int = parameter(default=4, low=2, high=1000)
    local_search: bool = parameter(default=False)
    segment_share: float | None = share_parameter(None)

    def init(self, key: PRNGKeyArray, problem: Problem) -> PlainState:
        return PlainState.random(key, problem, self.population_size)

    def step(
        self, key: PRNGKeyArray, state: PlainState, problem: Problem, progress: Float[Array, ""]
    ) -> PlainState:
        sampling_key, search_key = jax.random.split(key)
        parents, moves = state.population, state.moves
        orders = orders_of(problem, parents.sequences)
        position = None if self.by_edges else SparseWeights.of_positions(orders, self.bias)
        edge = SparseWeights.of_edges(orders, self.bias) if self.by_edges else None
        cuts = self.cuts if self.template else 1
        children = draw_from_templates(sampling_key, position, edge, orders, cuts)
        children = with_drawn_modes(sampling_key, problem, children, parents.sequences)
        if self.local_search:
            children, moves = mehbsa(search_key, problem, children, self.segment_share)
        return PlainState(pairwise(Population.of(problem, children), parents), moves)


@dataclass(frozen=True, kw_only=True)
class NHBSA(HistogramSampling):
    """Node histogram based sampling: positions are filled by how often the population has each job there.

    In a random order of the positions, a free job j takes position i in proportion to

        count[i, j] + bias mean(count)

    Args:
        population_size: Sequences in a generation.
        bias: Added to every cell, in units of the mean cell.
        template: Draw only a part of each parent anew (WT), and not all of it (WO).
        cuts: That part is one in this many, on average.
        local_search: Run mEHBSA on every child.
        segment_share: mEHBSA's segment. Unset, 0.9 of the jobs, and less on large instances.

    Examples:
        >>> import jaxsched as js
        >>> js.solve(js.load("ta001"), js.NHBSA(template=False), max_evaluations=5000).objective
        1297

    References:
        S. Tsutsui, M. Pelikan and D. E. Goldberg, "Node histogram vs. edge histogram: a comparison of PMBGAs
        in permutation domains", MEDAL Report 2006009, which has no DOI. It builds on
        [doi:10.1007/3-540-45712-7_22](https://doi.org/10.1007/3-540-45712-7_22).
    """

    name: ClassVar[str] = "nhbsa"
    fits = staticmethod(orders_jobs)
    by_edges: ClassVar[bool] = False

    bias: float = parameter(default=0.00005, high=1000)
    cuts: int = parameter(default=2, low=2, high=1000)


@dataclass(frozen=True, kw_only=True)
class EHBSA(HistogramSampling):
    """Edge histogram based sampling: jobs are drawn by how often the population has each after the last.

    From left to right, a free job j follows job a in proportion to

        count[a, j] + bias mean(count)

    Args:
        population_size: Sequences in a generation.
        bias: Added to every cell, in units of the mean cell.
        template: Draw only a part of each parent anew (WT), and not all of it (WO).
        cuts: That part is one in this many, on average.
        local_search: Run mEHBSA on every child.
        segment_share: mEHBSA's segment. Unset, 0.9 of the jobs, and less on large instances.

    Examples:
        >>> import jaxsched as js
        >>> js.solve(js.load("ta001"), js.EHBSA(), max_evaluations=5000).objective
        1311

    References:
        S. Tsutsui, "Probabilistic model-building genetic algorithms in permutation representation domain
        using edge histogram", PPSN VII (2002). [doi:10.1007/3-540-45712-7_22](https://doi.org/10.1007/3-540-45712-7_22)
    """

    name: ClassVar[str] = "ehbsa"
    fits = staticmethod(orders_jobs)
    by_edges: ClassVar[bool] = True
