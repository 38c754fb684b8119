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
from jaxsched.problems.multi_objective import MultiObjective
from jaxsched.problems.population import Population
from jaxsched.run.budget import Budget
from jaxsched.run.contribution import Contribution
from jaxsched.run.fronts import front_size, points_of
from jaxsched.run.generations import Record
from jaxsched.run.log import Log
from jaxsched.run.loop import Loop
from jaxsched.run.partner import Partner
from jaxsched.run.result import Evaluation, Result, Solution
from jaxsched.run.shares import Shares
from jaxsched.run.winners import Quota, winners
from jaxsched.version import __version__


@dataclass(frozen=True)
class Ending:
    leaders: Population
    """Each seed's."""
    log: Log
    plan: Plan
    generation: int
    """The batch's last."""
    reasons: Sequence[str]
    """What ended each seed."""
    facts: JsonObject
    """The fields that the results of all seeds share."""
    halt: Halted | None = None
    contributions: Sequence[tuple[Contribution, ...]] = ()
    """Each seed's."""
    states: PyTree = None
    """The algorithm's last state, with a row for each seed."""
    fronts: Population | None = None
    """Each seed's archives."""

    @property
    def is_interrupted(self) -> bool:
        return "interrupt" in self.reasons

    @classmethod
    def of(cls, loop: Loop, stopped_by: str, partner: Partner | None, why_idle: str) -> "Ending":
        batch, on_gpu = loop.batch, partner.heard.batch if partner and partner.heard else None
        facts = {
            "islands": batch.islands.count + (on_gpu.islands.count if on_gpu else 0),
            "lower_bound": loop.lower_bound,
            "seconds": loop.seconds,
            "compile_seconds": batch.compile_seconds,
            "backend": (on_gpu or batch).backend,
            "device": (on_gpu or batch).device.device_kind,
        }
        contributions = [_contributions(loop, partner, why_idle, index) for index in range(len(batch.seeds))]
        generation, reasons = loop.position.generation, loop.reasons(stopped_by)
        ending = cls(
            loop.leaders(), loop.log, batch.plan, generation, reasons, facts, loop.halt, contributions
        )
        return replace(ending, fronts=batch.fronts(loop.position.carries))

    @classmethod
    def unsearched(
        cls, leaders: Population, lower_bound: float | None, seconds: float, stopped_by: str
    ) -> "Ending":
        """End a run while it compiles, with `leaders` that were found on the host."""
        best, nothing = leaders.costs[:, 0], np.zeros(len(leaders.costs), np.int32)
        log = Log.starting_with(Record._make([best, best, nothing, nothing, nothing, {}]), seconds)
        facts: JsonObject = {"islands": 1, "lower_bound": lower_bound}
        times = {"seconds": seconds, "compile_seconds": seconds}
        facts |= times | {"backend": "numpy-cpu", "device": "cpu"}
        contributions = Contribution("cpu", 1), *_idle_gpu("the run ended before its first generation")
        return cls(
            leaders,
            log,
            Plan(1, 1),
            0,
            [stopped_by] * len(best),
            facts,
            contributions=[contributions] * len(best),
        )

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
        # The host's best may be from a chunk that was halted, or differ in digits that the search cannot see.
        # In a batch it is not known whose it is, so it counts only if it would otherwise be lost. It may also
        # be from past a seed's own end.
        is_its_own = len(shares.seeds) == 1 and not budget.ends_seeds_apart
        host = shares.problem.host
        on_host = host.best if host and (self.halt or is_its_own) else None
        results = []
        runs = zip(shares.seeds, shares.algorithms, shares.problems, strict=True)
        for index, (seed, algorithm, problem) in enumerate(runs):
            history = self.log.history(index, self.generation, problem, self.plan)
            evaluations, moves = int(history.evaluations[-1]), int(history.moves[-1])
            # Only calls of the host can be counted by a user, or can cost much.
            left = budget.left_after(evaluations, moves) if problem.calls_host else math.inf
            unlogged = int(min(self.halt.scored // len(shares.seeds), left)) if self.halt else 0
            leaders = Population(self.leaders.sequences[index], self.leaders.costs[index])
            if isinstance(problem, MultiObjective):
                archive = jax.tree.map(operator.itemgetter(index), self.fronts)
                points = points_of(problem, archive, front_size(problem, shares.setup.top_k))
                found = [Evaluation.of_point(problem, points[0])]
            else:
                points, found = (
                    [],
                    winners(problem, leaders, Quota(shares.setup.top_k, 0 if self.halt else left), on_host),
                )
            result = Result(
                **vars(found[0]),
                **self.facts | ({"lower_bound": problem.lower_bound} if shares.setup.instances else {}),
                algorithm=name_of(algorithm),
                parameters=parameters_of(algorithm),
                seed=seed,
                best_known=problem.best_known,
                generations=len(history) - 1,
                evaluations=evaluations + unlogged,
                moves=moves,
                stopped_by=self.reasons[index],
                version=__version__,
                points=tuple(points),
                solutions=tuple(Solution(each.objective, each.sequence) for each in found),
                history=history.ending_at(found[0].objective),
                state=jax.tree.map(operator.itemgetter(index), self.states),
                contributions=self.contributions[index],
            )
            results.append(result)
        return results


def _contributions(
    loop: Loop, partner: Partner | None, why_idle: str, index: int
) -> tuple[Contribution, ...]:
    batch, row = loop.batch, loop.log.rows[loop.position.generation, index]
    if partner:
        others = tuple(partner.contribution(gpu.device, index) for gpu in _idle_gpu(why_idle))
    else:
        others = () if devices.is_gpu(batch.device) else _idle_gpu(why_idle)
    moves = int(row["moves"]) - sum(other.moves for other in others)
    gains = int(partner.gains_taken[index]) if partner else 0
    counts = batch.islands.count, int(row["generation"]), moves, gains
    return Contribution(batch.device.device_kind, *counts, loop.first_generation), *others


def _idle_gpu(reason: str) -> tuple[Contribution, ...]:
    gpus = filter(devices.is_gpu, jax.local_devices())
    return tuple(Contribution(gpu.device_kind, note=reason) for gpu in gpus)[:1]
