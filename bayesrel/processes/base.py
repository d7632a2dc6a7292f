"""What all processes share."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from bayesrel.errors import InputError
from bayesrel.maths import Array

if TYPE_CHECKING:
    from bayesrel.processes.lifetime import Lifetime


@dataclass(frozen=True, eq=False)
class Process:
    """How a unit behaves under each draw of its parameters.

    A field is an array over the draws, another process, or something that all draws share. Draws lie
    on the last axis: a scalar age gives a result of shape (draws,), and ages of shape (n, 1) give (n, draws).
    """

    noun: ClassVar[str] = "a process"
    most_draws: ClassVar[int | None] = None
    """A process that is costly to evaluate is thinned to this many draws for a decision or a prediction."""

    @property
    def size(self) -> int:
        """The number of draws."""
        parts = self._drawn().values()
        return max((part.size if isinstance(part, Process) else part.shape[-1] for part in parts), default=1)

    def take(self, index: Array) -> Self:
        """The process under the draws at `index`."""
        parts = self._drawn().items()
        return replace(
            self, **{k: p.take(index) if isinstance(p, Process) else p[..., index] for k, p in parts}
        )

    def thinned(self, most: int | None) -> Self:
        """The process under at most `most` evenly spaced draws."""
        return self if most is None or self.size <= most else self.take(evenly(self.size, most))

    @cached_property
    def batches(self) -> list[Self]:
        """The process in runs of draws that are few enough to share a grid, and to keep arrays small."""
        return [self.take(index) for index in np.array_split(np.arange(self.size), -(-self.size // 128))]

    def lifetime(self) -> "Lifetime":
        """The time from new to failure of a unit that is left alone."""
        raise InputError(f"This model describes {self.noun}, which has no single lifetime.")

    def highlights(self) -> dict[str, Array]:
        """The few quantities that every report of this process gives, under each draw."""
        return {}

    def _drawn(self) -> dict[str, Any]:
        parts = {
            field.name: getattr(self, field.name)
            for field in fields(self)
            if not field.metadata.get("shared")
        }
        return {
            key: p
            for key, p in parts.items()
            if isinstance(p, Process) or (isinstance(p, np.ndarray) and p.ndim)
        }


def evenly(size: int, most: int | None) -> Array:
    """At most `most` evenly spaced indices out of `size`."""
    return np.linspace(0, size - 1, min(size, most or size)).astype(int)


# Freeing one large block teaches glibc to keep its heap. Without that, it returns every large temporary array
# to the system and faults it in again, which can take longer than the arithmetic.
np.empty(3_000_000)
