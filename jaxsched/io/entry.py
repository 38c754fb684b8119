"""One instance as a reader found it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from jaxsched.shop.data import ShopData


class Entry(NamedTuple):
    """A shop that has no objective yet, and what its file says of it.

    Attributes:
        seed: That of Taillard's generator, if the file states one.
        objective: The one that such files are usually solved for.
        rules: Arguments of `FlowShop` that are still to be checked, such as a matrix of setups.
        families: The family of each of a line's jobs, for a matrix of setups without labels.
    """

    shop: ShopData
    layout: str
    name: str | None = None
    seed: int | None = None
    objective: str | None = None
    rules: Mapping[str, Any] = {}
    families: list[str] | None = None

    @property
    def size(self) -> tuple[int, int]:
        return self.shop.jobs, self.shop.machines
