"""Compile an algorithm for a problem and a batch of seeds, and run it on every core and device that helps."""

import math
import time
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import chain
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import PyTree
from numpy.typing import NDArray

from jaxsched import interrupts, process
from jaxsched.algorithms.abilities import Parallel, plan_of
from jaxsched.algorithms.algorithm import Algorithm
from jaxsched.algorithms.allowance import UNLIMITED, paced
from jaxsched.algorithms.template import Template
from jaxsched.identity import code_digest
from jaxsched.kernels.backends import Target, backend_for
from jaxsched.kernels.backends.devices import Device
from jaxsched.problems.custom.arguments import as_arrays
from jaxsched.problems.multi_objective import MultiObjective
from jaxsched.problems.population import Population
from jaxsched.problems.problem import Problem
from jaxsched.problems.shop import Shop
from jaxsched.run.budget import Budget
from jaxsched.run.devices import in_background_alike, require_memory
from jaxsched.run.fronts import front_size
from jaxsched.run.generations import KEY_TYPE, Carry, Chunk, Common, Generations, Record, Row
from jaxsched.run.islands import Islands
from jaxsched.run.placement import Placement, is_key
from jaxsched.run.programs import Program, program_as_traced, shared_program
from jaxsched.run.recording import Recorder

MAX_CHUNK, MOST_RECORDS = 1024, 2**18
"""One call of a compiled program runs at most so many generations, and keeps about so many records in all."""

MOST_FOR_GLUE = 2000
"""Up to so many jobs or operations, a search's program is only glue between twins, and is not optimised."""


class Setup(NamedTuple):
    """What a call asks of its batch besides the runs.

    Attributes:
        given: Sequences to start from.
        instances: One for each seed, if they have other numbers than the problem, but arrays of its shapes.
        budget: A target or a count of schedules changes the program.
        most_runs: If set, this is one of many short batches of up to so many runs, which share a program.
    """

    given: NDArray[np.int32] | None = None
    top_k: int = 1
    threads: int | None = None
    instances: Sequence[Shop] = ()
    budget: Budget = Budget()
    recorder: Recorder | None = None
    most_runs: int | None = None


