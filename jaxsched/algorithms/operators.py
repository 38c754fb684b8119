"""Parameters that name an operator, or are a function of the user's in its place."""

import dataclasses
import inspect
from collections.abc import Callable, Mapping
from typing import Any, Literal

from jaxtyping import PRNGKeyArray

from jaxsched.errors import InputError
from jaxsched.kernels.arrays import Sequences
from jaxsched.models.blocks import Blocks
from jaxsched.operators.mutation import MUTATIONS

Operator = Callable[..., Any]
MutationName = Literal["exchange", "shift", "inversion"]


@dataclasses.dataclass(frozen=True)
class Operators:
    """What a parameter that names an operator takes: one of these by name, or a function of the user's."""

    named: Mapping[str, Operator]
    signatures: tuple[str, ...]
    """The arguments that such a function may have, such as "key, first, second"."""

    def checked(self, name: str, function: Any) -> Any:
        """Replace one of our own functions by its name, so that both spellings are the same run."""
        for known, ours in self.named.items():
            if function is ours:
                return known
        if type(function).__hash__ is None:
            raise InputError(f"{name} must be hashable: give a function, or a frozen dataclass.")
        if not any(takes(function, signature.count(",") + 1) for signature in self.signatures):
            wanted = " or ".join(f"({signature})" for signature in self.signatures)
            raise InputError(f"{name} must be a function of {wanted}, not of {inspect.signature(function)}.")
        return function

    def __getitem__(self, operator: str | Operator) -> Operator:
        return self.named[operator] if isinstance(operator, str) else operator


def takes(function: Operator, arguments: int) -> bool:
    try:
        inspect.signature(function).bind(*range(arguments))
    except TypeError:
        return False
    except ValueError:  # It has no signature.
        pass
    return True


def as_sequences(name: str, made: Any, shape: tuple[int, ...]) -> Any:
    """Check that an operator has `made` whole numbers of this shape."""
    if getattr(made, "shape", None) != shape or made.dtype.kind not in "iu":
        found = f"{made.shape} of {made.dtype}" if hasattr(made, "shape") else f"a {type(made).__name__}"
        raise InputError(
            f"{name} must return whole numbers of [population, jobs], here {shape}, not {found}."
        )
    return made.astype("int32")


def as_blocks(made: object, length: int) -> Blocks:
    if not isinstance(made, Blocks) or made.jobs.shape[1:] != (length,):
        raise InputError(f"mining must return Blocks of {length} jobs each.")
    return made


MUTATION = Operators(MUTATIONS, ("key, sequences, rate",))


def mutated(mutation: str | Operator, key: PRNGKeyArray, sequences: Sequences, rate: float) -> Sequences:
    return as_sequences("mutation", MUTATION[mutation](key, sequences, rate), sequences.shape)
