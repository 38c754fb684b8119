"""What a run found."""

import json
import os
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import PyTree
from numpy.typing import NDArray

from jaxsched.display import html_table, some
from jaxsched.errors import InputError, whole_number
from jaxsched.io.storage import Format, require_unprotected, write_text
from jaxsched.io.text import JsonObject, read_json
from jaxsched.io.write.schedules import WRITERS
from jaxsched.migrations import upgraded_result
from jaxsched.problems.multi_objective import MultiObjective
from jaxsched.problems.problem import Problem
from jaxsched.run.contribution import Contribution
from jaxsched.run.history import History
from jaxsched.shop.data import JOB_SHOP
from jaxsched.shop.schedule import Schedule

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

FORMAT = Format("result", 2)
SOLVED_AT_ONCE = "finished", "lower_bound", "target"
"""What may stop a run that needed no generation."""
OPTIONAL = (
    "largest_workload",
    "total_workload",
    "layout",
    "rules",
    "sequence_names",
    "objectives",
    "fresh_risk",
    "outcomes",
)


class Solution(NamedTuple):
    objective: float
    sequence: NDArray[np.int32]


class Point(NamedTuple):
    objectives: tuple[float, ...]
    sequence: NDArray[np.int32]


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """A sequence with its objective and its checked schedule."""

    instance: str | None
    problem: str
    jobs: int
    machines: int
    objective_name: str
    objective: float
    sequence: NDArray[np.int32]
    schedule: Schedule
    largest_workload: float | None = field(default=None, kw_only=True)
    total_workload: float | None = field(default=None, kw_only=True)
    layout: str | None = field(default=None, kw_only=True)
    rules: str | None = field(default=None, kw_only=True)
    objectives: dict[str, float] | None = field(default=None, kw_only=True)
    fresh_risk: float | None = field(default=None, kw_only=True)
    outcomes: NDArray[np.float64] | None = field(default=None, kw_only=True)

    @staticmethod
    def of(problem: Problem, sequence: Any, cost: int | None = None) -> "Evaluation":
        """Check a sequence. This raises `ScheduleError` unless the checker finds the kernels' `cost`."""
        sequence = problem.as_sequences(sequence)
        if isinstance(problem, MultiObjective):
            values = tuple(Evaluation.of(part, sequence).objective for part in problem.parts)
            return Evaluation.of_point(problem, Point(values, sequence))
        if cost is None:
            with problem.precision():
                cost = problem.cost(jnp.asarray(sequence[None])).item()
        return Evaluation(
            instance=problem.name,
            problem=problem.kind,
            jobs=problem.jobs,
            machines=problem.machines,
            objective_name=problem.objective,
            objective=problem.score(sequence, cost),
            sequence=sequence,
            schedule=problem.schedule(sequence, cost),
            **problem.result_fields(sequence),
        )

    @staticmethod
    def of_point(problem: MultiObjective, point: Point) -> "Evaluation":
        """Check a point's schedule. Its `objective` is the first."""
        objectives = dict(zip(problem.objectives, point.objectives, strict=True))
        first = {"objective_name": problem.objectives[0], "objective": point.objectives[0]}
        return replace(Evaluation.of(problem.shop, point.sequence), **first, objectives=objectives)  # type: ignore[arg-type]

    @property
    def sequence_names(self) -> list[str] | None:
        """The jobs of the sequence by name, if they have names. A "|" parts two factories."""
        names, order = (
            self.schedule.job_names,
            self.sequence[: len(self.schedule) if self.problem == JOB_SHOP else None],
        )
        return None if names is None else [names[job] if job < len(names) else "|" for job in order.tolist()]

    def plot_gantt(self, ax: "Axes | None" = None, critical_path: bool = True) -> "Axes":
        """Draw the schedule, as `plot.gantt` does.

        Args:
            ax: Matplotlib axes to draw on. By default, new ones.
            critical_path: Draw a line along the operations that fix the makespan.

        Returns:
            The axes.
        """
        from jaxsched.plot import gantt

        return gantt(self, ax, critical_path)

    def to_dict(self) -> JsonObject:
        """Convert it to plain values, as `--json` prints them."""
        values = {one.name: getattr(self, one.name) for one in fields(self)}
        values |= {
            "sequence": self.sequence.tolist(),
            "schedule": list(self.schedule),
            "sequence_names": self.sequence_names,
            "outcomes": None if self.outcomes is None else self.outcomes.tolist(),
        }
        return {name: value for name, value in values.items() if value is not None or name not in OPTIONAL}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it to a file, which is replaced whole or not at all.

        Args:
            path: A .csv or .xlsx file gets the schedule, and an .html, .png, .svg or .pdf file its Gantt
                chart. Any other gets all of the result, as JSON.
        """
        require_unprotected(Path(path))
        if write := WRITERS.get(Path(path).suffix.lower()):
            return write(self.schedule, Path(path))
        if Path(path).suffix.lower() in (".html", ".png", ".svg", ".pdf"):
            from jaxsched.plot.files import write_gantt

            return write_gantt(self, Path(path))
        return write_text(Path(path), json.dumps(self.stored()) + "\n")

    def stored(self) -> JsonObject:
        return self.to_dict()

    def summary(self, listing: Callable[[Any], str | None] = some) -> JsonObject:
        """Summarise it for people to read. `listing` spells a sequence."""
        names = self.sequence_names if self.problem != JOB_SHOP else None
        return {
            **(self.objectives or {self.objective_name: self.objective}),
            "on fresh scenarios": self.fresh_risk,
            "largest workload": self.largest_workload,
            "total workload": self.total_workload,
            **self.schedule.outcome(),
            "sequence": None if self.schedule.is_planned else listing(self.sequence.tolist()),
            "by name": listing(names) if names else None,
        }


@dataclass(frozen=True, eq=False, repr=False)
class Result(Evaluation):
    """The best solution of a run, and how it came about. `solve` and `Result.load` make one.

    Args:
        instance: The problem's name, if it has one.
        problem: "flowshop", "single-machine", "fjsp" or "permutation".
        jobs: How many.
        machines: How many.
        objective_name: What was minimised.
        objective: Its value for the best solution.
        sequence: That solution.
        schedule: Rows of `job`, `operation`, `machine`, `start` and `end`, and `setup_start`, `leaves` and
            names if there are any; it has `to_frame()`. A checker that shares no code with the search has
            verified it.
        largest_workload: In a job shop, the busiest machine's work.
        total_workload: In a job shop, all machines' work.
        layout: How the file was read.
        rules: Those that held besides a plain shop's, in words, such as "setups, blocking".
        objectives: With several objectives, all of this solution's by name. It is the front's first point,
            and `objective` and the history follow the first objective.
        fresh_risk: Under uncertain times, the risk on scenarios that the search has not seen, if any.
        outcomes: Under uncertain times, the shop's objective in each fresh scenario, or else in each of the
            search's.
        algorithm: Its name.
        parameters: All of its parameters.
        seed: Of the run.
        islands: The populations that searched.
        best_known: Of a public benchmark, or as you gave it. No algorithm sees it.
        lower_bound: A value that no solution can beat, or None. After a proof, it is the optimum.
        generations: After the first population.
        evaluations: The whole sequences that were scored.
        moves: The neighbours that local search scored.
        seconds: Wall time. In a batch, the batch's.
        compile_seconds: The part of it that went to compiling.
        stopped_by: What ended the run, such as "time_limit" or "lower_bound".
        backend: The fastest back end that any kernel had, such as "native-cpu".
        device: The kind of device.
        version: Of jaxsched.
        solutions: The `top_k` best distinct pairs of objective and sequence.
        history: For each generation: `evaluations`, `moves`, `seconds`, `best`, `mean`, `diversity` and the
            columns of `record`. It has `to_frame()`.
        contributions: What each device did: its `islands`, `generations` and `moves`, the `gains` that it
            handed to the other, and the seconds until its `first_generation`. A `note` says why a GPU did
            nothing or ended early.
        state: The algorithm's last state, as NumPy arrays, such as BBEDA's `model` and `population`. It is
            None for `auto` and `beam`, and in a result that was saved or pickled.
        points: With several objectives, the Pareto front as pairs of `objectives` and `sequence`, in
            ascending order. `front` has it as a table.

    Examples:
        >>> import jaxsched as js
        >>> result = js.solve(js.load("ta001"), "neh")
        >>> result.objective, round(result.gap_percent, 2), result.optimal
        (1286, 0.63, False)
        >>> result.save("result.json")
        >>> js.Result.load("result.json").schedule == result.schedule
        True
    """

    algorithm: str
    parameters: JsonObject
    seed: int
    islands: int
    best_known: float | None
    lower_bound: float | None
    generations: int
    evaluations: int
    moves: int
    seconds: float
    compile_seconds: float
    stopped_by: str
    backend: str
    device: str
    version: str
    solutions: tuple[Solution, ...]
    history: History
    contributions: tuple[Contribution, ...] = ()
    state: PyTree = None
    points: tuple[Point, ...] = ()

    def __getstate__(self) -> JsonObject:
        return vars(self) | {"state": None}

    @property
    def front(self) -> "pd.DataFrame":
        """The Pareto front as a table, with a column for each objective and `sequence`."""
        import pandas as pd

        return pd.DataFrame(
            self.front_rows or [{self.objective_name: self.objective, "sequence": self.sequence.tolist()}]
        )

    @property
    def front_rows(self) -> list[JsonObject]:
        names = self.objectives or ()
        return [dict(zip(names, values, strict=True), sequence=own.tolist()) for values, own in self.points]

    def plot_front(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the Pareto front, as `plot.front` does.

        Args:
            ax: Matplotlib axes to draw on. By default, new ones.

        Returns:
            The axes.
        """
        from jaxsched.plot import front

        return front(self, ax)

    def plot_spread(self, ax: "Axes | None" = None) -> "Axes":
        """Draw how the objective spreads over the scenarios, as `plot.outcomes` does.

        Args:
            ax: Matplotlib axes to draw on. By default, new ones.

        Returns:
            The axes.
        """
        from jaxsched.plot import outcomes

        return outcomes(self, ax)

    @property
    def gap_percent(self) -> float | None:
        """How far the objective lies above the best known value, if there is one."""
        return self._gap(self.objective)

    @property
    def optimal(self) -> bool:
        """Whether the objective meets the lower bound. If not, it may be optimal all the same."""
        return self.lower_bound is not None and bool(self.objective <= self.lower_bound)

    @property
    def searched(self) -> bool:
        """False if the run ended before its first generation, as a short time limit may while it compiles."""
        return self.generations > 0 or self.stopped_by in SOLVED_AT_ONCE or self.optimal

    @property
    def population_gap_percent(self) -> float | None:
        """How far the last population's mean lies above the best known value, if there is one."""
        return self._gap(self.history.mean[-1].item())

    def _gap(self, objective: float) -> float | None:
        return 100 * (objective - self.best_known) / self.best_known if self.best_known else None

    def to_dict(self) -> JsonObject:
        """Turn it into what `--json` prints.

        Returns:
            Plain values of all fields but the history and the state, with the gaps, `optimal` and `searched`.
        """
        values = super().to_dict()
        del values["history"], values["state"], values["points"]
        values |= {"front": self.front_rows} if self.points else {}
        solutions = [
            {"objective": value, "sequence": sequence.tolist()} for value, sequence in self.solutions
        ]
        values["contributions"] = [each._asdict() for each in self.contributions]
        gaps = {"gap_percent": self.gap_percent, "population_gap_percent": self.population_gap_percent}
        return values | gaps | {"optimal": self.optimal, "searched": self.searched, "solutions": solutions}

    def stored(self) -> JsonObject:
        history = {name: column.tolist() for name, column in self.history.columns().items()}
        return FORMAT.stamp() | self.to_dict() | {"history": history}

    def at_point(self, problem: MultiObjective, index: int) -> Self:
        """Choose another point of the front.

        Args:
            problem: The one that was solved.
            index: The point's row in `front`.

        Returns:
            The same result with that point's `objectives`, `sequence` and checked `schedule`.
        """
        point = self.points[whole_number("The point", index, 0, len(self.points) - 1)]
        if not np.allclose(problem.evaluate(point.sequence), point.objectives, rtol=1e-6, atol=0):
            raise InputError(
                "This front is of another problem. Give the same instance, rules and objectives."
            )
        chosen = Evaluation.of_point(problem, point)
        return replace(self, **vars(chosen), solutions=(Solution(chosen.objective, chosen.sequence),))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read what `save` or `--output` wrote as JSON, in this release or an earlier one.

        Args:
            path: Of the file.

        Returns:
            The result.
        """
        stored = read_json(Path(path))
        FORMAT.check(stored, Path(path))
        try:
            found = [
                Solution(one["objective"], np.array(one["sequence"], np.int32)) for one in stored["solutions"]
            ]
            if found[0].sequence.tolist() != stored["sequence"]:
                raise ValueError("the sequence is not the first of its solutions")
            stored = {**dict.fromkeys(OPTIONAL), **upgraded_result(stored)}
            stored |= {
                "sequence": found[0].sequence,
                "schedule": Schedule.from_rows(stored["schedule"]),
                "solutions": tuple(found),
                "state": None,
                "outcomes": None if stored["outcomes"] is None else np.array(stored["outcomes"], float),
                "points": tuple(
                    Point(
                        tuple(row[name] for name in stored["objectives"]), np.array(row["sequence"], np.int32)
                    )
                    for row in stored.get("front", ())
                ),
                "contributions": tuple(Contribution(**each) for each in stored["contributions"]),
                "history": History.of(stored["history"]),
            }
            if stored["objective"] != stored["history"].best[-1] and not stored["points"]:
                raise ValueError("the objective is not the last of its history")
            return cls(**{one.name: stored[one.name] for one in fields(cls)})
        except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
            raise InputError(f"{path} is damaged ({error!r}). Restore it from a copy.") from None

    def summary(self, listing: Callable[[Any], str | None] = some) -> JsonObject:
        """Summarise it for people to read. `listing` spells a sequence."""
        known = None if self.gap_percent is None else f"{self.best_known} (gap {self.gap_percent:.2f}%)"
        others = enumerate(self.solutions[1:], 2)
        return super().summary(listing) | {
            **{
                f"solution {rank}": f"{value}: {listing(sequence.tolist())}"
                for rank, (value, sequence) in others
            },
            **{f"point {at}": ", ".join(map(str, values)) for at, (values, _) in enumerate(self.points)},
            "best known": known,
            "lower bound": f"{self.lower_bound} (so this is optimal)" if self.optimal else self.lower_bound,
            "search": f"{self.algorithm}, seed {self.seed}, stopped by {self.stopped_by}",
            "generations": f"{self.generations:,} ({self.evaluations:,} evaluations, {self.moves:,} moves)",
            "note": None
            if self.searched
            else "No generation ran, so this is only a start. Give it a larger budget.",
            "time": f"{self.seconds:.1f} s on {self.backend} ({self.compile_seconds:.1f} s compiling)",
            "GPU": str(self.contributions[1]) if self.contributions[1:] else None,
        }

    def _repr_html_(self) -> str:
        return html_table(" for ".join(filter(None, ["Result", self.instance])), self.summary())

    def __repr__(self) -> str:
        gap = "" if self.gap_percent is None else f" ({self.gap_percent:+.2f}% to best known)"
        gap = " (optimal)" if self.optimal else gap
        idle = "" if self.searched else ", of which no generation ran"
        found = f"{self.objective_name} {self.objective}{gap}"
        found = f"{len(self.points):,} points of {', '.join(self.objectives)}" if self.objectives else found
        return (
            f"Result({found} by {self.algorithm}{idle}: "
            f"{self.evaluations:,} evaluations, {self.moves:,} moves, {self.seconds:.2f} s)"
        )
