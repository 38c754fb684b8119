"""What a generation asks of the host, compiled for an A100."""

import json
import subprocess
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import jaxsched as js
from jaxsched.algorithms import ALGORITHMS, algorithm_named
from jaxsched.algorithms.abilities import adapted, fits
from jaxsched.algorithms.algorithm import PlainState
from jaxsched.run.shares import Shares
from tests.support import a100
from tests.support.launches import Work, work_of
from tests.support.plants import RULES as PLANT_RULES
from tests.support.plants import loaded, random_tables

pytestmark = pytest.mark.gpu


RELEASES = {"release_dates": np.arange(100) * 20}
SETUPS = {"setups": np.random.default_rng(1).integers(1, 50, (20, 100, 100))}
RULES = {
    "release dates": RELEASES,
    "setups": SETUPS,
    "blocking": {"buffers": 0},
    "no-wait": {"no_wait": True},
    "no-idle": {"no_idle": True},
    "a whole line": {"buffers": [0, 1] * 9 + [np.inf]} | RELEASES | SETUPS,
}


@cache
def problem(name):
    """Programs depend on shapes and types alone. These are those of the benchmarks of the same names."""
    rng = np.random.default_rng(0)
    if name == "mk10":
        return js.FlexibleJobShop.generate(20, 15, operations=12)
    if name == "la31_f13":
        jobs = [[(int(m), int(rng.integers(1, 100))) for m in rng.permutation(10)] for _ in range(30)]
        return js.FlexibleJobShop(
            jobs, "weighted-tardiness", due_dates=np.arange(30), release_dates=np.arange(30)
        )
    if name == "plant":
        return loaded(random_tables(rng, PLANT_RULES, jobs=20, steps=5, machines=8))
    if name == "front":
        return js.FlowShop.generate(100, 20).with_objective(("makespan", "flowtime"))
    if name == "factories":
        return js.FlowShop.generate(100, 20, factories=4)
    if name == "scenarios":
        return js.Stochastic(problem("100x20"), scenarios=128)
    if name == "wt100":
        return js.SingleMachine(*rng.integers(1, (100, 5000), (100, 2)).T, weights=rng.integers(1, 11, 100))
    name, _, rules = name.partition(" with ")
    size, _, objective = name.partition(" ")
    times = rng.integers(1, 100, list(map(int, size.split("x"))))
    due_dates = rng.integers(5000, size=len(times)) if objective == "tardiness" else None
    return js.FlowShop(
        times << 40 if objective == "64 bits" else times,
        objective.removesuffix("64 bits") or "makespan",
        due_dates=due_dates,
        **RULES[rules] if rules else {},
    )


def compiled(name, algorithm, seeds=1, is_counted=False, islands=None):
    shop = adapted(algorithm, problem(name))
    with a100.installed():
        batch, is_used = a100.batch_of(Shares(shop, [algorithm] * seeds, range(seeds), is_counted, islands))
        assert is_used
        assert batch.backend == "warp-gpu"
        return batch.prepare()


def generation(*arguments, **options):
    """The program's one open loop is that over a chunk's generations."""
    (work,) = work_of(compiled(*arguments, **options).as_text()).open_loops
    return work


def assert_within_budget(work, has_beam):
    assert 5 < work.launches <= 200
    assert work.waits <= 4
    assert len(work.open_loops) == has_beam
    for level in work.open_loops:
        assert level.launches <= 30
        assert (level.waits, level.open_loops) == (1, ())


DEFAULTS = [
    (name, {}, size)
    for size in ("20x5", "800x60", "wt100", "mk10")
    for name, kind in ALGORITHMS.items()
    if fits(kind, problem(size)) and name != "annealing"
]
VARIANTS = [
    *((name, {}, f"100x20 {kind}") for name in ("auto", "bbeda", "neh") for kind in ("flowtime", "64 bits")),
    ("auto", {}, "800x60 tardiness"),
    ("auto", {}, "la31_f13"),
    ("operation-eda", {}, "plant"),
    *((name, {}, f"100x20 with {rules}") for name in ("auto", "bbeda") for rules in RULES),
    ("ga", {}, "factories"),
    ("nsga2", {}, "front"),
    ("ga", {}, "scenarios"),
    *((name, {}, "100x20 tardiness with a whole line") for name in ("auto", "bbeda", "neh")),
    ("bbeda", {"population_size": 4096}, "500x20"),
    ("bbea", {"mining": "roulette"}, "800x60"),
    ("acga", {"evaporation": "max-min", "crossover": "pmx", "mutate_clones": True}, "800x60"),
    ("ga", {"crossover": "cx"}, "800x60"),
    ("eda", {"template": True, "local_search": True}, "800x60"),
    ("multirecombination", {"preset": "MCMP"}, "800x60"),
    ("multirecombination", {"preset": "MCPC-3"}, "800x60"),
]


