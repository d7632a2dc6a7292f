"""Model averaging: one process that holds the posterior draws of several models."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from bayesrel.laws.lifetime import Lifetime
from bayesrel.laws.process import Process
from bayesrel.maths import Array


@dataclass(frozen=True, eq=False)
class ModelMixture(Process):
    """The draws of each part in turn. A model's weight is its share of the draws, and the heaviest comes first."""

    noun = "a mixture of models"

    parts: tuple[Any, ...]

    @property
    def size(self) -> int:
        return sum(part.size for part in self.parts)

    @property
    def most_draws(self) -> int | None:  # type: ignore[override]
        return min((part.most_draws for part in self.parts if part.most_draws), default=None)

    @property
    def members(self) -> tuple[Process, ...]:
        return self.parts

    def take(self, index: Array) -> Self:
        """The draws at `index`, which must be in order."""
        starts = np.cumsum([0, *(part.size for part in self.parts)])
        runs = np.split(index, np.searchsorted(index, starts[1:-1]))
        pieces = zip(self.parts, runs, starts, strict=False)
        return type(self)(tuple(part.take(run - start) for part, run, start in pieces if len(run)))

    def view(self, of: Callable[[Process], Any]) -> "ModelMixture":
        views = [part.view(of) for part in self.parts]
        # A view may have thinned its draws. Thin the others alike, to keep the weights.
        kept = min(view.size / part.size for view, part in zip(views, self.parts, strict=True))
        counts = [max(round(kept * part.size), 1) for part in self.parts]
        parts = tuple(view.thinned(count) for view, count in zip(views, counts, strict=True))
        kind = ModelMixtureLife if all(isinstance(part, Lifetime) for part in parts) else ModelMixture
        return kind(parts)

    def lifetime(self) -> Any:
        return self.view(lambda part: part.lifetime())

    def highlights(self) -> dict[str, Array]:
        each, result = [part.highlights() for part in self.parts], {}
        for name in (name for name in each[0] if all(name in own for own in each)):
            # A costly part may have computed fewer values than it has draws.
            pairs = [(np.ravel(own[name]), part.size) for own, part in zip(each, self.parts, strict=True)]
            result[name] = self.joined([values[np.arange(n) * len(values) // n] for values, n in pairs])
        return result

    def mean_count(self, age: Array) -> Array:
        """The mean number of repairs by `age`, if the parts are `Repairs`."""
        return self._each("mean_count", age)

    def joined(self, values: list[Array]) -> Array:
        """One array from a value for each part."""
        shape = np.broadcast_shapes(*(np.shape(value)[:-1] for value in values))
        pairs = zip(values, self.parts, strict=True)
        return np.concatenate([np.broadcast_to(value, (*shape, part.size)) for value, part in pairs], axis=-1)

    def _each(self, method: str, values: Array, *rest: Any) -> Array:
        """Call a method of every part, and join the results. Values by draw are split between the parts."""
        own = [values] * len(self.parts)
        if np.shape(values)[-1:] == (self.size,):
            own = np.split(values, np.cumsum([part.size for part in self.parts[:-1]], dtype=int), axis=-1)
        pairs = zip(self.parts, own, strict=True)
        return self.joined([getattr(part, method)(value, *rest) for part, value in pairs])


@dataclass(frozen=True, eq=False)
class ModelMixtureLife(ModelMixture, Lifetime):
    """A mixture of models whose parts are all lifetimes."""

    @property
    def members(self) -> tuple[Process, ...]:
        return (self,)

    @property
    def tail_index(self) -> Array:
        return self.joined([part.tail_index for part in self.parts])

    @property
    def end(self) -> Array:
        return self.joined([part.end for part in self.parts])

    def lifetime(self) -> Self:
        return self

    def cumulative_hazard(self, age: Array) -> Array:
        return self._each("cumulative_hazard", age)

    def log_hazard(self, age: Array) -> Array:
        return self._each("log_hazard", age)

    def age_at(self, cumulative_hazard: Array) -> Array:
        return self._each("age_at", cumulative_hazard)

    def rough_age_at(self, cumulative_hazard: Array) -> Array:
        return self._each("rough_age_at", cumulative_hazard)

    def restricted_mean(self, age: Array) -> Array:
        return self._each("restricted_mean", age)

    def discounted_mean(self, age: Array, rate: float) -> Array:
        return self._each("discounted_mean", age, rate)

    def mean_square(self) -> Array:
        return self.joined([part.mean_square() for part in self.parts])

    def after(self, age: Array) -> Lifetime:
        if np.ndim(age):
            return super().after(age)
        return ModelMixtureLife(tuple(part.after(age) for part in self.parts))


@dataclass(frozen=True, eq=False)
class Reordered(Lifetime):
    """Its draw i is the draw `order[i]` of `life`. A mixture needs this, since it keeps each model's draws together."""

    life: Lifetime
    order: Array

    def take(self, index: Array) -> Self:
        ranks = np.argsort(self.order[index], kind="stable")
        return type(self)(self.life.take(self.order[index][ranks]), np.argsort(ranks))

    @property
    def most_draws(self) -> int | None:  # type: ignore[override]
        return self.life.most_draws

    @property
    def tail_index(self) -> Array:
        return np.broadcast_to(self.life.tail_index, self.size)[self.order]

    @property
    def end(self) -> Array:
        return np.broadcast_to(self.life.end, self.size)[self.order]

    def _each(self, method: str, values: Array) -> Array:
        own = values[..., np.argsort(self.order)] if np.shape(values)[-1:] == (self.size,) else values
        return getattr(self.life, method)(own)[..., self.order]

    def cumulative_hazard(self, age: Array) -> Array:
        return self._each("cumulative_hazard", age)

    def log_hazard(self, age: Array) -> Array:
        return self._each("log_hazard", age)

    def rough_age_at(self, cumulative_hazard: Array) -> Array:
        return self._each("rough_age_at", cumulative_hazard)
