"""`Process`: the base of every probability law, evaluated under many posterior draws at once."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from bayesrel.core.errors import InputError
from bayesrel.maths import Array

BATCH = 128


@dataclass(frozen=True, eq=False)
class Process:
    """How a unit behaves under each draw of its parameters.

    A field is an array over the draws, another process, a tuple of processes, or something that all draws share.
    Draws lie on the last axis: a scalar age gives the shape (draws,), and ages of shape (n, 1) give (n, draws).
    """

    noun: ClassVar[str] = "a process"
    most_draws: ClassVar[int | None] = None
    """A process that is costly to evaluate is thinned to this many draws for a decision or a prediction."""
    _batch: ClassVar[int] = BATCH

    @cached_property
    def size(self) -> int:
        """The number of draws."""
        return max(map(_size, self._drawn().values()), default=1)

    def take(self, index: Array) -> Self:
        """The process under the draws at `index`."""
        return replace(self, **{key: _select(part, index) for key, part in self._drawn().items()})

    def thinned(self, most: int | None) -> Self:
        """The process under at most `most` evenly spaced draws."""
        return self if most is None or self.size <= most else self.take(evenly(self.size, most))

    @cached_property
    def batches(self) -> list[Self]:
        """The process split into batches of some hundred draws, which can share a grid and keep arrays small."""
        return [
            self.take(index) for index in np.array_split(np.arange(self.size), -(-self.size // self._batch))
        ]

    def lifetime(self) -> Any:
        """The `Lifetime` from new to failure of a unit with no maintenance. Raises `InputError` if there is none."""
        raise InputError(f"This model describes {self.noun}, which has no single lifetime.")

    def repairs(self) -> Any:
        """The `Repairs` of a unit that is never replaced. Raises `InputError` if the model counts no repairs."""
        raise InputError(f"This model describes {self.noun}, which has no count of repairs by age.")

    @property
    def members(self) -> tuple["Process", ...]:
        """The process of each model in a mixture, or else just this one."""
        return (self,)

    def view(self, of: Callable[["Process"], Any]) -> Any:
        """The result of the function `of` on this process or, in a mixture, on each of its members."""
        return of(self)

    def highlights(self) -> dict[str, Array]:
        """The few quantities that every report of this process gives, under each draw."""
        return {}

    def _drawn(self) -> dict[str, Any]:
        names = [field.name for field in fields(self) if not field.metadata.get("shared")]
        return {name: part for name in names if _is_drawn(part := getattr(self, name))}


def _is_drawn(part: Any) -> bool:
    if type(part) is tuple:
        return bool(part) and all(isinstance(each, Process) for each in part)
    return isinstance(part, Process) or (isinstance(part, np.ndarray) and part.ndim > 0)


def _size(part: Any) -> int:
    if isinstance(part, tuple):
        return max(map(_size, part))
    return part.size if isinstance(part, Process) else part.shape[-1]


def _select(part: Any, index: Array) -> Any:
    if isinstance(part, tuple):
        return tuple(each.take(index) for each in part)
    return part.take(index) if isinstance(part, Process) else part[..., index]


def evenly(size: int, most: int | None) -> Array:
    """At most `most` evenly spaced indices out of `size`."""
    return np.linspace(0, size - 1, min(size, most or size)).astype(int)


@dataclass(frozen=True, eq=False)
class UnstatedConditions(Process):
    """A process that depends on covariates whose values in use have not been given. `life` is at the reference."""

    noun = "a process that depends on its conditions"

    life: Any
    names: tuple[str, ...]

    def view(self, of: Callable[[Process], Any]) -> Any:
        name = self.names[0]
        raise InputError(
            f"The life depends on {' and '.join(self.names)}. State the conditions of use, with --use {name}=VALUE "
            f"(in a study, under [use]; in Python, fit.at({name}=...)). For each unit in its own, use schedule."
        )

    def lifetime(self) -> Any:
        return self.view(id)

    def repairs(self) -> Any:
        return self.view(id)

    def highlights(self) -> dict[str, Array]:
        return self.life.highlights()


# Freeing one large block teaches glibc to keep its heap. Without that, it returns every large temporary array
# to the system and faults it in again, which can take longer than the arithmetic.
np.empty(3_000_000)
