"""What a program that XLA has compiled for a GPU asks of the host: launches, and waits for the device."""

import re
from collections.abc import Iterator
from typing import NamedTuple

NO_WORK = ("parameter", "constant", "tuple", "get-tuple-element", "bitcast", "after-all", "opt-barrier")


class Work(NamedTuple):
    """Of one pass through a computation. Of a conditional, the branch with the most launches counts."""

    launches: int = 0
    waits: int = 0
    open_loops: tuple["Work", ...] = ()
    """One turn of each loop whose length only the device knows, with its wait. They are not in the counts."""

    def then(self, other: "Work", times: int = 1) -> "Work":
        return Work(
            self.launches + times * other.launches,
            self.waits + times * other.waits,
            self.open_loops + times * other.open_loops,
        )

    def lines(self, indent: str = "") -> Iterator[str]:
        yield f"{indent}{self.launches:,} launches, {self.waits:,} waits"
        for loop in self.open_loops[:10]:
            yield from loop.lines(" " * len(indent) + "in each turn: ")


def work_of(hlo: str) -> Work:
    computations, entry = {}, ""
    for is_entry, name, text in re.findall(r"^(ENTRY )?%(\S+) \(.*\{\n((?:  .*\n)*)", hlo, re.MULTILINE):
        computations[name], entry = text.splitlines(), name if is_entry else entry

    def called(line: str, attributes: str) -> list[Work]:
        lists = re.findall(rf"(?:{attributes})=(\{{[^}}]*|\S+)", line)
        return [through(name) for name in re.findall(r"%([\w.-]+)", " ".join(lists))]

    def through(name: str) -> Work:
        work = Work()
        for line in computations[name]:
            operation = re.findall(r" ([a-z][a-z-]*)\(", line.partition(" = ")[2])[0]
            if operation == "while":
                (body,), length = called(line, "body"), re.search(r'known_trip_count":\{"n":"(\d+)', line)
                work = (
                    work.then(body, int(length[1]))
                    if length
                    else work.then(Work(open_loops=(body.then(Work(waits=1)),)))
                )
            elif operation == "conditional":
                branches = called(line, "branch_computations|true_computation|false_computation")
                loops = tuple(loop for branch in branches for loop in branch.open_loops)
                work = work.then(max(branches)._replace(open_loops=loops)).then(Work(waits=1))
            elif operation == "call":
                work = work.then(*called(line, "to_apply"))
            elif operation not in NO_WORK and not operation.endswith("-done"):
                work = work.then(Work(launches=1))
        return work

    return through(entry)
