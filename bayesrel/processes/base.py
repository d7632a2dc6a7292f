"""What all processes share."""

from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from bayesrel.errors import InputError
from bayesrel.maths import Array

if TYPE_CHECKING:
    from bayesrel.processes.lifetime import Lifetime


@dataclass(frozen=True, eq=False)
class Process:
    """How a unit behaves under each draw of its parameters.

    A field is an array with an entry a draw, another process, or something that all draws share. Draws lie
    on the last axis: a scalar age gives a result of shape (draws,), and ages of shape (n, 1) give (n, draws).
    """

    noun: ClassVar[str] = "a process"

    @property
    def size(self) -> int:
        """The number of draws."""
        return max((part.size for part in self._drawn().values()), default=1)

    def take(self, index: Array) -> Self:
        """The process under the draws at `index`."""
        parts = self._drawn().items()
        return replace(self, **{key: part.take(index) for key, part in parts})

    def thinned(self, most: int) -> Self:
        """The process under at most `most` evenly spaced draws."""
        return self if self.size <= most else self.take(np.linspace(0, self.size - 1, most).astype(int))

    def lifetime(self) -> "Lifetime":
        """The time from new to failure of a unit that is left alone."""
        raise InputError(f"This model describes {self.noun}, which has no single lifetime.")

    def highlights(self) -> dict[str, Array]:
        """The few quantities that every report of this process gives, under each draw."""
        return {}

    def _drawn(self) -> dict[str, Any]:
        parts = {field.name: getattr(self, field.name) for field in fields(self)}
        return {key: part for key, part in parts.items() if isinstance(part, Process) or np.ndim(part) == 1}
