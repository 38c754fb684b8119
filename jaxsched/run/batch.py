"""Compile an algorithm for a problem and a batch of seeds, and run it on every core that helps."""

import time
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from jaxsched.algorithms.algorithm import Algorithm, Plan
from jaxsched.problems.problem import Problem
from jaxsched.run.devices import default_device, require_memory, usable_cores
from jaxsched.run.generations import KEY_TYPE, Carry, Generations, Record

MAX_CHUNK = 1024
"""The most generations in one call of a compiled program."""


class Batch:
    """The seeds in equal shards, one for each thread. All shards run the same compiled program.

    Methods take and return a list of carries, one per shard; records come joined, on the host.
    """

    def __init__(
        self,
        problem: Problem,
        algorithm: Algorithm,
        seeds: Sequence[int],
        given: NDArray[np.int32] | None = None,
        top_k: int = 1,
        threads: int | None = None,
    ) -> None:
        self.device, self.seeds, self.compile_seconds = default_device(), seeds, 0.0
        on_cpu = self.device.platform == "cpu"
        self._generations = Generations(algorithm, top_k, side_by_side=not on_cpu)
        self._width = -(-len(seeds) // ((threads or usable_cores()) if on_cpu else 1))
        self._shards = -(-len(seeds) // self._width)
        self._problem, self._given = problem, given
        self._compiled: dict[str, Any] = {}

        self._starter = self._program("start", self.shard(np.array(seeds, np.uint32))[0], problem, given)
        self.shapes: Carry = self._starter.traced.out_info[0]
        """The shapes and types of one shard's carry."""
        carry_bytes = sum(leaf.size * leaf.dtype.itemsize for leaf in jax.tree.leaves(self.shapes))
        require_memory(self.device, 2 * self._shards * carry_bytes)

        size = self.shapes.state.population.costs.shape[1]
        plan = algorithm.plan(problem) if hasattr(algorithm, "plan") else Plan(size, size)
        self.plan = plan._replace(
            initial_evaluations=plan.initial_evaluations + (0 if given is None else len(given))
        )

    def start(self) -> tuple[list[Carry], Record]:
        seeds = self.shard(np.array(self.seeds, np.uint32))
        return self._run(self._compile("start", self._starter), seeds, self._given)

    def prepare(self) -> None:
        """Compile what `advance` needs, so that it can be timed apart."""
        if "advance" not in self._compiled:
            chunk = np.uint32(0), np.int32(0), np.zeros(MAX_CHUNK, np.float32)
            self._compile("advance", self._program("advance", self.shapes, self._problem, *chunk))

    def advance(
        self, carries: list[Carry], done: int, progress: NDArray[np.float32]
    ) -> tuple[list[Carry], Record]:
        """One generation for each entry of `progress`."""
        self.prepare()
        count = len(progress)
        chunk = np.uint32(done), np.int32(count), np.pad(progress, (0, MAX_CHUNK - count))
        carries, records = self._run(self._compiled["advance"], carries, *chunk)
        return carries, jax.tree.map(lambda rows: rows[:, :count], records)

    def shard(self, per_seed: Any) -> list[Any]:
        """Split host arrays along their seed axis; the last shard repeats a seed if it is short."""
        indices = np.minimum(np.arange(self._shards * self._width), len(self.seeds) - 1)
        return [
            jax.tree.map(lambda leaf, own=own: leaf[own], per_seed)
            for own in indices.reshape(self._shards, -1)
        ]

    def gather(self, shards: Sequence[Any]) -> Any:
        """The reverse of `shard`. Random keys become their integers."""

        def join(*leaves: Any) -> NDArray[Any]:
            plain = [jax.random.key_data(leaf) if _is_key(leaf) else leaf for leaf in leaves]
            return np.concatenate(jax.device_get(plain))[: len(self.seeds)]

        return jax.tree.map(join, *shards)

    def fits(self, carry: Carry) -> bool:
        """Whether `carry` has the shapes and types of a gathered one."""

        def same(leaf: NDArray[Any], like: Any) -> bool:
            like = jax.eval_shape(jax.random.key_data, like) if _is_key(like) else like
            return (leaf.shape, leaf.dtype) == ((len(self.seeds), *like.shape[1:]), like.dtype)

        return jax.tree.all(jax.tree.map(same, carry, self.shapes))

    def restore(self, carry: Carry) -> list[Carry]:
        def revive(leaf: Any, like: Any) -> Any:
            return jax.random.wrap_key_data(leaf, impl=KEY_TYPE) if _is_key(like) else leaf

        return [jax.tree.map(revive, shard, self.shapes) for shard in self.shard(carry)]

    def _program(self, method: str, *arguments: Any) -> "_Program":
        started = time.perf_counter()
        sharding = jax.sharding.SingleDeviceSharding(self.device)
        with self._problem.precision():
            leaves, tree = jax.tree.flatten(arguments)
            shapes = tuple(jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=sharding) for leaf in leaves)
            program = _shared_program(self._generations, method, tree, shapes, jax.enable_x64.value)
        if program.executable is None:
            self.compile_seconds += time.perf_counter() - started
        return program

    def _compile(self, method: str, program: "_Program") -> Any:
        if program.executable is None:
            started = time.perf_counter()
            with self._problem.precision():
                program.executable = program.traced.lower().compile()
            self.compile_seconds += time.perf_counter() - started
        if memory := program.executable.memory_analysis():
            require_memory(
                self.device, self._shards * (memory.output_size_in_bytes + memory.temp_size_in_bytes)
            )
        self._compiled[method] = program.executable
        return program.executable

    def _run(
        self, program: Callable[..., Any], shards: list[Any], *common: Any
    ) -> tuple[list[Carry], Record]:
        def run_shard(shard: Any) -> tuple[Carry, Record]:
            with self._problem.precision():
                return jax.block_until_ready(
                    program(shard, jax.device_put(self._problem, self.device), *common)
                )

        # Even a single shard gets a thread: the main one then hears Ctrl-C while the device works.
        pool = ThreadPoolExecutor(len(shards))
        try:
            carries, records = zip(*pool.map(run_shard, shards), strict=True)
        finally:
            pool.shutdown(wait=False)
        return list(carries), self.gather(records)


def _is_key(array: Any) -> bool:
    return jax.dtypes.issubdtype(array.dtype, jax.dtypes.prng_key)


class _Program:
    def __init__(self, traced: Any) -> None:
        self.traced, self.executable = traced, None


@lru_cache(maxsize=64)
def _shared_program(
    generations: Generations, method: str, tree: Any, shapes: tuple[Any, ...], x64: Hashable
) -> _Program:
    """One program for all runs of equal parameters, shapes and types. `x64` is only part of that key."""
    return _Program(jax.jit(getattr(generations, method)).trace(*jax.tree.unflatten(tree, shapes)))
