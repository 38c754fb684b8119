"""The steps of a search: dispatch rules during compilation, the checkpoint, the loop and the proof."""

import logging
import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from typing import Any, cast

import jax
import numpy as np

from jaxsched import interrupts
from jaxsched.algorithms.abilities import Dispatching, Proving
from jaxsched.errors import gist
from jaxsched.heuristics.host_search import improved_on_host
from jaxsched.heuristics.proof import proved_optimum
from jaxsched.kernels.backends import devices
from jaxsched.kernels.backends.devices import Device
from jaxsched.problems.custom.callback import Halted
from jaxsched.problems.population import Population
from jaxsched.problems.shop import Shop
from jaxsched.run.batch import Batch
from jaxsched.run.budget import Budget
from jaxsched.run.checkpoint import Checkpoint
from jaxsched.run.devices import in_background_alike
from jaxsched.run.ending import Ending
from jaxsched.run.loop import Loop
from jaxsched.run.partner import Partner
from jaxsched.run.progress import Callback
from jaxsched.run.shares import Batches, Shares

HOST_SECONDS = 1.5
"""The end of a time limit that goes to a search in NumPy, if the programs are still compiling."""

LATE_PROOF_SECONDS = 0.3
"""What a proof may take of a run that is over already."""


@dataclass
class Search:
    shares: Shares
    budget: Budget
    started: float
    checkpoint: Checkpoint | None
    callbacks: Sequence[Callback]
    interval: int | None

    _device: Device = field(default=None, init=False)
    _first: Population | None = field(default=None, init=False)
    """The best sequence of the dispatch rules."""
    _improved: Population | None = field(default=None, init=False)
    """If the search can end while it compiles, this is its result so far."""

    def run(self) -> Ending:
        """If a GPU fails that has the whole search, the CPU takes it up: from a checkpoint, or anew."""
        try:
            return self._attempt()
        except jax.errors.JaxRuntimeError as error:
            host, is_alone = devices.host(), jax.process_count() == 1 and not self.shares.problem.calls_host
            if not (host and is_alone and self._device and devices.is_gpu(self._device)):
                raise
            logging.getLogger("jaxsched").warning("The search begins again without the GPU: %s", gist(error))
            return replace(self, shares=replace(self.shares, chosen=host))._attempt(
                f"it failed: {gist(error)}"
            )

    def _attempt(self, failure: str | None = None) -> Ending:
        with ExitStack() as stack:
            try:
                batches = self._dispatch_and_compile()
                loop = self._start(batches.main, stack)
            except Halted as halt:
                return Ending.halted_at_once(self.shares, halt, time.monotonic() - self.started)
            except (KeyboardInterrupt, TimeoutError) as error:
                if self._improved is None:
                    raise
                return self._unsearched(
                    self._improved, "time_limit" if isinstance(error, TimeoutError) else "interrupt"
                )
            self._take_in_dispatched(loop)
            callbacks = [*self._saver(loop, stack), *self.callbacks]
            if partner := batches.make_partner and Partner(loop, batches.make_partner):
                stack.callback(partner.finish)
            exchanges = [partner.exchange] if partner else []
            stopped_by = loop.run(callbacks, self.interval, [*exchanges, self._prover(loop)])
        if self.budget.is_counted and stopped_by != "interrupt":
            self._prove(loop)
        ending = Ending.of(loop, stopped_by, partner, failure or batches.why_idle)
        if isinstance(self.shares.algorithm, Proving):  # A beam's tree is too large to keep in each result.
            return ending
        return replace(ending, states=loop.batch.states(loop.position.carries))

    @property
    def _deadline(self) -> float:
        return self.started + (self.budget.time_limit or math.inf)

    def _dispatch_and_compile(self) -> Batches:
        """Where dispatch rules give a first result, the programs compile meanwhile, and need not finish."""
        shares, algorithm = self.shares, self.shares.algorithm
        if not isinstance(algorithm, Dispatching) or (self.checkpoint and self.checkpoint.path.exists()):
            return shares.batches()
        # A warm start is meant to be returned, and other hosts must not be left waiting.
        can_end_early = (
            shares.setup.given is None and jax.process_count() == 1 and isinstance(shares.problem, Shop)
        )
        compiling = in_background_alike(self._compiled) if can_end_early else None
        self._first = algorithm.dispatch(shares.problem)
        if compiling is None:
            return shares.batches()
        deadline = math.inf if self.checkpoint or self.budget.is_for_search else self._deadline
        if self._first is not None:
            self._improved = self._first
            self._improved = self._improved_meanwhile(self._first, compiling, deadline)
        return interrupts.waited(compiling, deadline)

    def _compiled(self) -> Batches:
        batches = self.shares.batches()
        batches.main.prepare_both(bool(self.budget.last_generation(batches.main.plan)[0]))
        return batches

    def _start(self, batch: Batch, stack: ExitStack) -> Loop:
        self._device = batch.device
        resumed = stack.enter_context(self.checkpoint.opened(batch)) if self.checkpoint else None
        if not self.checkpoint or self.checkpoint.is_paced:
            batch.pace(self.budget)
        if self.budget.is_for_search:
            batch.prepare()
        budget = self.budget.after(time.monotonic() - self.started)
        return Loop(self.shares.problem, batch, budget, self.started, resumed)

    def _take_in_dispatched(self, loop: Loop) -> None:
        """Under a count, the clock must not change the result, so what the host improved is left out."""
        if found := self._first if self.budget.is_counted else self._improved or self._first:
            loop.adopt(self._for_each_seed(found))

    def _saver(self, loop: Loop, stack: ExitStack) -> list[Callback]:
        if (checkpoint := self.checkpoint) is None:
            return []
        stack.callback(checkpoint.save, loop)
        return [lambda _: checkpoint.save_if_due(loop)]

    def _improved_meanwhile(
        self, first: Population, compiling: Future[Batches], deadline: float
    ) -> Population:
        """Search on the host if the time limit draws near, as that slows the compiling down a little."""
        if deadline == math.inf:
            return first
        with suppress(TimeoutError):
            interrupts.waited(compiling, deadline - min(HOST_SECONDS, (deadline - time.monotonic()) / 2))
            return first

        def must_stop() -> bool:
            return compiling.done() or time.monotonic() > deadline or bool(interrupts.heard())

        return improved_on_host(cast(Any, self.shares.problem), first, must_stop)

    def _unsearched(self, first: Population, stopped_by: str) -> Ending:
        problem, deadline = self.shares.problem, time.monotonic() + LATE_PROOF_SECONDS
        optimum = proved_optimum(problem, first, lambda: time.monotonic() > deadline)
        bound = problem.lower_bound if optimum is None else problem.to_objective(optimum.costs.item())
        leaders = self._for_each_seed(first if optimum is None else optimum)
        return Ending.unsearched(leaders, bound, time.monotonic() - self.started, stopped_by)

    def _prover(self, loop: Loop) -> Callable[[], None]:
        """Under a time limit, the proof is tried once, with the incumbent of the first chunk to beat."""
        is_due = not self.budget.is_counted

        def prove() -> None:
            nonlocal is_due
            if is_due and loop.has_advanced:
                is_due = False
                if (optimum := self._prove(loop)) is not None:
                    loop.adopt(self._for_each_seed(optimum))

        return prove

    def _prove(self, loop: Loop) -> Population | None:
        """Raise the loop's lower bound to the optimum, if the shop is small enough to prove that."""
        if not isinstance(self.shares.algorithm, Proving) or loop.batch.place.spans_hosts:
            return None
        leaders = loop.leaders()
        best = leaders.costs[:, 0].argmin()
        incumbent = Population(leaders.sequences[best, :1], leaders.costs[best, :1])
        if self.shares.problem.to_objective(incumbent.costs.item()) == loop.lower_bound:
            return None
        halfway = (time.monotonic() + self._deadline) / 2
        optimum = proved_optimum(
            self.shares.problem, incumbent, lambda: time.monotonic() > halfway or bool(interrupts.heard())
        )
        if optimum is not None:
            loop.lower_bound = self.shares.problem.to_objective(optimum.costs.item())
        return optimum

    def _for_each_seed(self, found: Population) -> Population:
        return Population._make(np.stack([np.asarray(leaf)] * len(self.shares.seeds)) for leaf in found)