@pytest.mark.parametrize(("name", "settings", "size"), DEFAULTS + VARIANTS, ids=json.dumps)
def test_a_generation_keeps_its_budget(name, settings, size):
    is_greedy_alone = size.partition(" with ")[2] in ("release dates", "setups", "no-wait", "no-idle")
    has_beam = name in ("auto", "beam") and js.Beam.fits(problem(size)) and not is_greedy_alone
    assert_within_budget(generation(size, algorithm_named(name, settings)), has_beam)


@pytest.mark.parametrize(
    ("name", "size"),
    [("annealing", "mk10"), ("auto", "front"), ("auto", "scenarios"), ("auto", "factories")],
)
def test_a_search_without_gpu_kernels_stays_on_the_cpu(name, size):
    algorithm = algorithm_named(name)
    with a100.installed():
        assert not a100.batch_of(Shares(adapted(algorithm, problem(size)), [algorithm], [0], False))[1]


@pytest.mark.parametrize("name", ["auto", "bbeda", "acga", "iterated-greedy"])
def test_islands_and_seeds_add_no_launches(name, monkeypatch):
    """The twins' launches are the same. XLA's differ a little, as it fuses other shapes otherwise."""
    monkeypatch.setattr("jaxsched.run.shares.SEARCHES_PER_CPU_CORE", 0)
    programs = [
        compiled("100x20", algorithm_named(name), seeds, is_counted=True, islands=islands).as_text()
        for seeds, islands in [(1, 1), (1, 4), (8, 32)]
    ]
    assert len({program.count("launch_id") for program in programs}) == 1
    one, *more = (work_of(program).open_loops[0] for program in programs)
    for work in more:
        assert_within_budget(work, name == "auto")
        assert work.launches <= 1.15 * one.launches


@dataclass(frozen=True)
class FromPublicParts:
    parts: tuple[str, ...]

    def init(self, key, problem):
        return PlainState.random(key, problem, 16)

    def step(self, key, state, problem, progress):
        sequences, operators = state.population.sequences, js.operators
        uses = {
            "decode": lambda: problem.decode(sequences).start,
            "improve": lambda: operators.local_search.improve(key, problem, sequences)[0],
            "costs": lambda: operators.insertion.costs(problem, sequences[:, 1:], sequences[:, 0]),
            "neh": lambda: operators.insertion.neh(problem),
            "pox": lambda: operators.crossover.pox(key, sequences, sequences[::-1]),
            "reassign": lambda: operators.mutation.reassign(key, problem, sequences),
        }
        return state._replace(moves=sum(uses[part]().sum() for part in self.parts).astype(np.int32))


@pytest.mark.parametrize(
    ("size", "parts"),
    [
        *(
            (size, "decode improve costs neh")
            for size in ("100x20", "800x60", "wt100", "100x20 with a whole line")
        ),
        ("100x20 flowtime with no-idle", "decode improve costs neh"),
        ("mk10", "decode improve pox reassign"),
        ("plant", "decode pox reassign"),
    ],
)
def test_the_public_parts_keep_the_budget(size, parts):
    assert_within_budget(generation(size, FromPublicParts(tuple(parts.split()))), has_beam=False)


def test_auto_needs_under_a_gigabyte_on_500_jobs():
    memory = compiled("500x20", js.Auto()).memory_analysis()
    assert 1e8 < memory.argument_size_in_bytes + memory.output_size_in_bytes + memory.temp_size_in_bytes < 1e9


def test_the_counter_sees_the_loops_of_the_references(monkeypatch):
    monkeypatch.setenv("JAXSCHED_KERNELS", "jax")
    with a100.installed():
        batch, _ = a100.batch_of(Shares(problem("100x20"), [js.EDA()], [0], False))
        assert work_of(batch.prepare().as_text()).open_loops[0].launches > 300


def test_the_script_takes_the_flags_of_solve():
    script = Path(__file__).parents[2] / "scripts" / "gpu-program"
    flags = "ta001", "--algorithm", "eda", "--set", "population_size=77", "--json"
    done = subprocess.run([script, *flags], capture_output=True, text=True, check=True)
    assert done.stdout.startswith("HloModule")
    assert "s32[77,20]" in done.stdout
    assert "\n".join(work_of(done.stdout).lines()) in done.stderr


def test_nested_work_is_multiplied_out():
    assert Work(1).then(Work(2, 1, (Work(5),)), 3) == Work(7, 3, (Work(5),) * 3)
