"""Whole commands on a planner's generated shops: a replan after a breakdown, and a large plan's memory."""

import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

import jaxsched as js
from benchmarks.plant_tables import START, plant_tables
from jaxsched.replanning.under_way import under_way


def solved(tables: dict[str, Any], folder: Path, *flags: Any) -> tuple[dict[str, Any], float, float]:
    """The result, the seconds and the gigabytes of the command."""
    with pd.ExcelWriter(folder / "shop.xlsx") as book:
        for name, table in tables.items():
            table.to_excel(book, sheet_name=name, index=False)
    arguments = ["solve", "shop.xlsx", "--start", START, "--json", *map(str, flags)]
    command, began = [sys.executable, "-m", "jaxsched", *arguments], time.monotonic()
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    result = json.load(process.stdout)
    usage = os.wait4(process.pid, 0)[2]
    return result, time.monotonic() - began, usage.ru_maxrss / 2**20


def replan(seed: int, folder: Path) -> str:
    """The machine of the operation that starts a third of the way through stops for eight hours."""
    tables = plant_tables(500, seed)
    old = solved(tables, folder, "--output", "plan.xlsx")[0]["schedule"]
    hit = sorted(old, key=lambda row: row["start"])[len(old) // 3]
    now = hit["start"] + 1
    tables["downtime"].loc[len(tables["downtime"])] = hit["machine_name"], now, now + 480
    result, seconds, _ = solved(
        tables, folder, "--previous", "plan.xlsx", "--now", now, "--output", "new.xlsx"
    )

    shop = js.load(tables, start=START)
    going = under_way(shop, old, now)
    in_old_order = shop.check(going.schedule(going.previous_sequence)).objective
    pairs = [(one, other) for one, other in zip(old, result["schedule"], strict=True) if one["start"] < now]
    moved = sum((one["start"], one["machine"]) != (other["start"], other["machine"]) for one, other in pairs)
    objective = shop.check(js.load_schedule(folder / "new.xlsx")).objective
    return f"{seconds:.1f} s; moved {moved} of {len(pairs)} started; {objective:,} against {in_old_order:,}"


def main() -> None:
    warnings.simplefilter("ignore", js.Assumption)
    with tempfile.TemporaryDirectory() as folder:
        for seed in (100, 101, 102):
            print(f"Replanning 500 operations, seed {seed}: {replan(seed, Path(folder))}", flush=True)
        _, seconds, gigabytes = solved(plant_tables(10_000, 100), Path(folder), "--output", "plan.xlsx")
        print(f"10,000 operations with shifts: {seconds:.1f} s and {gigabytes:.2f} GB")


if __name__ == "__main__":
    main()
