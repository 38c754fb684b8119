"""What `check` finds."""

from dataclasses import asdict, dataclass
from typing import Any

from jaxsched.errors import printable


@dataclass(frozen=True)
class Violation:
    """A rule that a schedule breaks.

    Args:
        rule: "unknown", "duplicate" or "missing" for a row; or "machine", "duration", "shift", "downtime",
            "release", "order", "wait", "predecessor", "overlap", "setup" or "operator"; or "line" for a rule
            that only flow shops have.
        job: By its name or number, like the next two. They are None where they do not apply.
        operation: Of that job.
        machine: On which the schedule has it.
        time: At which the schedule starts it, in the shop's unit.
        message: All of this in a sentence, with dates if the shop has any, and the cause.

    Examples:
        >>> import jaxsched as js
        >>> shop = js.FlexibleJobShop({"gear": [{"lathe": 3}]}, release_dates=[2])
        >>> row = {"job": "gear", "operation": 0, "machine": "lathe", "start": 1, "end": 4}
        >>> print(*shop.check([row]).violations)
        release: job gear, operation 0, on machine lathe at 1: the job may not start before 2.
    """

    rule: str
    job: str | None
    operation: str | None
    machine: str | None
    time: float | None
    message: str

    def __str__(self) -> str:
        return printable(f"{self.rule}: {self.message}")


@dataclass(frozen=True)
class Verdict:
    """What a shop's `check` finds. It is true if the schedule breaks no rule.

    Args:
        objective_name: The shop's.
        objective: Its value, if the schedule breaks no rule.
        violations: Unknown, duplicate and missing rows, and then broken rules in the order of time. Of the
            rules that only lines have, just the first broken one is named, if nothing else is wrong.

    Examples:
        >>> import jaxsched as js
        >>> shop = js.load("workshop")
        >>> verdict = shop.check(js.solve(shop, max_generations=5))
        >>> verdict.feasible, verdict.objective
        (True, 170)
    """

    objective_name: str
    objective: float | None
    violations: tuple[Violation, ...]

    @property
    def feasible(self) -> bool:
        """Whether the schedule breaks no rule."""
        return not self.violations

    def to_dict(self) -> dict[str, Any]:
        """Turn it into what `jaxsched check --json` prints.

        Returns:
            Plain values of all fields, and `feasible`.
        """
        return {"feasible": self.feasible} | asdict(self)

    def __bool__(self) -> bool:
        return self.feasible

    def __str__(self) -> str:
        return (
            "\n".join(map(str, self.violations))
            or f"No rule is broken. The {self.objective_name} is {self.objective}."
        )
