"""A user's own columns of the history, which the compiled program computes in each generation."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
from jaxtyping import Array, PyTree
from numpy.typing import ArrayLike

from jaxsched.algorithms.operators import takes
from jaxsched.errors import InputError, gist
from jaxsched.identity import code_digest, computation_digest
from jaxsched.run.history import COLUMNS

RecordFunction = Callable[[PyTree], Mapping[str, ArrayLike]]

EXAMPLE = 'such as lambda state: {"worst": state.population.costs.max()}'


@dataclass(frozen=True)
class Recorder:
    """Recorders are equal if they compute the same, so that a new lambda can share a program."""

    function: RecordFunction = field(compare=False)
    computation: Hashable = None

    def __post_init__(self) -> None:
        if not callable(self.function) or not takes(self.function, 1):
            raise InputError(f"record must be a function of the algorithm's state, {EXAMPLE}.")

    def traced(self, states: PyTree) -> "Recorder":
        """Find what it computes from a state. `states` has the shapes of several."""
        state = jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape[1:], leaf.dtype), states)
        jaxpr, columns = jax.make_jaxpr(lambda state: self(state), return_shape=True)(state)
        return Recorder(self.function, (computation_digest(jaxpr), code_digest(self.function), *columns))

    def __call__(self, state: PyTree) -> dict[str, Array]:
        try:
            columns = self.function(state)
        except AttributeError as error:
            fields = ", ".join(state._fields)
            raise InputError(f"record failed: {error}. This algorithm's state has {fields}.") from error
        except jax.errors.JAXTypeError as error:
            raise InputError(
                f"record must be a function that JAX can trace ({gist(error)}). Use jax.numpy."
            ) from error
        if not isinstance(columns, Mapping) or not all(isinstance(name, str) for name in columns):
            raise InputError(f"record must return a dict of arrays by name, {EXAMPLE}.")
        if taken := columns.keys() & set(COLUMNS):
            raise InputError(f"A history has a column {min(taken)!r} already. Record it by another name.")
        return {name: _as_array(name, value) for name, value in columns.items()}


def _as_array(name: str, value: object) -> Array:
    try:
        return jnp.asarray(value)
    except (TypeError, ValueError):
        raise InputError(f"record must give a number or an array for {name!r}, not {value!r:.60}.") from None
