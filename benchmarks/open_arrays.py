"""The manual's two short algorithms beside ours, and a batch of shops beside a loop over another commit.

.venv/bin/python -m benchmarks.open_arrays [--only greedy memetic batch memory] [--commit e60f785]
"""

import argparse
import re
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import jaxsched as js

ROOT = Path(__file__).parents[1]

LOOP = """
import time, numpy as np, jaxsched as js
shops = [js.FlowShop(times) for times in np.random.RandomState(0).randint(1, 100, (65, 20, 5))]
for budget in {"max_evaluations": 1000}, {"max_generations": 0}:
    js.solve(shops[0], "bbeda", **budget)
    started = time.perf_counter()
    for shop in shops[1:]:
        js.solve(shop, "bbeda", **budget)
    print((time.perf_counter() - started) / 64)
"""


def from_the_manual(name: str) -> Any:
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/how-to/arrays.md").read_text(), re.DOTALL)
    code = "\n".join([blocks[0], *(block for block in blocks if "(js.Algorithm)" in block)])
    exec(re.sub(r"^js\.solve.*", "", code, flags=re.MULTILINE), found := {"__name__": __name__})
    return found[name]()


def greedy() -> None:
    shop, rates = js.load("ta081"), {}
    for algorithm in (from_the_manual("Greedy"), js.IteratedGreedy()) * 2:
        result = js.solve(shop, algorithm, time_limit=4, threads=1, islands=1)
        rates[result.algorithm] = result.moves / (result.seconds - result.compile_seconds)
        print(f"{result.algorithm}: {rates[result.algorithm]:,.0f} moves/s, gap {result.gap_percent:.2f}%")
    print(f"The manual's makes {rates['Greedy'] / rates['iterated-greedy']:.2f} of our moves a second.")


def memetic() -> None:
    algorithm, names = from_the_manual("Memetic"), [f"ta{number:02}js" for number in range(1, 11)]
    gaps = [js.solve(js.load(name), algorithm, time_limit=10).gap_percent for name in names]
    print(f"The memetic algorithm's gaps: mean {np.mean(gaps):.2f}%, at most {max(gaps):.2f}%")


def looped(folder: Path) -> list[float]:
    printed = subprocess.run([sys.executable, "-c", LOOP], cwd=folder, check=True, capture_output=True).stdout
    return list(map(float, printed.split()))


def batch(commit: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, capture_output=True).stdout
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        (then, idle_then), (now, idle_now) = looped(Path(folder)), looped(ROOT)
    print(f"A warm call: {now * 1e3:.1f} ms, and {then * 1e3:.1f} ms on {commit}")
    print(f"Without a generation: {idle_now * 1e3:.1f} ms, and {idle_then * 1e3:.1f} ms")
    for seed in range(3):  # The first compiles.
        shops, started = js.FlowShop.generate(20, 5, seed, count=1024), time.perf_counter()
        js.solve_many(shops, "bbeda", max_evaluations=1000)
        seconds = time.perf_counter() - started
        print(
            f"1,024 shops: {seconds:.2f} s, {1024 * then / seconds:.1f} times as fast as the loop on {commit}"
        )


def memory() -> None:
    js.solve_many(js.FlowShop.generate(20, 5, count=10_000), "bbeda", max_evaluations=1000)
    print(f"10,000 shops: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GB at most")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=["greedy", "memetic", "batch", "memory"])
    parser.add_argument("--commit", default="e60f785")
    options = parser.parse_args()
    measures = {
        "memory": memory,
        "batch": lambda: batch(options.commit),
        "greedy": greedy,
        "memetic": memetic,
    }
    for name in options.only or measures:
        measures[name]()


if __name__ == "__main__":
    main()
