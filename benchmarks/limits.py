"""How the command meets oversized files, and interrupts at random moments of a cold start.

.venv/bin/python -m benchmarks.limits [--interrupts 50]
"""

import argparse
import io
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterable
from itertools import chain, product, repeat
from pathlib import Path

COMMAND = [sys.executable, "-m", "jaxsched", "solve"]


def text(*pieces: tuple[bytes, int]) -> Callable[[Path], None]:
    """Each piece so many times."""

    def write(path: Path) -> None:
        with path.open("wb") as file:
            for piece, times in pieces:
                file.writelines(chain(repeat(piece * 1000, times // 1000), [piece * (times % 1000)]))

    return write


def workbook(sheets: int, rows: Callable[[], Iterable[bytes]]) -> Callable[[Path], None]:
    def write(path: Path) -> None:
        from openpyxl import Workbook

        book, plain = Workbook(), io.BytesIO()
        for _ in range(sheets - 1):
            book.create_sheet()
        book.save(plain)
        with (
            zipfile.ZipFile(plain) as source,
            zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target,
        ):
            for name in source.namelist():
                head, data, tail = (
                    source.read(name)
                    .replace(b"<sheetData></sheetData>", b"<sheetData/>")
                    .replace(b"<sheetData />", b"<sheetData/>")
                    .partition(b"<sheetData/>")
                )
                with target.open(name, "w") as part:
                    part.writelines(
                        chain([head, b"<sheetData>"], rows(), [b"</sheetData>", tail]) if data else [head]
                    )

    return write


def operations(jobs: int, steps: int, choices: int = 1, copies: int = 0) -> Callable[[Path], None]:
    """A job shop's long table: a CSV file, a workbook, or a folder if the machine has so many `copies`."""

    def write(path: Path) -> None:
        cells = product(range(jobs), range(steps), range(choices))
        rows = chain(
            [("job", "operation", "machine", "time")],
            ((f"J{job}", step, f"M{choice}", 1 + job % 9) for job, step, choice in cells),
        )
        if path.suffix == ".xlsx":
            cell = '<c t="inlineStr"><is><t>{}</t></is></c>'.format
            return workbook(1, lambda: (f"<row>{''.join(map(cell, row))}</row>".encode() for row in rows))(
                path
            )
        if copies:
            path.mkdir()
            (path / "machines.csv").write_text(f"machine,count\nM0,{copies}\n")
        with (path / "operations.csv" if copies else path).open("w") as file:
            file.writelines(map("%s,%s,%s,%s\n".__mod__, rows))
        return None

    return write


def far_cells() -> Iterable[bytes]:
    return (b'<row r="%d"><c r="XFD%d"><v>1</v></c></row>' % (row, row) for row in range(1, 101))


OVERSIZED = {
    "30-million-rows.csv": text((b"1,2\n", 30_000_000)),
    "9-million-jobs.csv": text((b"M1,M2\n", 1), (b"12,25\n", 9_000_000)),
    "3-million-operations.csv": operations(19_000, 150),
    "too-many-choices.csv": operations(1100, 10, 500),
    "500-copies": operations(10_000, 10, copies=500),
    "many-operations.xlsx": operations(10_000, 30),
    "one-row.csv": text((b"1,", 90_000_000)),
    "one-row.txt": text((b"12 ", 10_000_000)),
    "many-cells.csv": text((b"1," * 999 + b"1\n", 90_000)),
    "many-lists.json": text((b"[", 1), (b"[1],", 30_000_000), (b"[1]]", 1)),
    "one-list.json": text((b"[[", 1), (b"1,", 30_000_000), (b"1]]", 1)),
    "deep.json": text((b"[", 100_000), (b"]", 100_000)),
    "deep.toml": text((b"a = ", 1), (b"[", 100_000), (b"]", 100_000)),
    "dotted.toml": text((b"a.", 100_000), (b"a = 1", 1)),
    "sparse-sheets.xlsx": workbook(100, far_cells),
    "far-rows.xlsx": workbook(100, lambda: [b'<row r="1048576"><c r="A1048576"><v>1</v></c></row>']),
    "many-sheets.xlsx": workbook(300, list),
    "one-row.xlsx": workbook(
        1, lambda: chain([b"<row>"], repeat(b"<c><v>1</v></c>" * 1000, 10_000), [b"</row>"])
    ),
}


def refusals(folder: Path) -> None:
    for name, write in OVERSIZED.items():
        write(path := folder / name)
        arguments = ["ta001", "--config", path] if name.endswith(".toml") else [path]
        started = time.monotonic()
        with subprocess.Popen([*COMMAND, *arguments], stderr=subprocess.PIPE, text=True) as child:
            message, (*_, usage) = child.stderr.read(), os.wait4(child.pid, 0)
        cause = message.strip().replace(f"{path}: ", "")[:90]
        print(
            f"{name:26}{time.monotonic() - started:5.1f} s {usage.ru_maxrss / 1000:5.0f} MB  {cause}",
            flush=True,
        )
        shutil.rmtree(path) if path.is_dir() else path.unlink()


def interrupts(folder: Path, count: int) -> None:
    moments, delays, schedules = random.Random(0), [], 0
    for turn in range(count):
        number, instance = (signal.SIGINT, signal.SIGTERM)[turn % 2], ("ta051", "workshop")[turn // 2 % 2]
        child = subprocess.Popen(
            [*COMMAND, instance, "--time-limit", "60"],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
            env=os.environ | {"JAXSCHED_CACHE": str(folder / str(turn))},
        )
        time.sleep(moment := moments.uniform(0.3, 5))
        os.killpg(child.pid, number)
        sent = time.monotonic()
        out, err = child.communicate()
        delays.append(time.monotonic() - sent)
        schedules += "stopped by interrupt" in out
        if err or "stopped by interrupt" not in out:
            print(f"{number.name} at {moment:.2f} s: status {child.returncode}, {err[-300:]!r}")
    print(f"{count} interrupts: {schedules} gave a schedule; the slowest exit took {max(delays):.1f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--interrupts", type=int, default=50)
    count = parser.parse_args().interrupts
    with tempfile.TemporaryDirectory() as scratch:
        refusals(Path(scratch))
        if count:
            interrupts(Path(scratch), count)
