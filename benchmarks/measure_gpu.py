"""Check the GPU twins on a real card, and print the tables of `docs/gpu.md`. See `scripts/measure-gpu`.

Steps compile side by side, each on cores of its own, and take turns on the card. One that fails or hangs
costs only its own row.
"""

import argparse
import json
import os
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from jaxsched.kernels.backends import KERNELS
from jaxsched.kernels.checks.cases import CASES

Figures = dict[str, Any]

TWINS = [name for name in CASES if "gpu" in KERNELS[name].twins]
LINE_RULES, ROUTE_RULES = ["", "blocking setups releases"], ["", "releases sum"]
RULES = dict.fromkeys(["insert_into_partial", "mehbsa_for_makespan", "search_makespan", "deepen"], LINE_RULES)
RULES |= dict.fromkeys(["completions", "tabu_search"], ROUTE_RULES) | {"draw_jobs": ["", "urn"]}


@dataclass(frozen=True)
class Scale:
    kernel: tuple[int, ...] = (100, 20, 512, 1, 99, 90)
    """A `Size`."""
    lines: tuple[tuple[int, ...], ...] = ((500, 20), (800, 60))
    job_shop: tuple[int, ...] = (30, 20, 1)
    populations: tuple[int, ...] = (128, 1024, 4096, 16_384)
    sweep: tuple[Any, ...] = ((50, 20), 10, 100, 200)
    """A shape, and the numbers of instances, seeds and generations."""
    rate_seconds: float = 1.5
    limits: tuple[float, ...] = (10, 60)
    twins: tuple[str, ...] = tuple(TWINS)


SMALL = Scale((9, 3, 5, 1, 99, 9), ((9, 3),), (4, 3, 1), (8,), ((9, 3), 2, 2, 2), 0.2, (1,), ("fronts",))


class Runner:
    def __init__(self, folder: str, options: argparse.Namespace) -> None:
        self._folder, self._options = folder, options
        self._deadline = time.monotonic() + options.seconds
        self._pool, self._taking = ThreadPoolExecutor(256), threading.Lock()
        self._cores: queue.SimpleQueue[int] = queue.SimpleQueue()
        for core in os.sched_getaffinity(0):
            self._cores.put(core)
        self.profiles: list[str] = []

    def start(self, step: str, *arguments: Any, **how: Any) -> Future[Figures]:
        return self._pool.submit(self.run, step, *arguments, **how)

    def run(
        self,
        step: str,
        *arguments: Any,
        on_card: bool = True,
        cores: int = 1,
        cache: str = "shared",
        under: tuple[str, ...] = (),
        after: Future[Figures] | None = None,
    ) -> Figures:
        """Run a step of `gpu_steps.py`, perhaps `under` another command or `after` another step."""
        if after:
            after.exception()
        env = os.environ | {"JAXSCHED_CACHE": f"{self._folder}/{cache}"}
        env |= {"XLA_PYTHON_CLIENT_PREALLOCATE": "false"}
        if on_card:
            env |= {"MEASURE_LOCK": f"{self._folder}/lock", "MEASURE_PROFILE": "1" * self._options.profile}
            env |= {"JAXSCHED_KERNELS": "warp"} if self._options.small else {}
            env |= {"XLA_PYTHON_CLIENT_ALLOCATOR": "platform"} if under else {}
        else:
            env |= {"JAX_PLATFORMS": "cpu"}
        with self._own(cores) as own:
            command = ["taskset", "-c", own, *under, sys.executable, "-m", "benchmarks.gpu_steps"]
            figures = json.loads(self._output([*command, step, json.dumps(arguments)], env))
        if "profile" in figures:
            self.profiles.append("\n    ".join([f"{step} {arguments}", *figures["profile"]]))
        return figures

    @contextmanager
    def _own(self, count: int) -> Iterator[str]:
        with self._taking:
            cores = [self._cores.get() for _ in range(min(count, len(os.sched_getaffinity(0))))]
        try:
            yield ",".join(map(str, cores))
        finally:
            for core in cores:
                self._cores.put(core)

    def _output(self, command: list[str], env: dict[str, str]) -> str:
        pipes: Any = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        with subprocess.Popen(command, env=env, start_new_session=True, **pipes) as child:
            try:
                output, errors = child.communicate(timeout=max(self._deadline - time.monotonic(), 0))
            except subprocess.TimeoutExpired:
                with suppress(ProcessLookupError):
                    os.killpg(child.pid, signal.SIGKILL)
                raise RuntimeError("out of time") from None
        if child.returncode:
            print(f"{' '.join(command[-2:])}:\n{output[:3000]}{errors[-3000:]}", file=sys.stderr)
            raise RuntimeError((errors or output or f"status {child.returncode}").strip().splitlines()[-1])
        return next(line for line in output.splitlines() if line.startswith("{"))


