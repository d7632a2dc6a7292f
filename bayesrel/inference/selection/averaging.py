"""Several estimates as one, each with the probability that its model is the right one."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayesrel.core import limits
from bayesrel.core.errors import InputError
from bayesrel.core.summary import jsonable
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.prediction import UnitPrediction, UnitsInService
from bayesrel.inference.preposterior import StudyOutcomes, failures
from bayesrel.laws.model_mixture import ModelMixture
from bayesrel.laws.process import Process
from bayesrel.maths import Array
from bayesrel.records.base import Records

_FEWEST_DRAWS = 1000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Average(Estimate):
    """A mixture of estimates. Its `total` draws come from the `parts`, in proportion to their `weights`.

    The `model`, and what is said of parameters, are those of the weightiest, which comes first. `comparison` is the
    ranking that gave the weights, if one did.
    """

    parts: Mapping[str, Estimate]
    weights: Mapping[str, float]
    total: int
    comparison: Any = field(default=None)

    @cached_property
    def _runs(self) -> list[Estimate]:
        counts = np.diff(np.round(np.cumsum([0, *self.weights.values()]) * self.total)).astype(int)
        return [
            part.repeated(count) for part, count in zip(self.parts.values(), counts, strict=True) if count
        ]

    @cached_property
    def process(self) -> Process:
        return ModelMixture(tuple(run.process for run in self._runs))

    @property
    def size(self) -> int:
        return self.total

    @property
    def members(self) -> Mapping[str, tuple[Estimate, float]]:
        return {name: (part, self.weights[name]) for name, part in self.parts.items()}

    def at(self, /, **conditions: Any) -> Self:
        parts = {name: part.at(**conditions) for name, part in self.parts.items()}
        own = [message for message in self.warnings if message not in _warnings(self.parts, self.weights)]
        stated = next(iter(parts.values())).conditions
        return replace(self, parts=parts, conditions=stated, warnings=(*own, *_warnings(parts, self.weights)))

    def _in_own_conditions(self, kept: Collection[str] = ()) -> Self:
        parts = {name: part._in_own_conditions(kept) for name, part in self.parts.items()}
        return replace(self, parts=parts, conditions=next(iter(parts.values())).conditions)

    def thinned(self, most: int) -> Self:
        return self.repeated(min(most, self.total))

    def repeated(self, count: int) -> Self:
        limits.require_at_most("count", count, limits.DRAWS)
        return replace(self, total=count)

    def at_point(self) -> Any:
        return next(iter(self.parts.values())).at_point()

    @property
    def oldest(self) -> float:
        return next(iter(self.parts.values())).oldest

    def require_trust(self) -> None:
        for part in self.parts.values():
            part.require_trust()

    def units_in_service(self, records: Records) -> UnitsInService:
        def given(estimate: Any, rows: Array) -> UnitPrediction:
            members = [run.units_in_service(records).given(run, rows) for run in estimate._runs]
            return _Averaged(members, estimate.process.joined)

        return super().units_in_service(records)._replace(given=given)

    def study_outcomes(self, time: float, units: int | None) -> StudyOutcomes:
        return failures(self, time, units)

    def unknowns(self) -> dict[str, Array]:
        return {"model": np.repeat(np.arange(len(self._runs)), [run.size for run in self._runs])}

    def recipe(self) -> dict[str, Any]:
        each = [part.recipe() for part in self.parts.values()]
        if self.comparison is None:
            return {}
        return {**each[0], "model": {}, "compare": {"models": [own["model"] for own in each]}}

    def log_likelihood(self, records: Any = None) -> Array:
        raise InputError("An average of models has no one likelihood. Ask each of its parts.")

    def simulate(self, records: Any = None, *, seed: int | None = None) -> Records:
        chosen = np.random.default_rng(seed).choice(len(self.parts), p=list(self.weights.values()))
        return list(self.parts.values())[chosen].simulate(records, seed=seed)

    def to_dict(self) -> dict[str, Any]:
        extra = {"highlights": self.highlights(), "weights": dict(self.weights), "warnings": self.warnings}
        compared = {} if self.comparison is None else {"comparison": self.comparison.to_dict()["comparison"]}
        return next(iter(self.parts.values())).to_dict() | jsonable(extra) | compared

    def __repr__(self) -> str:
        return f"<Average of {', '.join(f'{name} {weight:.2f}' for name, weight in self.weights.items())}>"


@dataclass(eq=False)
class _Averaged(UnitPrediction):
    members: list[UnitPrediction]
    joined: Callable[[list[Array]], Array]

    def __post_init__(self) -> None:
        if all(member.counts for member in self.members):
            self.counts = self._counts

    def hazard(self, places: Array, times: Array) -> Array:
        return self.joined([member.hazard(places, times) for member in self.members])

    def _drifting_hazard(self, places: Array, times: Array) -> Array:
        return self.joined([member._drifting_hazard(places, times) for member in self.members])

    def _counts(self, time: Array, rng: np.random.Generator) -> Array:
        return self.joined([member.counts(time, rng) for member in self.members])


def average(estimates: Mapping[str, Estimate] | Sequence[Estimate], weights: Sequence[float]) -> Average:
    """Mix fits or known models by weights of your own. `Comparison.average` weights them by the records.

    Args:
        estimates: A list, or a mapping by name, all in one unit of time.
        weights: One of 0 or more for each. They are scaled to add up to 1.

    Returns:
        An estimate, to predict and decide from.

    Raises:
        InputError: The weights do not match the estimates, or the units of time differ.

    Examples:
        >>> either = br.average([br.Exponential().given(scale=10), br.Exponential().given(scale=30)], [3, 1])
        >>> round(either.mean_life().mean)
        15
    """
    if not isinstance(estimates, Mapping):
        names = [estimate.model.name for estimate in estimates]
        estimates = {
            name + f" {place + 1}" * (names.count(name) > 1): estimates[place]
            for place, name in enumerate(names)
        }
    shares = np.asarray(weights, dtype=float)
    if shares.shape != (len(estimates),) or not (np.all(shares >= 0) and 0 < shares.sum() < np.inf):
        raise InputError("Give a weight of 0 or more for each estimate, and at least one above 0.")
    if len(units := {estimate.time_unit for estimate in estimates.values()} - {None}) > 1:
        raise InputError(
            f"The estimates are in {' and '.join(sorted(map(str, units)))}. Fit them in one unit of time."
        )
    ranked = sorted(zip(estimates, shares / shares.sum(), strict=True), key=lambda pair: -pair[1])
    kept = {name: float(share) for name, share in ranked}
    parts = {name: estimates[name] for name, _ in ranked}
    lead, total = parts[ranked[0][0]], max(_FEWEST_DRAWS, *(part.size for part in parts.values()))
    about = lead.records, _warnings(parts, kept), next(iter(units), None), lead.conditions
    return Average(
        lead.model, lead.draws, *about, parts=parts, weights=kept, total=total, adequacy=lead.adequacy
    )


def _warnings(parts: Mapping[str, Estimate], weights: Mapping[str, float]) -> tuple[str, ...]:
    """Those of the parts that count, each with the names of its models unless all share it."""
    counted = {name: part.warnings for name, part in parts.items() if weights[name] >= 0.01}
    owners = {
        message: [name for name, own in counted.items() if message in own]
        for own in counted.values()
        for message in own
    }
    return tuple(
        message if len(names) == len(counted) else f"{', '.join(names)}: {message}"
        for message, names in owners.items()
    )
