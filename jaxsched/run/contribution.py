"""What each device did for a run."""

from typing import NamedTuple


class Contribution(NamedTuple):
    device: str
    """The kind of device."""
    islands: int = 0
    generations: int = 0
    moves: int = 0
    gains: int = 0
    """How often it handed the other device a better solution than that had."""
    first_generation: float | None = None
    """The run's seconds when its first generation had ended."""
    note: str | None = None
    """Why it did nothing, or ended early."""

    def __str__(self) -> str:
        if self.first_generation is None:
            return f"{self.device}, unused: {self.note}"
        counts = f"{self.generations:,} generations, {self.moves:,} moves, {self.gains:,} gains handed over"
        ending = f"; then {self.note}" if self.note else ""
        return f"{self.device} from {self.first_generation:.1f} s: {counts}{ending}"
