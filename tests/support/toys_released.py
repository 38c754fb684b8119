"""Problems and algorithms of the samples that the releases stored, in `samples/release-1` and `release-2`."""

import warnings

import jax
import numpy as np
import pandas as pd

import jaxsched as js

TIMES = np.array([[20, 7, 31], [25, 12, 9], [10, 44, 16], [28, 3, 21], [13, 17, 35], [6, 29, 14]])


def _simulated(order):
    def simulate(order):
        return np.float32(np.abs(np.diff(TIMES[order, 0])).sum())

    return jax.pure_callback(simulate, jax.ShapeDtypeStruct((), np.float32), order, vmap_method="sequential")


def runs():
    """By name: a problem and an algorithm."""
    greedy, ga = js.IteratedGreedy(steps=3), js.GA(population_size=6)
    with warnings.catch_warnings(action="ignore"):
        return {
            "auto": (js.FlowShop(TIMES[:4, :1]), js.Auto()),
            "tabu": (js.load("workshop"), js.Tabu(population_size=2, steps=5)),
            "no-time": (
                js.FlexibleJobShop([[(0, 10)], [(1, 4), (0, 0), (1, 6)]]),
                js.OperationEDA(population_size=4),
            ),
            "seconds": (js.FlowShop(TIMES * 3600, "flowtime"), greedy),
            "thirds": (js.FlowShop(TIMES / 3), ga),
            "floats": (js.FlowShop(np.sqrt(TIMES)), greedy),
            "no-due-date": (js.SingleMachine(TIMES[:4, 0] / 60, [0.4, 0.4, 0.4, 999999999], "tardiness"), ga),
            "simulator": (js.PermutationProblem(_simulated, 6), ga),
        }


def shops():
    """By name: a shop for each way in which the second release made a fingerprint."""
    steps = [(f"J{j}", o + 1, f"M{(j + o) % 3}", TIMES[j, o]) for j in range(6) for o in range(3)]
    operations = pd.DataFrame(steps, columns=["job", "operation", "machine", "time"])
    due, weights = [60, 50, 90, 70, 120, 80], [1, 3, 2, 1, 2, 4]
    jobs = pd.DataFrame({"job": [f"J{j}" for j in range(6)], "due": due, "weight": weights})
    nested = [[((j + o) % 3, TIMES[j, o]) for o in range(3)] for j in range(6)]
    waiting = operations.assign(wait_after=[4, 7, 0] * 6)
    return {
        "due-dates": js.FlexibleJobShop(nested, "weighted-tardiness", due_dates=due, weights=weights),
        "tables": js.load({"operations": operations, "jobs": jobs}),
        "waits": js.load({"operations": waiting, "jobs": jobs}),
        "line-tardiness": js.FlowShop(TIMES, "tardiness", due_dates=due),
        "line-rules": js.FlowShop(TIMES, buffers=[0, 1], setups=TIMES @ TIMES.T % 7, release_dates=weights),
    }
