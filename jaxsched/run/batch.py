"""Compile an algorithm for a problem and a batch of seeds, and run it on every core and device that helps."""

import time
from collections.abc import Hashable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from jaxsched.algorithms.algorithm import Algorithm, Plan
from jaxsched.kernels import native
from jaxsched.problems.population import Population
from jaxsched.problems.problem import Problem
from jaxsched.run.devices import default_device, island_devices, require_memory
from jaxsched.run.generations import KEY_TYPE, Carry, Chunk, Generations, Record
from jaxsched.run.islands import Islands
from jaxsched.run.placement import Placement, is_key

MAX_CHUNK = 1024
"""The most generations in one call of a compiled program."""

OPTIONS: dict[str, Any] = {"cpu": {"xla_cpu_prefer_vector_width": 512}}
"""For the compiler, by platform. By itself it would leave half of an AVX-512 register empty."""


class Batch:
    """A row for each island of each seed, in shards that all run the same compiled program.

    Methods take and return a list of carries, one per shard; records come for each seed, on the host.
    """

    def __init__(
        self,
        problem: Problem,
        algorithm: Algorithm,
        seeds: Sequence[int],
        islands: Islands,
        given: NDArray[np.int32] | None = None,
        top_k: int = 1,
        threads: int | None = None,
    ) -> None:
        self.seeds, self.islands, self.top_k, self.compile_seconds = seeds, islands, top_k, 0.0
        devices = island_devices(threads) if islands.count > 1 else [default_device()]
        self.place = Placement.of(devices, len(seeds) * islands.count, threads)
        self.device = self.place.device
        self.backend = f"jax-{self.device.platform}"
        self._generations = Generations(algorithm, top_k, side_by_side=self.device.platform != "cpu")
        self._problem, self._given = problem, given
        self._compiled: dict[str, Any] = {}
        self._seeds = self.place.shard(np.array(seeds, np.uint32).repeat(islands.count))
        self._numbers = self.place.shard(np.tile(np.arange(islands.count, dtype=np.uint32), len(seeds)))

        self._starter = self._program("start", (self._seeds[0], self._numbers[0]), (problem, given))
        self.shapes: Carry = self._starter.traced.out_info[0]
        """The shapes and types of one shard's carry."""
        carry_bytes = sum(leaf.size * leaf.dtype.itemsize for leaf in jax.tree.leaves(self.shapes))
        require_memory(self.device, 2 * self.place.shards * carry_bytes // len(devices))

        size = self.shapes.state.population.costs.shape[1]
        plan = algorithm.plan(problem) if hasattr(algorithm, "plan") else Plan(size, size)
        first = plan.initial_evaluations + (0 if given is None else len(given))
        self.plan = islands.plan(plan._replace(initial_evaluations=first))

    def start(self) -> tuple[list[Carry], Record]:
        own = list(zip(self._seeds, self._numbers, strict=True))
        return self._run(self._compile("start", self._starter), own, self._given)

    def prepare(self) -> None:
        """Compile what `advance` needs, so that it can be timed apart."""
        if "advance" not in self._compiled:
            one_each = jax.tree.map(
                lambda leaf: jax.ShapeDtypeStruct((len(leaf), 1, *leaf.shape[2:]), leaf.dtype),
                self.shapes.leaders,
            )
            own = self.shapes, self._numbers[0], one_each if self.islands.count > 1 else None
            self._compile("advance", self._program("advance", own, (self._problem, self._chunk(0, []))))

    def advance(
        self, carries: list[Carry], done: int, progress: NDArray[np.float32]
    ) -> tuple[list[Carry], Record]:
        """One generation for each entry of `progress`. Only the first of them may follow a migration."""
        self.prepare()
        migrants = self.islands.migrants(self._leaders(carries)) if self.islands.count > 1 else None
        own = list(zip(carries, self._numbers, self.place.shard(migrants), strict=True))
        carries, records = self._run(self._compiled["advance"], own, self._chunk(done, progress))
        return carries, jax.tree.map(lambda rows: rows[:, : len(progress)], records)

    def leaders(self, carries: list[Carry]) -> Population:
        """Every seed's best sequences, on the host. Islands may have found the same ones."""
        return self.islands.pooled(self._leaders(carries))

    def state(self, carries: list[Carry], seed_index: int) -> Any:
        """The state of a seed's leading island, on the host."""
        carry, first = self.place.gather(carries), seed_index * self.islands.count
        leader = first + carry.leaders.costs[first : first + self.islands.count, 0].argmin()
        return jax.tree.map(lambda leaf: leaf[leader], carry.state)

    def fits(self, carry: Carry) -> bool:
        """Whether `carry` has the shapes and types of a gathered one."""

        def same(leaf: NDArray[Any], like: Any) -> bool:
            like = jax.eval_shape(jax.random.key_data, like) if is_key(like) else like
            return (leaf.shape, leaf.dtype) == ((self.place.rows, *like.shape[1:]), like.dtype)

        return jax.tree.all(jax.tree.map(same, carry, self.shapes))

    def restore(self, carry: Carry) -> list[Carry]:
        def revive(leaf: Any, like: Any) -> Any:
            return jax.random.wrap_key_data(leaf, impl=KEY_TYPE) if is_key(like) else leaf

        return [jax.tree.map(revive, shard, self.shapes) for shard in self.place.shard(carry)]

    def _leaders(self, carries: list[Carry]) -> Population:
        return self.place.gather([carry.leaders for carry in carries])

    def _chunk(self, done: int, progress: Any) -> Chunk:
        padded = np.pad(np.asarray(progress, np.float32), (0, MAX_CHUNK - len(progress)))
        migrates = done > 0 and done % self.islands.interval == 0
        return Chunk._make([np.uint32(done), np.int32(len(progress)), padded, np.bool(migrates)])

    def _program(self, method: str, own: Any, common: Any) -> "_Program":
        def shapes_of(tree: Any, sharding: Any) -> Any:
            return jax.tree.map(
                lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=sharding), tree
            )

        started = time.perf_counter()
        with self._problem.precision():
            shapes, tree = jax.tree.flatten(tuple(map(shapes_of, (own, common), self.place.shardings())))
            place = replace(self.place, rows=0, shards=0)  # which the program does not depend on
            modes = jax.enable_x64.value, native.is_wanted()
            program = _shared_program(self._generations, method, place, tree, tuple(shapes), modes)
        if program.executable is None:
            self.compile_seconds += time.perf_counter() - started
        return program

    def _compile(self, method: str, program: "_Program") -> Any:
        if program.executable is None:
            started = time.perf_counter()
            with self._problem.precision():
                program.executable = program.traced.lower().compile(OPTIONS.get(self.device.platform))
            self.compile_seconds += time.perf_counter() - started
        if memory := program.executable.memory_analysis():
            require_memory(
                self.device, self.place.shards * (memory.output_size_in_bytes + memory.temp_size_in_bytes)
            )
        self._compiled[method] = program.executable
        if program.is_native:
            self.backend = "native-cpu"
        return program.executable

    def _run(self, program: Any, shards: list[Any], common: Any) -> tuple[list[Carry], Record]:
        def run_shard(own: Any) -> tuple[Carry, Record]:
            with self._problem.precision():
                return jax.block_until_ready(program(*self.place.put(own, (self._problem, common))))

        # Even a single shard gets a thread: the main one then hears Ctrl-C while the device works.
        pool = ThreadPoolExecutor(len(shards))
        try:
            carries, records = zip(*pool.map(run_shard, shards), strict=True)
        finally:
            pool.shutdown(wait=False)
        return list(carries), self.islands.merged(self.place.gather(records))


class _Program:
    def __init__(self, traced: Any, is_native: bool) -> None:
        self.traced, self.is_native, self.executable = traced, is_native, None


@lru_cache(maxsize=64)
def _shared_program(
    generations: Generations,
    method: str,
    place: Placement,
    tree: Any,
    shapes: tuple[Any, ...],
    modes: Hashable,
) -> _Program:
    """One program for all runs of equal parameters, shapes and types. `modes` are only part of that key."""
    with native.tracing_for(place.device.platform) as target:
        # A new function each time, or JAX would answer from its own cache, which knows nothing of the modes.
        traced = place.jit(partial(getattr(generations, method))).trace(*jax.tree.unflatten(tree, shapes))
    return _Program(traced, bool(target.called))