Row = tuple[str, Callable[..., list[str]], *tuple[Future[Figures], ...]]
"""A label, what makes the other cells from some steps' figures, and those steps."""
Table = tuple[list[str], list[Row]]


def twins(runner: Runner, scale: Scale) -> Table:
    def cells(found: Figures) -> list[str]:
        return [f"{found['card']:,.0f}", _times(found["card"], found["core"])]

    steps = {name: runner.start("twin", name, RULES.get(name, [""]), scale.kernel) for name in scale.twins}
    return ["Twin", "Cases a second", "Times a core"], [(f"`{name}`", cells, steps[name]) for name in steps]


def bbeda(runner: Runner, scale: Scale) -> Table:
    def cells(core: Figures, *card: Figures) -> list[str]:
        rate = core["evaluations"]
        return [f"{rate:,.0f}", *(_times(each["evaluations"], rate) for each in card)]

    def row(shape: tuple[int, ...], has_search: bool) -> Row:
        def step(size: int, on_card: bool) -> Future[Figures]:
            parameters = {"population_size": size, "local_search": has_search}
            return runner.start(
                "generations", shape, "bbeda", parameters, scale.rate_seconds, on_card=on_card
            )

        label = _named(shape) + ("" if has_search else ", without mEHBSA")
        core = step(min(scale.populations[-1], 1024), False)
        return label, cells, core, *(step(size, True) for size in scale.populations)

    rows = [row(shape, has_search) for has_search in (True, False) for shape in scale.lines]
    return ["`bbeda`", "A core's evaluations a second", *(f"{size:,}" for size in scale.populations)], rows


def searches(runner: Runner, scale: Scale) -> Table:
    def cells(core: Figures, card: Figures) -> list[str]:
        return [f"{card['moves'] / 1e6:,.0f}", _times(card["moves"], core["moves"])]

    def row(name: str, shape: tuple[int, ...]) -> Row:
        given = "generations", shape, name, {}, 2 * scale.rate_seconds
        return (
            f"`{name}` on {_named(shape)}",
            cells,
            runner.start(*given, on_card=False),
            runner.start(*given),
        )

    rows = [row(name, shape) for name in ("iterated-greedy", "beam") for shape in scale.lines]
    return ["Search", "Million moves a second", "Times a core"], [*rows, row("auto", scale.job_shop)]


def sweep(runner: Runner, scale: Scale) -> Table:
    def cells(core: Figures, card: Figures) -> list[str]:
        return [f"{each['seconds']:.1f} s ({each['mean']:,.1f})" for each in (core, card)]

    shape, instances, seeds, generations = scale.sweep
    label = f"{instances * seeds:,} runs of `bbeda` on {_named(shape)}, for {generations} generations"
    steps = (
        runner.start("sweep", *scale.sweep, on_card=each, cores=2, cache=f"sweep-{each}") for each in (0, 1)
    )
    return ["Sweep (mean makespan)", "On 2 cores", "With the card"], [(label, cells, *steps)]


