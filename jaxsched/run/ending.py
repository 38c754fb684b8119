"""How a run ended, and its results."""

import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace

import jax
import numpy as np
from jaxtyping import PyTree

from jaxsched.algorithms.algorithm import Plan, name_of, parameters_of
from jaxsched.errors import InputError
from jaxsched.io.text import JsonObject
from jaxsched.kernels.backends import devices
from jaxsched.problems.custom.callback import Halted
from jaxsched.problems.population import Population
from jaxsched.run.budget import Budget
from jaxsched.run.contribution import Contribution
from jaxsched.run.generations import Record
from jaxsched.run.log import Log
from jaxsched.run.loop import Loop
from jaxsched.run.partner import Partner
from jaxsched.run.result import Result, Solution
from jaxsched.run.shares import Shares
from jaxsched.run.winners import Quota, winners
from jaxsched.version import __version__


@dataclass(frozen=True)
class Ending:
    leaders: Population
    """Each seed's."""
    log: Log
    plan: Plan
    facts: JsonObject
    """The fields that the results of all seeds share."""
    halt: Halted | None = None
    contributions: Sequence[tuple[Contribution, ...]] = ()
    """Each seed's."""
    states: PyTree = None
    """The algorithm's last state, with a row for each seed."""

    @classmethod
    def of(cls, loop: Loop, stopped_by: str, partner: Partner | None, why_idle: str) -> "Ending":
        batch, on_gpu = loop.batch, partner.heard.batch if partner and partner.heard else None
        facts = {
            "islands": batch.islands.count + (on_gpu.islands.count if on_gpu else 0),
            "lower_bound": loop.lower_bound,
            "generations": loop.position.generation,
            "seconds": loop.seconds,
            "compile_seconds": batch.compile_seconds,
            "stopped_by": stopped_by,
            "backend": (on_gpu or batch).backend,
            "device": (on_gpu or batch).device.device_kind,
        }
        contributions = [_contributions(loop, partner, why_idle, index) for index in range(len(batch.seeds))]
        return cls(loop.leaders(), loop.log, batch.plan, facts, loop.halt, contributions)

    @classmethod
    def unsearched(
        cls, leaders: Population, lower_bound: float | None, seconds: float, stopped_by: str
    ) -> "Ending":
        """End a run while it compiles, with `leaders` that were found on the host."""
        best, nothing = leaders.costs[:, 0], np.zeros(len(leaders.costs), np.int32)
        log = Log.starting_with(Record._make([best, best, nothing, nothing, nothing]))
        facts = {"islands": 1, "lower_bound": lower_bound, "generations": 0, "stopped_by": stopped_by}
        times = {"seconds": seconds, "compile_seconds": seconds}
        facts |= times | {"backend": "numpy-cpu", "device": "cpu"}
        contributions = Contribution("cpu", 1), *_idle_gpu("the run ended before its first generation")
        return cls(leaders, log, Plan(1, 1), facts, contributions=[contributions] * len(best))

    @classmethod
    def halted_at_once(cls, shares: Shares, halt: Halted, seconds: float) -> "Ending":
        """End a run whose cost on the host did not get through the first population."""
        best, seeds = shares.problem.host and shares.problem.host.best, len(shares.seeds)
        if not best:
            nothing = InputError("The time limit passed before cost_fn gave a finite cost. Raise the limit.")
            raise halt.error or (KeyboardInterrupt() if halt.reason == "interrupt" else nothing)
        leaders = Population._make(
            [np.tile(best.order, (seeds, 1, 1)), np.full((seeds, 1), float(best.cost))]
        )
        ending = cls.unsearched(leaders, shares.problem.lower_bound, seconds, halt.reason)
        return replace(ending, plan=Plan(0, 0), facts=ending.facts | {"compile_seconds": 0.0}, halt=halt)

    def results(self, shares: Shares, budget: Budget) -> list[Result]:
        problem, generations = shares.problem, self.facts["generations"]
        # Only calls of the host can be counted by a user, or can cost much.
        is_metered = budget.max_evaluations and problem.calls_host
        left = (budget.max_evaluations or 0) - self.plan.evaluations(generations) if is_metered else math.inf
        quota = Quota(shares.top_k, 0 if self.halt else left)
        # The host's best may be from a chunk that was halted, or differ in digits that the search cannot see.
        # In a batch it is not known whose it is, so it counts only if it would otherwise be lost.
        on_host = problem.host.best if problem.host and (self.halt or len(shares.seeds) == 1) else None
        unlogged = int(min(self.halt.scored // len(shares.seeds), left)) if self.halt else 0
        results = []
        runs = zip(shares.seeds, shares.algorithms, shares.problems, strict=True)
        for index, (seed, algorithm, problem) in enumerate(runs):
            leaders = Population(self.leaders.sequences[index], self.leaders.costs[index])
            found = winners(problem, leaders, quota, on_host)
            history = self.log.history(index, generations, problem, self.plan).ending_at(found[0].objective)
            result = Result(
                **vars(found[0]),
                **self.facts | ({"lower_bound": problem.lower_bound} if shares.instances else {}),
                algorithm=name_of(algorithm),
                parameters=parameters_of(algorithm),
                seed=seed,
                best_known=problem.best_known,
                evaluations=int(history.evaluations[-1]) + unlogged,
                moves=int(history.moves[-1]),
                version=__version__,
                solutions=tuple(Solution(each.objective, each.sequence) for each in found),
                history=history,
                state=jax.tree.map(operator.itemgetter(index), self.states),
                contributions=self.contributions[index],
            )
            results.append(result)
        return results


def _contributions(
    loop: Loop, partner: Partner | None, why_idle: str, index: int
) -> tuple[Contribution, ...]:
    batch, generation = loop.batch, loop.position.generation
    if partner:
        others = tuple(partner.contribution(gpu.device, index) for gpu in _idle_gpu(why_idle))
    else:
        others = () if devices.is_gpu(batch.device) else _idle_gpu(why_idle)
    moves = int(loop.log.rows["moves"][generation, index]) - sum(other.moves for other in others)
    counts = batch.islands.count, generation, moves, int(partner.gains_taken[index]) if partner else 0
    return Contribution(batch.device.device_kind, *counts, loop.first_generation), *others


def _idle_gpu(reason: str) -> tuple[Contribution, ...]:
    gpus = filter(devices.is_gpu, jax.local_devices())
    return tuple(Contribution(gpu.device_kind, note=reason) for gpu in gpus)[:1]
