"""Where a batch's rows run: in threads on one device, or on a mesh of devices and hosts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import PyTree

from jaxsched.kernels.backends.devices import Device
from jaxsched.run.devices import usable_cores

ROWS, WHOLE = PartitionSpec("rows"), PartitionSpec()

SHRINKAGE = 8
"""A batch that shrinks by up to this factor still has a shard for each thread."""

# JAX 0.12 deprecates the class.
_on_one_device = (
    getattr(jax.sharding, "make_single_device_sharding", None) or jax.sharding.SingleDeviceSharding
)


@dataclass(frozen=True)
class Placement:
    """Rows in `shards` of equal `width`, which `threads` work off. A mesh splits its one shard itself."""

    devices: tuple[Device, ...]
    rows: int
    shards: int
    width: int
    threads: int = 1

    @classmethod
    def of(cls, devices: Sequence[Device], rows: int, threads: int | None, most: int | None = None) -> Self:
        """Give each thread one shard. Any number of rows up to `most` gets the same width, and so program."""
        if len(devices) > 1 or devices[0].platform != "cpu":
            return cls(tuple(devices), rows, 1, -(-max(rows, most or 0) // len(devices)) * len(devices))
        threads = threads or usable_cores()
        width = max(most // (SHRINKAGE * threads), 1) if most else -(-rows // threads)
        return cls(tuple(devices), rows, -(-rows // width), width, threads)

    @property
    def device(self) -> Device:
        """One of the devices that this process has."""
        return next(device for device in self.devices if device.process_index == jax.process_index())

    @property
    def spans_hosts(self) -> bool:
        return len({device.process_index for device in self.devices}) > 1

    def shard(self, tree: PyTree) -> list[Any]:
        """Split host arrays along their first axis; the last row repeats to fill up."""
        indices = np.minimum(np.arange(self.shards * self.width), self.rows - 1).reshape(self.shards, -1)
        return [jax.tree.map(lambda leaf, own=own: leaf[own], tree) for own in indices]

    def gather(self, shards: Sequence[Any]) -> PyTree:
        """Undo `shard`. Random keys become their integers."""

        def join(*leaves: Any) -> np.ndarray:
            plain = [jax.random.key_data(leaf) if is_key(leaf) else leaf for leaf in leaves]
            return np.concatenate(jax.device_get(plain))[: self.rows]

        return jax.tree.map(join, *shards)

    def shardings(self) -> tuple[PyTree, PyTree]:
        """Choose the shardings of arrays with a row for each island, and of all others.

        Across hosts, each has all rows between two chunks. It can then report or save without the others.
        """
        if len(self.devices) == 1:
            return (_on_one_device(self.device),) * 2
        mesh = Mesh(self.devices, ("rows",))
        return NamedSharding(mesh, WHOLE if self.spans_hosts else ROWS), NamedSharding(mesh, WHOLE)

    def put(self, own: PyTree, common: PyTree) -> tuple[PyTree, PyTree]:
        def on(sharding: Any, leaf: Any) -> PyTree:
            if self.spans_hosts and getattr(leaf, "is_fully_addressable", True):
                return jax.make_array_from_callback(leaf.shape, sharding, lambda _: leaf)
            return jax.device_put(leaf, sharding)

        by_row, whole = self.shardings()
        return jax.tree.map(partial(on, by_row), own), jax.tree.map(partial(on, whole), common)

    def jit(self, function: Callable[[PyTree, PyTree], PyTree]) -> PyTree:
        """Compile `function(arrays by row, common arrays) -> arrays by row`, each device on its own rows."""
        if len(self.devices) == 1:
            return jax.jit(function)
        by_row, _ = self.shardings()
        split = jax.shard_map(
            function, mesh=by_row.mesh, in_specs=(ROWS, WHOLE), out_specs=ROWS, check_vma=False
        )
        return jax.jit(split, out_shardings=by_row)

    def most(self, value: float) -> float:
        """Find the greatest `value` of all hosts, which must all ask. So they agree on when to stop."""
        if not self.spans_hosts:
            return value
        from jax.experimental.multihost_utils import process_allgather

        return process_allgather(np.array([value], np.float64).view(np.uint32)).view(np.float64).max().item()


def is_key(array: Any) -> bool:
    return jax.dtypes.issubdtype(array.dtype, jax.dtypes.prng_key)
