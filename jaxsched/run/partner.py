"""A GPU's share of a run under a time limit. It searches in a thread of its own, beside the CPU's islands."""

import concurrent.futures.thread  # noqa: F401 - Warp imports it, which fails once the main thread has ended
import logging
import threading
from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from jaxsched.errors import gist
from jaxsched.kernels.backends import devices, tracing_for
from jaxsched.problems.population import Population
from jaxsched.problems.shop import Shop
from jaxsched.run.batch import Batch
from jaxsched.run.contribution import Contribution
from jaxsched.run.loop import CHUNK_SECONDS, Loop
from jaxsched.run.shares import UNTRUSTED

THREAD = "jaxsched-gpu"
TOO_SHORT = "the run ended before it had compiled. After one longer run, it starts quickly at this size"


class Report(NamedTuple):
    batch: Batch
    leaders: Population
    moves: NDArray[np.int64]
    generations: int
    first_generation: float


class Partner:
    """The CPU's loop never waits for it: not while it compiles, nor for a chunk, nor if it fails.

    Between its chunks, each loop leaves its leaders for the other, and adopts those that the other has left.
    No checkpoint holds the partner's state. When a run goes on, it starts anew from the incumbent.
    """

    def __init__(self, loop: Loop, make_batch: Callable[[], Batch | None]) -> None:
        self.heard: Report | None = None
        """The latest that the run has taken in."""
        self._loop, self._make_batch = loop, make_batch
        self._thread = threading.Thread(target=self._search, name=THREAD)
        self._is_over = threading.Event()
        # Each of these has one thread that writes it, and is replaced as a whole.
        self._offer = loop.leaders()
        self._report: Report | None = None
        self._failure: str | None = None
        self._gains = self.gains_taken = np.zeros(len(loop.batch.seeds), np.int64)

    def exchange(self) -> None:
        """Exchange best sequences with the CPU's loop, which calls this between its chunks."""
        if (report := self._report) and report is not self.heard:
            self._gains = self._gains + _beats(report.leaders, self._loop)
            self._loop.adopt(report.leaders, report.moves - (self.heard.moves if self.heard else 0))
            self.heard = report
        self._offer = self._loop.leaders()
        # Tracing holds Python's lock, so it begins when the CPU's own programs are running.
        if self._thread.ident is None and self._loop.has_advanced and not self._is_over.is_set():
            self._thread.start()

    def finish(self) -> None:
        """Wait for a running chunk for about as long as one takes. A compilation ends in the background."""
        self._is_over.set()
        if self._report:
            self._thread.join(CHUNK_SECONDS)
        self.exchange()

    def contribution(self, kind: str, seed_index: int) -> Contribution:
        if not (heard := self.heard):
            return Contribution(kind, note=self._failure or TOO_SHORT)
        counts = heard.generations, int(heard.moves[seed_index]), int(self._gains[seed_index])
        return Contribution(kind, heard.batch.islands.count, *counts, heard.first_generation, self._failure)

    def _search(self) -> None:
        try:
            if (batch := self._make_batch()) is None:
                self._failure = UNTRUSTED
            elif not self._is_over.is_set():
                own = Loop(self._loop.problem, batch, self._loop.budget, self._loop.origin)
                own.run([lambda _: self._trade(own)], None)
        except Exception as error:  # No fault of the GPU may lose the CPU's result.
            self._failure = f"it failed: {gist(error)}"
            logging.getLogger("jaxsched").warning("The search goes on without the GPU: %s", gist(error))

    def _trade(self, own: Loop) -> bool:
        if generation := own.position.generation:
            first = self._report.first_generation if self._report else own.seconds
            moves = own.log.rows["moves"][generation].copy()
            self._report = Report(own.batch, self._confirmed(own.leaders()), moves, generation, first)
        if (is_gain := _beats(offer := self._offer, own)).any():
            self.gains_taken = self.gains_taken + is_gain
            own.adopt(offer, everywhere=False)  # All islands would else search around one solution.
        return self._is_over.is_set()

    def _confirmed(self, leaders: Population) -> Population:
        """Score the best few again on the CPU, so that no fault of the GPU's can reach the result."""
        problem, batch = self._loop.problem, self._loop.batch
        sequences, costs = (leaf[:, : 4 * batch.top_k] for leaf in leaders)
        if isinstance(problem, Shop):
            rows = problem.as_sequences(sequences).reshape(costs.size, -1)
            with problem.precision(), devices.on_host(), tracing_for(batch.device):
                if not np.array_equal(_costs(problem, rows), costs.ravel()):
                    raise ValueError("the CPU finds another cost for its best solution")
        return Population(sequences, costs)


@jax.jit
def _costs(shop: Shop, sequences: jax.Array) -> jax.Array:
    return shop.cost(sequences)


def _beats(leaders: Population, loop: Loop) -> NDArray[np.bool_]:
    return np.asarray(leaders.costs[:, 0] < loop.log.rows["best"][loop.position.generation])
