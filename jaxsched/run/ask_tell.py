"""`AskTell`: a search whose caller keeps the loop, and scores each population itself.

A generation runs as in `solve`, with its cost on the host. If it asks for costs that have not been told, it
is halted. Once they are, it runs again with the same key, and so asks for the same orders.
"""

import math
import os
import warnings
from collections.abc import Iterable, Mapping, Set
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import jax
import numpy as np
from jax.extend.core import jaxprs_in_params
from jaxtyping import PyTree
from numpy.typing import ArrayLike

from jaxsched.algorithms import ALGORITHMS, algorithm_named, as_algorithm, require_fit
from jaxsched.algorithms.abilities import plan_of
from jaxsched.algorithms.algorithm import Algorithm, name_of, parameters_of
from jaxsched.errors import InputError
from jaxsched.identity import code_digest
from jaxsched.io.storage import Format, require_unprotected
from jaxsched.io.text import JsonObject
from jaxsched.migrations import completed_parameters, continued_parameters
from jaxsched.problems.custom.callback import CostCallback, Halted, Orders, Scored, as_cost, order_digest
from jaxsched.problems.custom.permutation import PermutationProblem
from jaxsched.run.archive import Arrays, by_name, from_names, read_archive, write_archive
from jaxsched.run.batch import Setup
from jaxsched.run.budget import counted_progress
from jaxsched.run.call import Call, Options
from jaxsched.run.generations import Carry
from jaxsched.version import __version__

FORMAT = Format("search", 1)

PACE = 1000
"""Without a count, `progress` reaches 1 after this many generations."""


class _Untold(Exception):
    def __init__(self, orders: Orders) -> None:
        self.orders = orders


