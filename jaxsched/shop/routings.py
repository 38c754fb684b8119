"""Which operations each job has, and which machines can run them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

Indices = np.ndarray
Times = np.ndarray


@dataclass(frozen=True, eq=False)
class Routings:
    """Operations are numbered job by job. A *choice* is an operation with one machine that can run it.

    Attributes:
        counts: Each job's number of operations.
        machines: How many there are.
        choice_keys: Each choice as `operation * machines + machine`, in ascending order. A line has none,
            as all its jobs pass all machines in turn.
    """

    counts: Indices
    machines: int
    choice_keys: Indices | None = None

    @classmethod
    def line(cls, jobs: int, machines: int) -> Self:
        return cls(np.full(jobs, machines), machines)

    @property
    def operations(self) -> int:
        return int(self.counts.sum())

    @property
    def lasts(self) -> Indices:
        """Each job's last operation."""
        return self.counts.cumsum() - 1

    @property
    def firsts(self) -> Indices:
        """Each job's first operation."""
        return self.counts.cumsum() - self.counts

    @cached_property
    def job(self) -> Indices:
        """Each operation's job."""
        return np.arange(len(self.counts), dtype=np.int32).repeat(self.counts)

    @cached_property
    def steps(self) -> Indices:
        """Each operation's number within its job."""
        return (np.arange(self.operations) - self.firsts[self.job]).astype(np.int32)

    @cached_property
    def keys(self) -> Indices:
        if self.choice_keys is None:
            return np.arange(self.operations) * self.machines + self.steps
        return self.choice_keys

    @cached_property
    def operation(self) -> Indices:
        """Each choice's operation."""
        return self.keys // self.machines

    @cached_property
    def machine(self) -> Indices:
        """Each choice's machine."""
        return self.keys % self.machines

    @cached_property
    def first_choices(self) -> Indices:
        """Each operation's first choice."""
        return np.flatnonzero(np.diff(self.operation, prepend=-1))

    def least(self, values: np.ndarray) -> np.ndarray:
        """Reduce a value for each choice to the least for each operation."""
        return np.minimum.reduceat(values, self.first_choices)

    def greatest(self, values: np.ndarray) -> np.ndarray:
        return np.maximum.reduceat(values, self.first_choices)

    def choices(self, machines: Indices) -> Indices:
        """Find the choices that put operations on these machines, `[..., operations]`; -1 where none does."""
        known = machines.clip(0, self.machines - 1).astype(int)
        wanted = np.arange(machines.shape[-1]) * self.machines + known
        found = np.searchsorted(self.keys, wanted).clip(max=len(self.keys) - 1)
        return np.where((self.keys[found] == wanted) & (known == machines), found, -1)

    def dense(self, values: np.ndarray) -> np.ndarray:
        """Spread a value for each choice over `[operations, machines]`, with 0 where there is no choice."""
        table = np.zeros((self.operations, self.machines), values.dtype)
        table[self.operation, self.machine] = values
        return table


def depths(predecessors: Indices, jobs: int) -> Indices:
    """Find the longest chain of jobs before each job. It is -1 for a job in a cycle or after one."""
    successors: list[list[int]] = [[] for _ in range(jobs)]
    for before, after in predecessors.tolist():
        successors[before].append(after)
    unfinished = np.bincount(predecessors[:, 1], minlength=jobs)
    depth, free = np.where(unfinished, -1, 0), np.flatnonzero(unfinished == 0).tolist()
    for job in free:  # The list grows, level by level.
        for later in successors[job]:
            unfinished[later] -= 1
            if not unfinished[later]:
                depth[later] = depth[job] + 1
                free.append(later)
    return depth
