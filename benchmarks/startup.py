"""Time `auto` from the call of `solve` to its first generation, perhaps beside another commit.

.venv/bin/python -m benchmarks.startup [COMMIT]
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

ROOT = Path(__file__).parents[1]

SHOPS = {"Flow shop": ("ta051", "ta081"), "Job shop": ("ta41js", "ta21js"), "Flexible": ("mk10", "mk09")}
"""The second of each has another size."""

STATES = "Empty cache", "A new size", "The same size"

PROGRAM = """
import sys, time, jaxsched as js
js.enable_compilation_cache()
shop, solve, started = js.load(sys.argv[1]), js.solve, time.perf_counter()
solve(shop, time_limit=600, callback=lambda now: now.generation and not print(time.perf_counter() - started))
"""


def seconds(checkout: Path, first: str, second: str) -> list[float]:
    """Run three processes that share a new cache."""
    with tempfile.TemporaryDirectory() as cache:
        env = os.environ | {"JAXSCHED_CACHE": cache, "PYTHONPATH": str(checkout), "JAX_PLATFORMS": "cpu"}
        commands = ([sys.executable, "-P", "-c", PROGRAM, name] for name in (first, second, second))
        return [float(subprocess.check_output(command, env=env)) for command in commands]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("commit", nargs="?")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as other:
        checkouts = [ROOT]
        if options.commit:
            archive = ["git", "archive", "--end-of-options", options.commit, "jaxsched"]
            subprocess.run(["tar", "-x", "-C", other], input=subprocess.check_output(archive), check=True)
            checkouts.append(Path(other))
        for kind, names in SHOPS.items():
            rounds = [[seconds(checkout, *names) for checkout in checkouts] for _ in range(options.rounds)]
            for at, state in enumerate(STATES):
                ours, *theirs = (median(own[at] for own in each) for each in zip(*rounds, strict=True))
                ratios = (f"{ours / then:5.2f} of {then:.2f} s at {options.commit}" for then in theirs)
                print(f"{kind:12}{state:16}{ours:5.2f} s", *ratios, flush=True)


if __name__ == "__main__":
    main()
