"""A run on six islands. As a script it prints the outcome, from one of the hosts that its arguments name."""

import json
import sys
from functools import partial

import jax

import jaxsched as js


def outcome(**options):
    shop = js.load("ta021")
    greedy = js.IteratedGreedy(steps=20)
    result = js.solve(shop, greedy, max_generations=12, islands=6, migration_interval=4, top_k=3, **options)
    return [result.history.best.tolist(), result.moves, [found.tolist() for _, found in result.solutions]]


def join(port, rank):
    from jax._src.lib import _jax

    # By itself, Gloo would listen on the address of this machine's name.
    _jax.make_gloo_tcp_collectives = partial(_jax.make_gloo_tcp_collectives, hostname="127.0.0.1")
    address = f"127.0.0.1:{port}"
    jax.distributed.initialize(
        address,
        2,
        rank,
        cluster_detection_method="deactivate",
        coordinator_bind_address=address,
        initialization_timeout=60,
    )


if __name__ == "__main__":
    folder, *host = sys.argv[1:]
    if host:
        join(*map(int, host))
    outcome(checkpoint=folder, callback=lambda now: now.generation == 4)
    timed = js.solve(js.load("ta021"), js.IteratedGreedy(steps=20), time_limit=1, islands=6, top_k=3)
    print(json.dumps([jax.device_count(), outcome(checkpoint=folder), timed.generations]))
