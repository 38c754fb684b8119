"""Compile the GPU twins for real GPUs, and print what ptxas says of each kernel.

scripts/gpu-compiler python -m tests.support.gpu_kernels [--sizes 100x20] [--architecture 80] [TWIN ...]
"""

import argparse
import re
import subprocess
import tempfile
from functools import partial
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import jax
import warp as wp

from jaxsched.kernels.backends import KERNELS, tracing_for
from jaxsched.kernels.backends.entry import Entry
from jaxsched.kernels.checks.cases import CASES, Size, case

TWINS = [name for name in CASES if "gpu" in KERNELS[name].twins]


class Resources(NamedTuple):
    threads: int
    registers: int
    shared_bytes: int
    stack_bytes: int
    """Of arrays that are not in registers."""
    spilled_bytes: int


def entries(name: str, size: Size) -> list[Entry]:
    """The kernels that a twin launches. An array form has none."""
    given, found = case(name, size), []
    with (
        jax.enable_x64(given.needs_64_bits),
        tracing_for(jax.devices()[0], "gpu"),
        mock.patch.object(Entry, "load", lambda entry, _: found.append(entry)),
    ):
        jax.clear_caches()
        jax.eval_shape(partial(KERNELS[name].on("gpu"), **given.constants), *given.arrays)
    return list(dict.fromkeys(found))


def resources(entry: Entry, architecture: int, folder: Path) -> Resources:
    """Leaves the kernel's PTX and binary in `folder`."""
    wp.set_module_options({"block_dim": entry.threads}, entry.kernel.module)
    with wp.ScopedLogLevel(wp.LOG_WARNING):
        (ptx,) = wp.compile_aot_module(
            entry.kernel.module, arch=architecture, module_dir=folder, use_ptx=True
        )
    command = [
        "ptxas",
        "--verbose",
        f"--gpu-name=sm_{architecture}",
        ptx,
        "--output-file",
        ptx.with_suffix(".cubin"),
    ]
    report = subprocess.run(command, check=True, capture_output=True, text=True).stderr

    def figure(unit: str) -> int:
        return max(map(int, re.findall(rf"(\d+) {unit}", report)), default=0)

    if not figure("registers"):
        raise ValueError(f"Cannot read what ptxas says: {report}")
    return Resources(
        entry.threads, *map(figure, ["registers", "bytes smem", "bytes stack frame", "bytes spill stores"])
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("twins", nargs="*", default=TWINS)
    parser.add_argument("--sizes", nargs="+", default=["100x20", "800x60"], metavar="JOBSxMACHINES")
    parser.add_argument("--lanes", type=int, default=100)
    parser.add_argument("--longest", type=int, default=99, help="the longest time, which sets the types")
    parser.add_argument("--architecture", type=int, default=80)
    parser.add_argument("--keep", type=Path, help="a folder for the PTX and the binaries")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.twins:
            for size in options.sizes:
                jobs, machines = map(int, size.split("x"))
                for entry in entries(name, Size(jobs, machines, options.lanes, 1, options.longest, steps=90)):
                    folder = (options.keep or Path(scratch)) / f"{name}-{size}-{entry.kernel.key}"
                    print(name, size, entry.kernel.key, resources(entry, options.architecture, folder))


if __name__ == "__main__":
    main()