class AskTell:
    """A search that hands out orders and is told their costs: for a lab, a cluster's queue or a person.

    It takes every algorithm that scores one population in each generation. With the same seed and count,
    it finds what `solve` finds.

    Args:
        algorithm: An algorithm, or the name of one.
        size: The length of an order.
        seed: Fixes all orders, given the costs.
        max_evaluations: The search is `done` before it would pass this many.
        max_generations: It is `done` after this many beyond the first population. Without either count it is
            never done, and an algorithm that paces itself by the budget does so over 1,000 generations.
        initial: One order or several to start from.

    Examples:
        >>> import numpy as np, jaxsched as js
        >>> search = js.AskTell("eda", size=5, seed=1, max_generations=10)
        >>> while not search.done:
        ...     orders = search.ask()
        ...     search.tell([abs(order - np.arange(5)).sum() for order in orders])
        >>> cost, order = search.best
        >>> cost, order.tolist()
        (0, [0, 1, 2, 3, 4])
    """

    def __init__(
        self,
        algorithm: Algorithm | str,
        size: int,
        *,
        seed: int = 0,
        max_evaluations: int | None = None,
        max_generations: int | None = None,
        initial: ArrayLike | None = None,
    ) -> None:
        self._algorithm = as_algorithm(algorithm)
        problem = PermutationProblem(_unused, size, on_host=True)
        require_fit(self._algorithm, problem)
        _require_one_population(self._algorithm, problem)
        self._told: dict[str, list[float]] = {}
        """The costs of the generation that is under way, by a digest of the orders."""
        self._host: CostCallback = problem.host  # type: ignore[assignment]
        self._host.score = self._answer

        options = Options(max_evaluations=max_evaluations, max_generations=max_generations, initial=initial)
        call = Call.of(problem, self._algorithm, [seed], options)
        self._budget, self._shares = call.budget, replace(call.shares(), is_counted=True)
        self._batch = self._shares.batches().main
        self._last, _ = self._budget.last_generation(self._batch.plan)
        self._carries: list[Carry] = []
        self._generation, self._evaluations = -1, 0
        self._asked: Orders | None = None
        self._may_repeat = False

    @property
    def best(self) -> Scored:
        """The least cost that was told and its order, as a named tuple `(cost, order)`."""
        if self._host.best is None:
            raise InputError("There is no best order yet: ask() for some, and tell() a finite cost.")
        return Scored(self._host.best.cost, self._host.best.order.copy())

    @property
    def done(self) -> bool:
        """Whether the count is spent."""
        return self._generation >= self._last

    @property
    def generations(self) -> int:
        """The generations that are complete, beyond the first population."""
        return max(self._generation, 0)

    @property
    def evaluations(self) -> int:
        """The costs that were told."""
        return self._evaluations

    @property
    def pending(self) -> Orders | None:
        """The orders that wait for their costs, if any do."""
        return None if self._asked is None else self._asked.copy()

    @property
    def state(self) -> PyTree:
        """The algorithm's state, or None before the first population is complete."""
        return self._batch.state(self._carries, 0) if self._carries else None

    def ask(self) -> Orders:
        """Get the next orders. They may repeat each other, or earlier ones.

        Returns:
            A NumPy array of `[population, size]`. A search that was saved while it waited for costs gives
            those orders again, once.

        Raises:
            InputError: If the last orders still wait for their costs, or the search is done.
        """
        if self._asked is not None and not self._may_repeat:
            raise InputError(
                "ask() came twice: tell() the costs of the last orders first. `pending` has them."
            )
        self._may_repeat = False
        while self._asked is None:
            if self.done:
                raise InputError("The search is done: its count is spent. `best` has the result.")
            self._asked = self._proceed()
        return self._asked.copy()

    def tell(self, costs: Iterable[float]) -> None:
        """Give the costs of the last orders. A call that is refused changes nothing.

        Args:
            costs: One number for each order, as they came. NaN counts as infinite.

        Raises:
            InputError: If no orders wait for costs, or these do not fit them.
        """
        if self._asked is None:
            raise InputError("tell() came out of turn: ask() for orders first.")
        self._told[order_digest(self._asked).hex()] = _as_costs(costs, len(self._asked))
        self._evaluations += len(self._asked)
        self._asked = None
        self._proceed()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the search to a file, also between `ask` and `tell`. It is replaced whole or not at all.

        Args:
            path: Of the file, which is a NumPy `.npz` archive under any name.
        """
        require_unprotected(Path(path).expanduser())
        write_archive(Path(path).expanduser(), *self._stored())

    @classmethod
    def load(cls, path: str | os.PathLike[str], algorithm: Algorithm | None = None) -> Self:
        """Go on with a search that `save` wrote.

        Args:
            path: Of the file.
            algorithm: The same one again, if it has code of yours. No file holds code.

        Returns:
            The search as it was.
        """
        path = Path(path).expanduser()
        try:
            header, arrays = read_archive(path)
            FORMAT.check(header, path)
            search = object.__new__(cls)
            search.__setstate__((_stored_algorithm(header, algorithm, path), header, arrays))
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror or error}. Check the path.") from None
        except Exception as error:  # The zip, NumPy and JSON readers each have several of their own.
            raise InputError(
                f"{path} is damaged or no saved search ({error}). Restore it from a copy."
            ) from None
        return search

    def __repr__(self) -> str:
        best = f", best {self._host.best.cost}" if self._host.best else ""
        return f"AskTell({name_of(self._algorithm)}, {self._evaluations:,} evaluations{best})"

    def __getstate__(self) -> tuple[Algorithm, JsonObject, Arrays]:
        return self._algorithm, *self._stored()

    def __setstate__(self, state: tuple[Algorithm, JsonObject, Arrays]) -> None:
        algorithm, header, arrays = state
        AskTell.__init__(self, algorithm, **header["settings"], initial=arrays.get("initial"))
        self._generation, self._evaluations = header["generation"], header["evaluations"]
        self._told, self._asked, self._may_repeat = dict(header["told"]), arrays.get("asked"), True
        self._host.best = Scored(header["best"], arrays["best"]) if "best" in arrays else None
        if self._generation < 0:
            return
        if self._batch.fits(carry := from_names(arrays, self._batch.shapes)):
            self._carries = self._batch.restore(carry)
            return
        warnings.warn(
            "The search has the state of another release. It goes on from its best order.", stacklevel=3
        )
        self._shares = replace(self._shares, setup=Setup(given=arrays["carry.leaders.sequences"][0]))
        self._batch = self._shares.batches().main

    def _stored(self) -> tuple[JsonObject, Arrays]:
        shares, best = self._shares, self._host.best
        counts = {name: getattr(self._budget, name) for name in ("max_evaluations", "max_generations")}
        header = FORMAT.stamp() | {
            "version": __version__,
            "algorithm": name_of(self._algorithm),
            "parameters": parameters_of(self._algorithm),
            "code": code_digest(self._algorithm),
            "settings": {"size": shares.problem.jobs, "seed": shares.seeds[0], **counts},
            "generation": self._generation,
            "evaluations": self._evaluations,
            "told": dict(self._told),
            "best": best and best.cost,
        }
        arrays = {"initial": shares.setup.given, "asked": self._asked, "best": best and best.order}
        carry = by_name(self._batch.place.gather(self._carries)) if self._carries else {}
        return header, {name: array for name, array in arrays.items() if array is not None} | carry

    def _answer(self, orders: Orders) -> list[float]:
        if (costs := self._told.get(order_digest(orders).hex())) is None:
            raise _Untold(orders.copy())
        return costs

    def _proceed(self) -> Orders | None:
        """Complete the generation, or return the orders that it lacks the costs of."""
        try:
            if self._carries:
                last = PACE if self._last == math.inf else self._last
                progress = counted_progress(np.array([self._generation]), last)
                carries, _ = self._batch.advance(self._carries, self._generation, progress)
            else:
                carries, _ = self._batch.start()
        except Halted as halt:
            if isinstance(halt.error, _Untold):
                return halt.error.orders
            raise halt.error or KeyboardInterrupt from None
        self._carries, self._generation, self._told = carries, self._generation + 1, {}
        return None


def _unused(order: Orders) -> float:
    raise InputError("An AskTell search has no cost function: tell() gives the costs.")


def _require_one_population(algorithm: Algorithm, problem: PermutationProblem) -> None:
    """Local search would ask thousands of times in a generation, and its moves would pass any count."""
    key = jax.random.key(0)
    state = jax.eval_shape(algorithm.init, key, problem)
    step = jax.make_jaxpr(algorithm.step)(key, state, problem, np.float32(0))
    if _scored(step.jaxpr) != plan_of(algorithm, problem, state.population.size).evaluations_per_generation:
        remedy = (
            "Set local_search=False" if "local_search" in parameters_of(algorithm) else "Use ga or eda, say"
        )
        raise InputError(
            f"{name_of(algorithm)} does not score just one population a generation, as AskTell needs. "
            f"{remedy}; or solve a PermutationProblem with on_host=True."
        )


def _scored(jaxpr: Any) -> float:
    """Count the most orders whose costs a traced function asks for. Inside a loop, that has no bound."""
    total = 0.0
    for equation in jaxpr.eqns:
        name, inner = equation.primitive.name, [_scored(each) for each in jaxprs_in_params(equation.params)]
        if name == "pure_callback":
            total += math.prod(equation.outvars[0].aval.shape[:-1])
        elif any(inner):
            total += math.inf if name in ("while", "scan") else max(inner)
    return total


def _as_costs(costs: Any, count: int) -> list[float]:
    listed = None
    with suppress(TypeError):
        listed = None if isinstance(costs, str | bytes | Mapping | Set) else list(costs)
    if listed is None or len(listed) != count:
        found = f"a {type(costs).__name__}" if listed is None else len(listed)
        raise InputError(f"tell() needs a list of {count} costs, one for each order, not {found}.")
    return [as_cost(cost, "tell() needs") for cost in listed]


def _stored_algorithm(header: JsonObject, given: Algorithm | None, path: Path) -> Algorithm:
    name, parameters = header["algorithm"], header["parameters"]
    if given is None:
        if header["code"] is None and name in ALGORITHMS:
            with suppress(InputError):  # JSON cannot hold a parameter such as an optimiser.
                return algorithm_named(name, completed_parameters(parameters, ALGORITHMS[name]))
        raise InputError(f"{path} is a search by {name} with code of yours: pass that as load's algorithm.")
    given = as_algorithm(given)
    stored = name, continued_parameters(parameters, given), header["code"]
    if stored != (name_of(given), parameters_of(given), code_digest(given)):
        raise InputError(
            f"{path} is a search by other code or parameters: {name} with {parameters}. Pass that."
        )
    return given
