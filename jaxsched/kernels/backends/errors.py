"""The two reasons for which a kernel's reference runs in the place of its twin."""

from typing import Self


class TwinError(Exception):
    """A twin cannot be built, or is wrong. The text is a whole message for the user."""

    @classmethod
    def unbuilt(cls, cause: Exception) -> Self:
        reason = str(cause).strip().rpartition("\n")[2][:300] or type(cause).__name__
        return cls(
            f"jaxsched runs its slower JAX kernels, as it cannot build the GPU ones ({reason}). They need "
            "the extra `cuda`; `jaxsched doctor` says more, and JAXSCHED_KERNELS=jax silences this."
        )


class Unfit(Exception):
    """A twin is not meant for these arguments, so the reference runs without a word."""
