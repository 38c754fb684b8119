"""The host's side of a run: chunks of generations between looks at the clock."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxsched import interrupts
from jaxsched.problems.custom.callback import Halted
from jaxsched.problems.multi_objective import MultiObjective
from jaxsched.problems.population import Population
from jaxsched.problems.problem import Problem
from jaxsched.run.batch import Batch
from jaxsched.run.budget import Budget
from jaxsched.run.generations import Carry
from jaxsched.run.log import Log
from jaxsched.run.progress import Callback, Progress
from jaxsched.run.stops import Stops

CHUNK_SECONDS = 0.2


class Position(NamedTuple):
    """Replaced as a whole, so that Ctrl-C at any moment leaves a complete one."""

    generation: int
    carries: list[Carry]


class Snapshot(NamedTuple):
    """A run between two generations, on the host."""

    generation: int
    seconds: float
    carry: Carry | Population
    """This is only each seed's leaders if the batch cannot go on from the stored state."""
    log: np.ndarray


class Loop:
    """One run of a batch, from its first population to the end of its budget."""

    def __init__(
        self, problem: Problem, batch: Batch, budget: Budget, started: float, resumed: Snapshot | None = None
    ) -> None:
        self.problem, self.batch, self.budget = problem, batch, budget
        self.lower_bound = None if batch.has_instances else problem.lower_bound
        self._last, self._last_reason = budget.last_generation(batch.plan)
        self._patience = budget.patience(problem)
        self._gain: tuple[Any, float] = None, 0.0  # The best costs, and when they were first seen.
        self._pace = 0.0  # Seconds per generation in the latest chunk.
        self._began = 0.0  # When compilation was over, unless an earlier call saw that.
        self._earlier = resumed.seconds if resumed else 0.0
        self.origin = started - self._earlier
        """The `time.monotonic()` at which the run would have begun, had it never stopped."""
        # Beside a count, the time limit only cuts each call short. Alone, it is the budget of the whole run.
        self._time_limit = (budget.time_limit or math.inf) + (self._earlier if budget.is_counted else 0)
        self.first_generation: float | None = None
        """The run's seconds when this call's first generation had ended."""
        self.halt: Halted | None = None
        """Why a cost on the host ended the run within a chunk, if it did."""
        if resumed and isinstance(resumed.carry, Carry):
            carries = batch.restore(resumed.carry)
        else:  # A run that has a result already must not lose it to the clock.
            batch.prepare_start()
            before = time.monotonic()
            carries, first = batch.start(math.inf if resumed else self.origin + self._time_limit)
        self.position = Position(resumed.generation if resumed else 0, carries)
        if resumed:
            self.log = Log(resumed.log, list(batch.record_shapes.recorded))
        else:
            self.log = Log.starting_with(first, time.monotonic() - before)
        self._stops = Stops(budget, batch.plan, batch.problems, self.log) if budget.ends_seeds_apart else None
        if resumed and isinstance(resumed.carry, Population):
            self.adopt(resumed.carry)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.origin

    @property
    def has_advanced(self) -> bool:
        return self._pace > 0

    def run(
        self, callbacks: Sequence[Callback], interval: int | None, exchanges: Sequence[Callable[[], Any]] = ()
    ) -> str:
        """Go on to the end, and say what brought it. No chunk passes a multiple of `interval`.

        Between two chunks, the `exchanges` may `adopt` sequences before the callbacks are called.
        """
        try:
            while True:
                for exchange in exchanges:
                    exchange()
                now = self._progress() if callbacks else None
                stop = any([callback(now) for callback in callbacks if now])  # noqa: C419 - all must hear
                stop = bool(self.batch.place.most(stop))
                if reason := self._end() or (stop and "callback"):
                    return reason
                interrupts.check()
                self.batch.prepare()
                if self._seconds_left() > 0:
                    self._advance(interval)
        except KeyboardInterrupt:
            return "interrupt"
        except Halted as halt:
            self.halt = halt
            return halt.reason

    def reasons(self, reason: str) -> list[str]:
        """Say what ended each seed, given the `reason` that ended the batch."""
        if not self._stops:
            return [reason] * len(self.batch.seeds)
        generation = self.position.generation
        is_at_last = self.log.rows["generation"][generation] >= self._last
        return np.select(
            [self._stops.has_hit(generation), is_at_last, self._stops.affordable(generation) < 1],
            ["target", self._last_reason, "max_schedules"],
            reason,
        ).tolist()

    def leaders(self) -> Population:
        """Fetch every seed's best sequences to the host."""
        return self.batch.leaders(self.position.carries)

    def adopt(self, newcomers: Population, moves: np.ndarray | int = 0, everywhere: bool = True) -> None:
        """Take in each seed's sequences from another search, best first, and count its `moves`."""
        generation, carries = self.position.generation, self.position.carries
        if isinstance(self.problem, MultiObjective):
            self.position = Position(generation, self.batch.adopt_fronts(carries, newcomers))
            return
        self.position = Position(generation, self.batch.adopt(carries, newcomers, everywhere))
        latest = self.log.rows[generation]
        latest["best"] = np.minimum(latest["best"], newcomers.costs[:, 0])
        latest["moves"] += moves

    def snapshot(self) -> Snapshot:
        generation, carries = self.position.generation, self.position.carries
        return Snapshot(
            generation, self.seconds, self.batch.place.gather(carries), self.log.rows[: generation + 1]
        )

    def _end(self) -> str | None:
        generation = self.position.generation
        if generation >= self._last:
            return self._last_reason
        if self._stops and not self._stops.affordable(generation).any():
            return self.reasons("")[0]
        worst = self.log.rows["best"][generation].max()
        is_optimal = self.lower_bound is not None and self.problem.to_objective(worst) <= self.lower_bound
        if not self.budget.is_counted and is_optimal and self.problem.has_best_tie_break(worst):
            return "lower_bound"
        if self._has_stalled():
            return "stalled"
        return "time_limit" if self._seconds_left() <= self._pace else None

    def _has_stalled(self) -> bool:
        """True if the last gain is long ago, and at least as long as the search took to reach it."""
        if not self.has_advanced or self._patience == math.inf:
            return False
        best, now = self.log.rows["best"][self.position.generation].tolist(), self._clock()
        if best != self._gain[0]:
            self._gain = best, now
        return now - self._gain[1] > max(self._patience, self._gain[1] - self._began)

    def _seconds_left(self) -> float:
        return self._time_limit - self._clock()

    def _clock(self) -> float:
        """Read the seconds by which to decide, which are the same on every host."""
        return self.batch.place.most(self.seconds)

    def _advance(self, interval: int | None) -> None:
        done, carries = self.position.generation, self.position.carries
        fitting = min(CHUNK_SECONDS, self._seconds_left() / 2) / self._pace if self._pace else 1
        stops = [interval, self.batch.islands.interval if self.batch.islands.count > 1 else None]
        to_interval = min((every - done % every for every in stops if every), default=math.inf)
        # A last generation that is cut short is a chunk of its own.
        whole = self._last - done - bool(self.batch.plan.most_evaluations)
        affordable = self._stops.affordable(done) if self._stops else np.full(len(self.batch.seeds), np.inf)
        most = min(fitting, to_interval, whole, self.batch.most_generations, *affordable[affordable > 0])
        steps = np.arange(max(int(most), 1))
        before = self._clock()
        self._began = before if done == 0 else self._began
        progress = self.budget.progress(done + steps, self._last, before + steps * self._pace, self._began)
        lengths, deadline = len(steps) * (affordable > 0), self.origin + self._time_limit
        after, records = self.batch.advance(carries, done, progress, deadline, lengths)
        self._pace = max(self._clock() - before, 1e-6) / len(steps)
        self.first_generation = self.first_generation or self.seconds
        self.log.write(done + 1, records, self._pace)
        if self._stops:
            kept = np.minimum(self._stops.kept(done, len(steps)), lengths)
            if (has_passed := kept < lengths).any():  # Those seeds run the chunk again, as far as their end.
                again, _ = self.batch.advance(carries, done, progress, math.inf, kept * has_passed)
                after = self.batch.mixed(has_passed, again, after)
            self.log.cut(done, len(steps), kept)
        self.position = Position(done + len(steps), after)

    def _progress(self) -> Progress:
        generation, carries = self.position.generation, self.position.carries
        row = self.log.rows[generation]
        leader, seconds = int(row["best"].argmin()), self.seconds
        own, problem = int(row["generation"][leader]), self.batch.problems[leader]
        evaluations, moves = self.batch.plan.evaluations(own), int(row["moves"][leader])
        spent = max(
            generation / self._last if self._last else 1,
            seconds / self._time_limit,
            (evaluations + moves) / (self.budget.max_schedules or math.inf),
        )
        return Progress(
            seed=self.batch.seeds[leader],
            generation=own,
            evaluations=evaluations,
            moves=moves,
            seconds=seconds,
            fraction=min(spent, 1.0),
            objective=problem.to_objective(row["best"][leader].item()),
            sequence=np.asarray(self.leaders().sequences[leader, 0]),
            _fetch_state=lambda: self.batch.state(carries, leader),
        )
