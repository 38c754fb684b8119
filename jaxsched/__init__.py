"""Shop scheduling with whole populations held as JAX arrays.

>>> import jaxsched as js
>>> js.solve(js.load("ta001"), max_generations=10).objective
1278
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from jaxsched.cache import enable_compilation_cache
from jaxsched.errors import Assumption, InputError
from jaxsched.version import __version__

if TYPE_CHECKING:
    from jaxsched import models, operators, plot
    from jaxsched.algorithms import (
        ACGA,
        BBEA,
        BBEDA,
        EDA,
        EHBSA,
        GA,
        NEH,
        NHBSA,
        Auto,
        Beam,
        GradientEDA,
        IteratedGreedy,
        Multirecombination,
        OperationEDA,
        Tabu,
    )
    from jaxsched.algorithms.algorithm import Algorithm, Plan
    from jaxsched.experiments.report import report
    from jaxsched.experiments.sweep import load_sweep, sweep
    from jaxsched.io.load import load
    from jaxsched.io.schedule_reader import load_schedule
    from jaxsched.problems.flexible_job_shop import FlexibleJobShop
    from jaxsched.problems.flowshop import FlowShop
    from jaxsched.problems.permutation import PermutationProblem
    from jaxsched.problems.population import Population
    from jaxsched.problems.problem import Problem
    from jaxsched.problems.single_machine import SingleMachine
    from jaxsched.problems.verdict import Verdict, Violation
    from jaxsched.run.ask_tell import AskTell
    from jaxsched.run.result import Result
    from jaxsched.run.solve import solve, solve_many

__all__ = [
    "ACGA",
    "BBEA",
    "BBEDA",
    "EDA",
    "EHBSA",
    "GA",
    "NEH",
    "NHBSA",
    "Algorithm",
    "AskTell",
    "Assumption",
    "Auto",
    "Beam",
    "FlexibleJobShop",
    "FlowShop",
    "GradientEDA",
    "InputError",
    "IteratedGreedy",
    "Multirecombination",
    "OperationEDA",
    "PermutationProblem",
    "Plan",
    "Population",
    "Problem",
    "Result",
    "SingleMachine",
    "Tabu",
    "Verdict",
    "Violation",
    "__version__",
    "enable_compilation_cache",
    "load",
    "load_schedule",
    "load_sweep",
    "models",
    "operators",
    "plot",
    "report",
    "solve",
    "solve_many",
    "sweep",
]

# Imported at first use, so that `jaxsched --help` does not wait for JAX.
_HOMES = {
    **dict.fromkeys(["ACGA", "BBEA", "BBEDA", "EDA", "EHBSA", "GA", "NEH", "NHBSA"], "algorithms"),
    **dict.fromkeys(["GradientEDA", "Multirecombination", "OperationEDA"], "algorithms"),
    **dict.fromkeys(["Auto", "Beam", "IteratedGreedy", "Tabu"], "algorithms"),
    **dict.fromkeys(["Algorithm", "Plan"], "algorithms.algorithm"),
    "AskTell": "run.ask_tell",
    "Problem": "problems.problem",
    "PermutationProblem": "problems.permutation",
    "SingleMachine": "problems.single_machine",
    "FlexibleJobShop": "problems.flexible_job_shop",
    "FlowShop": "problems.flowshop",
    "Population": "problems.population",
    "Result": "run.result",
    "load": "io.load",
    "load_schedule": "io.schedule_reader",
    **dict.fromkeys(["Verdict", "Violation"], "problems.verdict"),
    "load_sweep": "experiments.sweep",
    "report": "experiments.report",
    "sweep": "experiments.sweep",
    "solve": "run.solve",
    "solve_many": "run.solve",
}


def __getattr__(name: str) -> Any:
    if name in ("models", "operators", "plot"):
        return import_module(f"jaxsched.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'jaxsched' has no attribute {name!r}")
    return getattr(import_module(f"jaxsched.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