class Batch:
    """A row for each island of each seed, in shards that all run the same compiled program.

    Methods take and return a list of carries, one per shard; records come for each seed, on the host.
    """

    def __init__(
        self,
        problem: Problem,
        algorithms: Sequence[Algorithm],
        seeds: Sequence[int],
        islands: Islands,
        places: Sequence[Device],
        setup: Setup,
    ) -> None:
        """Each seed has its entry of `algorithms`, which differ in their rates at most."""
        process.require_usable()
        given, top_k, threads, instances, budget, recorder, most_runs = setup
        self.problems: Sequence[Problem] = instances or [problem] * len(seeds)
        self.seeds, self.islands, self.top_k, self.compile_seconds = seeds, islands, top_k, 0.0
        self.has_instances, self._has_lengths = bool(instances), budget.ends_seeds_apart and len(seeds) > 1
        most_rows = most_runs and most_runs * islands.count
        self.place = Placement.of(places, len(seeds) * islands.count, threads, most_rows)
        self.device = self.place.device
        self._target = Target(self.device, backend_for(self.device))
        side_by_side = self.device.platform != "cpu" or self._target.backend == "gpu"
        template = Template.of(algorithms[0], problem)
        self._problem, self._given = problem, given
        self._own_code = _own_code(template.algorithm, problem)
        is_small = isinstance(problem, Shop) and problem.ordered * top_k <= MOST_FOR_GLUE
        is_glue = is_small and isinstance(algorithms[0], Parallel) and self._own_code is None
        points = front_size(problem, top_k) if isinstance(problem, MultiObjective) else 0
        is_brief = bool(most_runs or (points and isinstance(algorithms[0], Parallel)))
        self._generations = Generations(
            template, 1 if points else top_k, side_by_side, is_glue, is_brief, front_size=points
        )
        self._is_traced_anew = code_digest((template.algorithm, type(problem))) is not None
        self._counted = 0.0
        self._compiled: dict[str, Any] = {}
        rates = [template.rates(algorithm) for algorithm in algorithms]
        with problem.precision():
            arrays = as_arrays(problem, type(problem).__name__)  # A subclass may hold NumPy's, of 64 bits.
        is_grid = len(set(rates)) > 1 or bool(most_runs)
        schedules = budget.max_schedules and np.float32(budget.max_schedules / islands.count)
        self._common = Common(arrays, () if is_grid else rates[0], schedules)  # type: ignore[arg-type]
        rows = Row(
            np.array(seeds, np.uint32).repeat(islands.count),  # type: ignore[arg-type]
            np.tile(np.arange(islands.count, dtype=np.uint32), len(seeds)),  # type: ignore[arg-type]
            tuple(np.repeat(own, islands.count) for own in zip(*rates, strict=True)) if is_grid else (),  # type: ignore[misc]
        )
        with problem.precision():
            if instances:
                own = [each for each in instances for _ in range(islands.count)]
                rows = rows._replace(problem=jax.device_get(type(own[0]).stacked(own)))
            self._rows: list[Row] = self.place.shard(rows)

        self._starter = self._program("start", (self._rows[0],), (self._common, given))
        if recorder:
            self.compile_seconds = 0.0  # That program only gave the state's shapes, and is never compiled.
            with problem.precision():
                recorder = recorder.traced(self._starter.shapes[0].state)
            self._generations, self._own_code = (
                replace(self._generations, recorder=recorder),
                (self._own_code, recorder),
            )
            self._starter = self._program("start", (self._rows[0],), (self._common, given))
        self.shapes: Carry = self._starter.shapes[0]
        """The shapes and types of one shard's carry."""
        self.record_shapes: Record = self._starter.shapes[1]
        recorded = sum(math.prod(each.shape[1:]) for each in self.record_shapes.recorded.values())
        records = MOST_RECORDS // (most_rows or self.place.rows) // (1 + recorded // 16)
        self.most_generations = min(max(records, 16), MAX_CHUNK)
        carry_bytes = sum(leaf.size * leaf.dtype.itemsize for leaf in jax.tree.leaves(self.shapes))
        require_memory(self.device, 2 * self.place.shards * carry_bytes // len(places))

        plan = plan_of(algorithms[0], problem, self.shapes.state.population.costs.shape[1])
        first = plan.initial_evaluations + (0 if given is None else len(given))
        self._algorithm, self._own_plan = algorithms[0], plan._replace(initial_evaluations=first)
        self.plan = islands.plan(self._own_plan)

    def pace(self, budget: Budget) -> None:
        """Shorten the generations, if the algorithm can, so that they spend all of a count."""
        if (evaluations := budget.expected_evaluations(self.plan)) is not None:
            counts = evaluations // self.islands.count, budget.max_generations
            self.plan = self.islands.plan(paced(self._algorithm, self._problem, self._own_plan, *counts))

    @property
    def backend(self) -> str:
        return self._target.label

    def has_all_twins(self) -> bool:
        return self._starter.target.has_all_twins and self._advancer.target.has_all_twins

    def start(self, deadline: float = math.inf) -> tuple[list[Carry], Record]:
        """Only a cost on the host can stop at the `deadline`, here and in `advance`. That raises `Halted`."""
        own = [(row,) for row in self._rows]
        carries, records = self._run(self.prepare_start(), own, self._given, deadline)
        return carries, self.islands.merged(self.place.gather(records))

    def prepare_start(self) -> Any:
        return self._compile("start", self._starter)

    def prepare(self) -> Any:
        """Compile what `advance` needs, so that it can be timed apart."""
        return self._compile("advance", self._advancer)

    def prepare_both(self, will_advance: bool = True) -> None:
        """Compile the two programs side by side. The longer one gets a start."""
        if will_advance:
            advancer, started = self._advancer, time.perf_counter()
            with self._problem.precision():
                advancer.lower()
            self._spent(advancer, started)
        starter = in_background_alike(self.prepare_start)
        if will_advance:
            self.prepare()
        starter.result()

    def advance(
        self,
        carries: list[Carry],
        done: int,
        progress: NDArray[np.float32],
        deadline: float = math.inf,
        lengths: NDArray[np.int64] | None = None,
    ) -> tuple[list[Carry], Record]:
        """Run a generation for each entry of `progress`. Only the first may follow a migration.

        Under a budget that ends seeds apart, each seed may run fewer: its entry of `lengths`.
        """
        lengths = np.full(len(self.seeds), len(progress)) if lengths is None else lengths
        own_lengths = lengths.astype(np.int32).repeat(self.islands.count) if self._has_lengths else None
        migrants = (
            self.islands.migrants(
                self._emigrants(self.place.gather([own._replace(state=None) for own in carries]))
            )
            if self.islands.count > 1
            else None
        )
        own = list(zip(self._rows, carries, *map(self.place.shard, (migrants, own_lengths)), strict=True))
        carries, records = self._run(
            self.prepare(), own, self._chunk(done, progress[: lengths.max()]), deadline
        )
        records = jax.tree.map(lambda rows: rows[:, : len(progress)], jax.device_get(records))
        return carries, self.islands.merged(self.place.gather(records))

    def mixed(self, is_chosen: NDArray[np.bool_], chosen: list[Carry], others: list[Carry]) -> list[Carry]:
        """Take some seeds' carries from one list, and the rest from another."""

        def mix(one: np.ndarray, other: np.ndarray) -> np.ndarray:
            return np.where(is_chosen.repeat(self.islands.count), one.T, other.T).T

        return self.restore(jax.tree.map(mix, self.place.gather(chosen), self.place.gather(others)))

    def leaders(self, carries: list[Carry]) -> Population:
        """Fetch every seed's best sequences to the host. Islands may have found the same ones."""
        return self.islands.pooled(self._leaders(carries))

    def adopt(self, carries: list[Carry], newcomers: Population, everywhere: bool = True) -> list[Carry]:
        """Add each seed's `newcomers` to its leaders, and their best to every island that is behind."""
        residents = self.place.gather([carry.state.population for carry in carries])
        adopted = self.islands.adopt(self._leaders(carries), residents, newcomers, everywhere)
        mixed = self.place.shard(adopted)
        return [
            carry._replace(leaders=leaders).with_population(population)
            for carry, (leaders, population) in zip(carries, mixed, strict=True)
        ]

    def fronts(self, carries: list[Carry]) -> Population | None:
        """Fetch every seed's archives to the host, if there are several objectives."""
        fronts = self.place.gather([carry.front for carry in carries])
        return fronts and self.islands.joined(fronts)

    def adopt_fronts(self, carries: list[Carry], fronts: Population) -> list[Carry]:
        """Give each seed's front to all its islands."""

        def adopt(carry: Carry, front: Population) -> Carry:
            return carry.meeting(front).with_population(carry.state.population.admit(front))

        shards = self.place.shard(jax.tree.map(lambda leaf: leaf.repeat(self.islands.count, axis=0), fronts))
        with self._problem.precision():
            return list(map(jax.jit(jax.vmap(adopt)), carries, shards))

    def state(self, carries: list[Carry], seed_index: int) -> PyTree:
        """Fetch the state of a seed's leading island to the host."""
        return jax.tree.map(lambda leaf: leaf[seed_index], self.states(carries))

    def states(self, carries: list[Carry]) -> PyTree:
        """Fetch the states of all seeds' leading islands, with a row for each seed."""
        carry, count = self.place.gather(carries), self.islands.count
        leading = carry.leaders.costs[:, 0].reshape(-1, count).argmin(axis=1) + count * np.arange(
            len(self.seeds)
        )
        return carry.state if count == 1 else jax.tree.map(lambda leaf: leaf[leading], carry.state)

    def fits(self, carry: Carry) -> bool:
        """True if `carry` has the shapes and types of a gathered one."""

        def same(leaf: np.ndarray, like: PyTree) -> bool:
            like = jax.eval_shape(jax.random.key_data, like) if is_key(like) else like
            return (leaf.shape, leaf.dtype) == ((self.place.rows, *like.shape[1:]), like.dtype)

        return jax.tree.all(jax.tree.map(same, carry, self.shapes))

    def restore(self, carry: Carry) -> list[Carry]:
        def revive(leaf: Any, like: PyTree) -> Any:
            return jax.random.wrap_key_data(leaf, impl=KEY_TYPE) if is_key(like) else leaf

        return [jax.tree.map(revive, shard, self.shapes) for shard in self.place.shard(carry)]

    @cached_property
    def _advancer(self) -> Program:
        with self._problem.precision():
            sent = jax.eval_shape(self._emigrants, self.shapes) if self.islands.count > 1 else None
        lengths = jax.ShapeDtypeStruct((self.place.width,), np.int32) if self._has_lengths else None
        own = self._rows[0], self.shapes, sent, lengths
        return self._program("advance", own, (self._common, self._chunk(0, [])))

    @cached_property
    def _placed_common(self) -> Common:
        return self.place.put(None, self._common)[1]

    @staticmethod
    def _emigrants(carry: Carry) -> Population:
        """An island sends its best sequence, or its whole front."""
        return carry.front or Population._make(leaf[:, :1] for leaf in carry.leaders)

    def _leaders(self, carries: list[Carry]) -> Population:
        return self.place.gather([carry.leaders for carry in carries])

    def _chunk(self, done: int, progress: Any) -> Chunk:
        padded = np.pad(np.asarray(progress, np.float32), (0, self.most_generations - len(progress)))
        migrates = done > 0 and done % self.islands.interval == 0
        allowance = (self.plan.evaluations(done + 1) - self.plan.evaluations(done)) // self.islands.count
        length, allowance = np.int32(len(progress)), np.int32(min(allowance, UNLIMITED))
        return Chunk._make([np.uint32(done), length, padded, np.bool(migrates), allowance])

    def _program(self, method: str, own: PyTree, common: PyTree) -> Program:
        def shapes_of(tree: PyTree, sharding: jax.sharding.Sharding) -> PyTree:
            return jax.tree.map(
                lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=sharding), tree
            )

        interrupts.check()
        started = time.perf_counter()
        with self._problem.precision():
            shapes, tree = jax.tree.flatten(tuple(map(shapes_of, (own, common), self.place.shardings())))
            place = replace(self.place, rows=0, shards=0, threads=0)  # The program depends on none.
            modes = jax.enable_x64.value, self._target.backend
            find = program_as_traced if self._is_traced_anew else shared_program
            program = find(self._generations, method, place, tree, tuple(shapes), modes, self._own_code)
        self._spent(program, started)
        self._target.ran |= program.target.ran
        return program

    def _compile(self, method: str, program: Program) -> Any:
        if method not in self._compiled:
            interrupts.check()
            started = time.perf_counter()
            with self._problem.precision():
                executable = program.compiled()
            self._spent(program, started)
            program.is_known = True
            self._target.ran |= program.target.ran  # A twin's build may have failed meanwhile.
            require_memory(self.device, self.place.shards * program.memory)
            self._compiled[method] = executable
        return self._compiled[method]

    def _spent(self, program: Program, started: float) -> None:
        """Two programs may compile side by side, and that time counts once."""
        if not program.is_known:
            now = time.perf_counter()
            self.compile_seconds = self.compile_seconds + now - max(started, self._counted)
            self._counted = now

    def _run(
        self, program: Any, shards: list[Any], shared: PyTree, deadline: float
    ) -> tuple[list[Carry], list[Record]]:
        def run_shard(own: PyTree) -> tuple[Carry, Record]:
            with self._problem.precision():
                return jax.block_until_ready(program(*self.place.put(own, (self._placed_common, shared))))

        def run_shards(own: list[Any]) -> list[tuple[Carry, Record]]:
            return list(map(run_shard, own))

        each = -(-len(shards) // self.place.threads)
        works = [partial(run_shards, shards[at : at + each]) for at in range(0, len(shards), each)]
        if self._problem.host:
            outputs = self._problem.host.run(works, deadline)
        else:  # Even a single shard gets a thread: the main one then hears Ctrl-C while the device works.
            outputs = [interrupts.waited(running) for running in list(map(interrupts.in_background, works))]
        carries, records = zip(*chain.from_iterable(outputs), strict=True)
        return list(carries), list(records)


def _own_code(algorithm: Algorithm, problem: Problem) -> Hashable:
    """Digest the user's code, to tell its versions apart. None if all of the code is ours."""
    digests = code_digest((algorithm, type(problem))), problem.computation()
    is_ours = type(algorithm).__module__.startswith("jaxsched.") and " at 0x" not in repr(algorithm)
    return None if is_ours and not any(digests) else digests
