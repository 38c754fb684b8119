"""`jaxsched solve`, up to the point where it has compiled for the GPU. `scripts/gpu-program` runs this."""

import sys
from typing import NoReturn
from unittest import mock

from jaxsched.cli.main import main
from jaxsched.run.shares import Shares
from tests.support import a100
from tests.support.launches import work_of


class Printing(Shares):
    def batches(self) -> NoReturn:
        batch, is_used = a100.batch_of(Shares(**vars(self)))
        program = batch.prepare()
        print(program.as_text(), file=sys.__stdout__)
        if not is_used:
            print("solve keeps this search on the CPU, unless jax.default_device names the GPU.")
        memory = program.memory_analysis()
        needed = memory.argument_size_in_bytes + memory.output_size_in_bytes + memory.temp_size_in_bytes
        print(*work_of(program.as_text()).lines(), f"{needed / 1e9:.2f} GB of device memory", sep="\n")
        sys.exit()


if __name__ == "__main__":
    sys.argv.insert(1, "solve")
    sys.stdout = sys.stderr  # all but the program
    with (
        a100.installed(),
        mock.patch("jaxsched.run.call.Shares", Printing),
        mock.patch(
            "jaxsched.Auto.dispatch", None
        ),  # which would compile in the background, against the clock
        mock.patch("jaxsched.enable_compilation_cache"),
    ):
        main()