def start(runner: Runner, scale: Scale) -> Table:
    def cells(*steps: Figures) -> list[str]:
        return [f"{step['seconds']:.1f} ({step['cpu']:.1f})" for step in steps]

    def row(shape: tuple[int, ...]) -> Row:
        first = runner.start("start", shape, cores=2, cache=str(shape))
        return (
            _named(shape),
            cells,
            first,
            runner.start("start", shape, cores=2, cache=str(shape), after=first),
        )

    header = ["Seconds to the card's first generation (CPU seconds)", "Empty cache", "Later process"]
    return header, [row(scale.lines[-1]), row(scale.job_shop)]


def auto(runner: Runner, scale: Scale) -> Table:
    """The card's programs are those that `start` has stored."""

    def cells(alone: Figures, both: Figures) -> list[str]:
        first = "never" if both["first"] is None else f"{both['first']:.1f}"
        return [
            f"{alone['objective']:,}",
            f"{both['objective']:,}",
            _times(both["moves"], alone["moves"]),
            first,
        ]

    rows: list[Row] = []
    for shape in (scale.lines[-1], scale.job_shop):
        steps: list[Any] = [None, None]
        for limit in (None, *scale.limits):  # the first run only compiles for the CPU
            steps = [
                runner.start("solve", shape, limit, on_card=each, cores=2, cache=str(shape), after=before)
                for each, before in zip((False, True), steps, strict=True)
            ]
            rows += [(f"{_named(shape)}, {limit} s", cells, *steps)] if limit else []
    header = ["`auto`", "Makespan on 2 cores", "With the card", "Times the moves", "The card's start, s"]
    return header, rows


def sanitizer(runner: Runner, scale: Scale) -> Table:
    def row(tool: str) -> Row:
        under = "compute-sanitizer", "--tool", tool, "--error-exitcode", "1", "--report-api-errors", "no"
        under += "--kernel-name", "kns=cuda_kernel_forward"
        steps = (runner.start("launched", scale.twins[part::4], under=under) for part in range(4))
        return tool, lambda *_: ["clean"], *steps

    is_there = shutil.which("compute-sanitizer") and scale != SMALL
    return ["`compute-sanitizer`", "All twins"], [row("memcheck"), row("racecheck")] if is_there else []


PHASES = [start, twins, bbeda, searches], [sweep, auto], [sanitizer]
"""The tables of one phase are measured together."""


def _times(rate: float, base: float) -> str:
    return f"{rate / base:,.{int(rate < 10 * base)}f}" if base else ""


def _named(shape: tuple[int, ...]) -> str:
    return f"{shape[0]}x{shape[1]}" + " job shop" * (len(shape) > 2)


def _printed(header: list[str], rows: list[Row]) -> bool:
    """Print a table in Markdown, and say whether all its steps succeeded."""
    lines, is_clean = [header, ["---", *["---:"] * (len(header) - 1)]], True
    for label, cells, *steps in rows:
        try:
            lines.append([label, *cells(*(step.result() for step in steps))])
        except RuntimeError as error:
            lines.append([label, f"Failed: {str(error)[:200]}"])
            is_clean = False
    if rows:
        print("", *(f"| {' | '.join(line)} |" for line in lines), sep="\n", flush=True)
    return is_clean


def main() -> None:
    names = [table.__name__ for phase in PHASES for table in phase]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=names, default=names, help="Measure these tables.")
    parser.add_argument("--small", action="store_true", help="Tiny sizes, which run without a card too.")
    parser.add_argument("--profile", action="store_true", help="Also list each run's longest kernels.")
    parser.add_argument("--seconds", type=float, default=470, help="After these, unfinished steps fail.")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        runner, scale, is_clean = Runner(folder, options), SMALL if options.small else Scale(), True
        machine = runner.run("machine")
        if not (machine.pop("has_card") or options.small):
            sys.exit("JAX finds no GPU. `jaxsched doctor` may say why; --small runs without one.")
        print(", ".join(f"{name}: {value}" for name, value in machine.items()), flush=True)
        for phase in PHASES:
            for table in [table(runner, scale) for table in phase if table.__name__ in options.only]:
                is_clean &= _printed(*table)
        print("", *runner.profiles, sep="\n")
    sys.exit(not is_clean)


if __name__ == "__main__":
    main()
