"""Whether this machine's NVIDIA cards, their driver and the installed packages fit each other."""

import subprocess
import sys
from collections.abc import Mapping
from typing import NamedTuple

DRIVER_FOR = {12: 525, 13: 580}
"""The oldest driver for each version of CUDA."""

OLDEST_FOR_13 = 7.5
"""The compute capability of Turing."""


class Card(NamedTuple):
    name: str
    driver: int
    capability: float


def cards() -> list[Card]:
    """Ask the driver, which also knows the cards that JAX cannot use."""
    query = ["nvidia-smi", "--query-gpu=name,driver_version,compute_cap", "--format=csv,noheader"]
    try:
        lines = subprocess.run(
            query, capture_output=True, text=True, timeout=20, check=True
        ).stdout.splitlines()
        rows = (line.rsplit(", ", 2) for line in lines)
        return [Card(name, int(driver.partition(".")[0]), float(level)) for name, driver, level in rows]
    except (OSError, subprocess.SubprocessError, ValueError):
        return []


def misfit(card: Card, installed: Mapping[str, str | None], is_used: bool) -> str | None:
    """Say what keeps jaxsched off a card, given the versions of packages and whether JAX has a GPU."""
    if sys.platform == "win32":
        return f"JAX cannot use the {card.name} on Windows itself. Install jaxsched under WSL 2."
    if card.driver < DRIVER_FOR[12]:
        return f"The driver {card.driver} is too old. Install {DRIVER_FOR[13]} or newer."
    warp = installed["warp-lang"]
    if card.driver < DRIVER_FOR[13] or card.capability < OLDEST_FOR_13:
        need = f"The {card.name} with driver {card.driver} needs CUDA 12"
        if installed["jax-cuda13-plugin"] or not installed["jax-cuda12-plugin"]:
            return f"{need}. Install the extra `cuda12`, in an environment without `cuda`."
        if not (warp or "").endswith("+cu12"):
            return f"{need}. Install Warp's wheel that ends in +cu12, from its releases on GitHub."
    elif not (warp and (installed["jax-cuda13-plugin"] or installed["jax-cuda12-plugin"])):
        return f"Install the extra `cuda` to use the {card.name}."
    return (
        None
        if is_used
        else f"JAX does not use the {card.name}. Check JAX_PLATFORMS and CUDA_VISIBLE_DEVICES."
    )
