"""A shop whose processing times are uncertain."""

import copy
import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import partial
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int, PyTree, Real
from numpy.typing import ArrayLike, NDArray

from jaxsched.errors import InputError, real_number, unknown, whole_number
from jaxsched.identity import data_digest, digest
from jaxsched.kernels.backends.choice import current_target
from jaxsched.kernels.job_shop.decoder import operations_of
from jaxsched.kernels.line.scenarios import BLOCK, Turns, in_blocks, scenario_ends, scenario_insertions
from jaxsched.kernels.line.scenarios.reference import by_scenario
from jaxsched.problems.derived import Derived
from jaxsched.problems.line.distributed import DistributedFlowShop
from jaxsched.problems.line.flow_shop import FlowShop
from jaxsched.problems.problem import as_rows, is_traced
from jaxsched.problems.scenarios import Times, drawn_times, given_times, in_common_ticks, without_gap_filling
from jaxsched.problems.shop import Shop
from jaxsched.problems.variant import Variant
from jaxsched.shop.data import JOB_SHOP
from jaxsched.shop.schedule import Schedule

RISKS = "mean", "cvar", "worst"
FRESH_BATCHES = 8
"""A distribution gives so many times as many fresh scenarios as the search sees."""


class Risk(NamedTuple):
    kind: str
    level: float

    def of(self, outcomes: Real[Array, "... scenarios"]) -> Float[Array, "..."]:
        """Measure the risk, as a float of at least 32 bits.

        The CVaR is `v + mean(max(outcome - v, 0)) / (1 - level)`, where v is the quantile at the level.
        """
        real, count = jnp.promote_types(outcomes.dtype, jnp.float32), outcomes.shape[-1]
        if self.kind == "worst":
            return outcomes.max(axis=-1).astype(real)
        if self.kind == "mean":  # Small differences add up with less rounding.
            first = outcomes[..., :1].astype(real)
            return first[..., 0] + (outcomes - first).mean(axis=-1)
        tail = (1 - self.level) * count
        worst = lax.optimization_barrier(lax.top_k(outcomes.astype(real), max(math.ceil(tail - 1e-9), 1))[0])
        return worst[..., -1] + (worst - worst[..., -1:]).sum(axis=-1) / tail


class _Static(NamedTuple):
    risk: Risk
    scenarios: int
    has_lanes: bool
    """Whether the shop is plain enough for the kernel that has a scenario in each lane."""
    function: Callable[..., Any] | None


class _Host(NamedTuple):
    """What no compiled program sees."""

    planned: Shop
    """The shop with its own times, without gap filling."""
    times: Times
    fresh: list[Callable[[], Times]]


