"""What an algorithm may do beyond `init` and `step`. Each ability is a protocol, with a default beside it."""

from typing import ClassVar, NamedTuple, Protocol, TypeVar, cast, runtime_checkable

import jax

from jaxsched.algorithms.algorithm import Algorithm, Plan
from jaxsched.problems.job_shop.job_shop import FlexibleJobShop
from jaxsched.problems.multi_objective import MultiObjective
from jaxsched.problems.population import Population
from jaxsched.problems.problem import Problem
from jaxsched.problems.stochastic import Stochastic
from jaxsched.shop.data import JOB_SHOP

P = TypeVar("P", bound=Problem)


class GpuCapacity(NamedTuple):
    """The threads of a GPU that one seed may use, and the bytes for its state."""

    threads: int
    memory: int


class IslandCount(NamedTuple):
    """An algorithm as it runs on a GPU, and the islands of it that fill one."""

    algorithm: Algorithm
    islands: int = 1


@runtime_checkable
class Planned(Protocol):
    """It says how many evaluations it makes. By default, each generation scores one population."""

    def plan(self, problem: Problem) -> Plan: ...


@runtime_checkable
class Selective(Protocol):
    """It solves only some problems. By default, an algorithm is tried on any."""

    def fits(self, problem: Problem) -> bool: ...


@runtime_checkable
class Adaptive(Protocol):
    """It searches a variant of the problem that has the same sequences and objectives, but more arrays."""

    def adapted(self, problem: P) -> P: ...


@runtime_checkable
class Parallel(Protocol):
    """It gets an island on every core, and may fill a GPU too. By default, an algorithm has one island."""

    def for_gpu(self, problem: Problem, capacity: GpuCapacity) -> IslandCount | None: ...


@runtime_checkable
class Dispatching(Protocol):
    """It finds a sequence on the host while it compiles, which then joins its first population."""

    def dispatch(self, problem: Problem) -> Population | None: ...


@runtime_checkable
class Proving(Protocol):
    """On a small shop, its run also tries to prove the optimum."""

    proves: ClassVar[bool]


@runtime_checkable
class FindsFronts(Protocol):
    """It takes costs of several objectives."""

    finds_fronts: ClassVar[bool]


def plan_of(algorithm: Algorithm, problem: Problem, population_size: int | None = None) -> Plan:
    """Ask an algorithm for its plan, or make the default one. Knowing the population's size saves a trace."""
    if isinstance(algorithm, Planned):
        return algorithm.plan(problem)
    if population_size is None:
        with problem.precision():
            population_size = jax.eval_shape(algorithm.init, jax.random.key(0), problem).population.size
    return Plan(population_size, population_size)


def fits(algorithm: object, problem: Problem) -> bool:
    """Tell whether an algorithm can run on a problem. For a front, a built-in one needs `finds_fronts`."""
    kind = algorithm if isinstance(algorithm, type) else type(algorithm)
    is_ours = kind.__module__.startswith("jaxsched.")
    if isinstance(problem, MultiObjective) and is_ours and not isinstance(algorithm, FindsFronts):
        return False
    return not isinstance(algorithm, Selective) or algorithm.fits(problem)


def adapted(algorithm: Algorithm, problem: P) -> P:
    if isinstance(problem, Stochastic):
        return cast(P, problem.with_shop(adapted(algorithm, problem.shop)))
    return algorithm.adapted(problem) if isinstance(algorithm, Adaptive) else problem


def is_job_shop(problem: Problem) -> bool:
    return isinstance(problem, FlexibleJobShop)


def has_permutations(problem: Problem) -> bool:
    return problem.length == problem.ordered


def orders_jobs(problem: Problem) -> bool:
    """True for permutations, with or without modes."""
    return problem.kind != JOB_SHOP