@jax.tree_util.register_pytree_node_class
class Stochastic(Derived):
    """Minimise a risk of a shop's objective over scenarios of its processing times.

    One sequence must serve all scenarios. In a job shop it fixes each machine's order: an operation goes
    after all that its machine has so far, and fills no gap. A result's schedule has the shop's own times.

    Args:
        shop: Any shop, with any rules and any one objective.
        times: `[scenarios, ...]`, each shaped like the shop's `times`. Or the distribution of every time
            around the shop's: "lognormal", "gamma", "normal" or "uniform". Negative draws count as 0.
        risk: The "mean"; "cvar", which is the mean of the worst scenarios; or the "worst" one.
        level: The CVaR takes the worst `1 - level` of the scenarios.
        cv: A distribution's standard deviation, as a share of the time.
        scenarios: How many to draw for the search.
        seed: Fixes the draws, in every release.
        fresh: Scenarios that only judge the result, as its `fresh_risk`. By default, a distribution gives
            eight times as many as the search sees, and given times have none.

    Examples:
        >>> import jaxsched as js
        >>> shop = js.FlowShop([[3, 2], [1, 4]])
        >>> times = [[[3, 2], [1, 4]], [[3, 2], [6, 4]]]
        >>> js.Stochastic(shop, times).evaluate([[0, 1], [1, 0]]).tolist()
        [11.0, 9.5]
        >>> js.Stochastic(shop, times, risk="worst").outcomes([1, 0]).tolist()
        [7.0, 12.0]
    """

    search_effort = np.inf

    def __init__(
        self,
        shop: Any,
        times: ArrayLike | str = "lognormal",
        risk: str = "mean",
        *,
        level: float = 0.9,
        cv: float = 0.2,
        scenarios: int = 256,
        seed: int = 0,
        fresh: ArrayLike | None = None,
    ) -> None:
        plain, function = (shop.shop, shop.function) if isinstance(shop, Variant) else (shop, None)
        if not isinstance(plain, Shop) or is_traced((shop, times)):
            raise InputError(
                "Stochastic takes a shop from load or a constructor, with one objective, and outside jit."
            )
        if risk not in RISKS:
            raise unknown("risk", risk, RISKS)
        if real_number("level", level, 0, 1) == 1:
            raise InputError('level must be below 1. For the worst scenario, pass risk="worst".')
        batches: list[Callable[[], Times]] = []
        if isinstance(times, str):
            draw = partial(drawn_times, plain, times, cv, whole_number("scenarios", scenarios, 1))
            seed = whole_number("seed", seed, 0, 2**32 - 1)
            own, batches = draw((seed, 0)), [partial(draw, (seed, 1 + at)) for at in range(FRESH_BATCHES)]
        else:
            own = given_times(plain, times, "times")
        if fresh is not None:
            batches = [given_times(plain, fresh, "fresh").copy]
        self._host = _Host(planned := without_gap_filling(plain), own, batches)
        self.shop, (self._widest, ticks) = shop, in_common_ticks(planned, own)
        has_lanes = function is None and plain.data.columns().keys() <= _PLAIN
        self._static = _Static(Risk(risk, float(level)), len(own), has_lanes, function)
        with self.precision():
            self._ticks = jax.device_put(in_blocks(ticks).astype(self._widest.clock))

    @property
    def scenarios(self) -> int:
        """How many the search sees."""
        return self._static.scenarios

    @property
    def work_factor(self) -> int:
        """About how many times as long as its shop it takes to score a sequence."""
        return math.ceil(self.scenarios / (8 if self._static.has_lanes else 1))

    @property
    def objective(self) -> str:
        kind, level = self._static.risk
        return (
            f"{kind} {level:g} {self.shop.objective}" if kind == "cvar" else f"{kind} {self.shop.objective}"
        )

    @property
    def is_accelerated(self) -> bool:
        """Whether Taillard's acceleration holds in each scenario."""
        return (
            isinstance(self.shop, FlowShop)
            and self.shop.arrays.rules is None
            and self.shop.objective == "makespan"
        )

    def cost(self, sequences: Int[Array, "population length"]) -> Float[Array, " population"]:
        """Measure the risk in the user's unit, from times that are rounded to ticks."""
        with self.precision():
            if self._static.has_lanes and current_target().backend != "gpu":
                return self._risk(self._in_lanes(sequences.astype(jnp.int32)))
            each = jax.vmap(lambda ticks: self._under(ticks, sequences), 1, 1)
            return self._risk(each(by_scenario(self._ticks)[:, : self.scenarios]))

    def insertion_costs(self, sequence: Array, length: Array, source: Array) -> Float[Array, " jobs"]:
        """Cost the job at `source` in each of the first `length` places. This needs `is_accelerated`."""
        with self.precision():
            return self._risk(scenario_insertions(self._ticks, sequence, length, source))

    def evaluate(self, population: Any) -> Any:
        """Measure the risk of sequences. Under `jit` and `vmap`, that is with times rounded to ticks.

        Args:
            population: One sequence or any array of them, `[..., length]`.

        Returns:
            The risk of each, `[...]`.
        """
        rows, shape = as_rows(population, self.length, self.as_sequences)
        if is_traced((rows, self)):
            return self.cost(rows).reshape(shape)
        return self._exact_risk(self.outcomes(np.asarray(rows))).reshape(shape)[()]

    def outcomes(self, sequences: ArrayLike, fresh: bool = False) -> NDArray[np.float64]:
        """Find the shop's objective in each scenario.

        Args:
            sequences: One sequence or any array of them, `[..., length]`.
            fresh: Take the scenarios that the search does not see.

        Returns:
            The objectives, `[..., scenarios]`.
        """
        if fresh and not self._host.fresh:
            raise InputError("This problem has no fresh scenarios. Pass some as fresh.")
        given = self.as_sequences(sequences)
        batches: Iterator[Times] = (
            (draw() for draw in self._host.fresh) if fresh else iter([self._host.times])
        )
        planned, rows = self._host.planned, given.reshape(-1, self.length)
        with jax.enable_x64(True):
            found = [np.asarray(_outcomes(planned, self._static.function, times, rows)) for times in batches]
        return np.concatenate(found).T.reshape(*given.shape[:-1], -1)

    def score(self, sequence: NDArray[np.int32], cost: float) -> float:
        return self._exact_risk(self.outcomes(sequence)).item()

    def schedule(self, sequence: ArrayLike, cost: float | None = None) -> Schedule:
        return self._host.planned.schedule(sequence)

    def result_fields(self, sequence: NDArray[np.int32]) -> dict[str, Any]:
        outcomes = self.outcomes(sequence, fresh=bool(self._host.fresh))
        fresh_risk = self._exact_risk(outcomes).item() if self._host.fresh else None
        return super().result_fields(sequence) | {"fresh_risk": fresh_risk, "outcomes": outcomes}

    def in_start_order(self, sequences: Any) -> Array:
        """Rewrite sequences of the `shop`, so that each machine keeps the order that it has there.

        Args:
            sequences: One sequence or any array of them, `[..., length]`.

        Returns:
            Sequences of this problem, with the same schedules under the shop's own times.
        """
        rows, shape = as_rows(sequences, self.length, self.as_sequences)
        if self.kind == JOB_SHOP:
            routes = self._widest.routes  # type: ignore[attr-defined]
            jobs = routes.job[jnp.argsort(self.shop.decode(rows).start, axis=1, stable=True)]
            rows = jnp.concatenate([jobs, rows[:, self.ordered :]], axis=1)
        return rows.reshape(*shape, self.length)

    def with_shop(self, shop: Any) -> Self:
        """Replace the `shop` by one that has more arrays for some search."""
        (changed := copy.copy(self)).shop = shop
        return changed

    def precision(self) -> AbstractContextManager[object]:
        return self.shop.precision() if self.shop.needs_64_bits else self._widest.precision()

    @property
    def fingerprint(self) -> str:
        fresh = (data_digest(draw()) for draw in self._host.fresh[:1])
        return digest(self.shop.fingerprint, self.objective, data_digest(self._host.times), *fresh)

    def computation(self) -> str | None:
        return self.shop.computation()

    def _risk(self, costs: Array) -> Array:
        unit = 1.0 if self._static.function else float(self._widest.cost_unit)
        return self._static.risk.of(costs[..., : self.scenarios]).astype(jnp.float32) * unit

    def _exact_risk(self, outcomes: NDArray[np.float64]) -> NDArray[np.float64]:
        with jax.enable_x64(True):
            return np.asarray(_risk_of(self._static.risk, outcomes))

    def _under(self, ticks: Array, sequences: Array) -> Array:
        """Score sequences in one scenario, by the shop's own kernels."""
        shop = self._widest.with_ticks(ticks)
        if function := self._static.function:
            return Variant(shop, None, function).cost(sequences)
        return shop.untied(shop.cost(sequences))

    def _in_lanes(self, sequences: Array) -> Array:
        shop: Any = self._widest
        by_job, clock = shop.objective != "makespan", self._ticks.dtype
        if self.kind == JOB_SHOP:
            routes, (jobs, machines) = shop.routes, jnp.split(sequences, 2, axis=1)
            turns = Turns(
                jobs,
                *(
                    jnp.take_along_axis(own, operations_of(jobs), 1)
                    for own in (routes.chosen(machines), machines)
                ),
            )
            ends = scenario_ends(
                self._ticks, routes.released, turns, machines=self.machines, width=0, by_job=by_job
            )
            return routes._replace(tie=None).cost(ends.swapaxes(1, 2))
        is_distributed, rules = isinstance(shop, DistributedFlowShop), shop.arrays.rules
        factory = shop.factory_at(sequences) if is_distributed else jnp.zeros_like(sequences)
        turns = Turns(
            sequences, jnp.minimum(sequences, self.jobs - 1) * self.machines, factory * self.machines
        )
        released = jnp.zeros(self.jobs, clock) if rules is None else rules.release_dates.astype(clock)
        machines = self.machines * (shop.factories if is_distributed else 1)
        ends = scenario_ends(
            self._ticks, released, turns, machines=machines, width=self.machines, by_job=by_job
        )
        jobs = jnp.arange(self.jobs)[:, None, None]
        return shop.arrays.total(jobs, ends.swapaxes(0, 1)) if by_job else ends[:, 0]

    def __repr__(self) -> str:
        return f"Stochastic({self.objective} over {self.scenarios} scenarios of {self.shop!r})"

    def __getstate__(self) -> dict[str, Any]:
        """The ticks travel as NumPy's, which keep their 64 bits."""
        return vars(self) | {"_ticks": np.asarray(self._ticks)}

    def tree_flatten(self) -> tuple[tuple[PyTree, ...], _Static]:
        return (self.shop, self._widest, self._ticks), self._static

    @classmethod
    def tree_unflatten(cls, static: _Static, children: tuple[PyTree, ...]) -> Self:
        problem = object.__new__(cls)
        problem._static, (problem.shop, problem._widest, problem._ticks) = static, children
        return problem


_PLAIN = {"times", "due_dates", "weights", "earliness_weights", "release_dates", "factories"}

_risk_of = jax.jit(Risk.of, static_argnums=0)


@partial(jax.jit, static_argnums=1)
def _outcomes(shop: Any, function: Callable[..., Any] | None, times: Array, sequences: Array) -> Array:
    """Score sequences in floats, as `[scenarios, population]`."""

    def under(own: Array) -> Array:
        table = (
            shop.routes.choices.dense(jnp.resize(own, shop.routes.choices.time.shape))
            if shop.kind == JOB_SHOP
            else own
        )
        return Variant(shop, table.reshape(shop.times_shape), function).cost(sequences)

    return lax.map(under, times, batch_size=BLOCK)
