"""Risk criteria and limits. A criterion turns the loss under every draw into one number to minimise."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from bayesrel.core.errors import InputError, unknown
from bayesrel.core.options import Named, Options, Probability, Share
from bayesrel.core.wording import percent
from bayesrel.decision.policy import Outcomes
from bayesrel.maths import Array


class Criterion(Named):
    """What to minimise across draws. The risk is that of not knowing the parameters."""

    family: ClassVar[str] = "criterion"
    package: ClassVar[str] = "risk"
    relative: ClassVar[bool] = False
    """Whether each draw's loss is counted from the least that any setting gives under that draw."""

    @abstractmethod
    def score(self, losses: Array) -> float:
        """One number to minimise, from the `losses` under each draw."""

    @abstractmethod
    def describe(self, measure: str) -> str:
        """What is minimised, in words, for a loss called `measure`."""


class Mean(Criterion):
    """Minimise the posterior mean of the loss, which is best on average."""

    name = "mean"

    def score(self, losses: Array) -> float:
        return float(losses.mean())

    def describe(self, measure: str) -> str:
        return f"mean {measure}"


class _Tail(Criterion):
    level: Share = 0.9
    """Where the bad tail starts: 0.9 means the worst 10% of draws."""

    def __init__(self, level: float = 0.9, **options: Any) -> None:
        super().__init__(**options | {"level": level})


class CVaR(_Tail):
    """Minimise the conditional value at risk: the mean loss beyond its quantile at `level`, a share such as 0.9."""

    name = "cvar"

    def score(self, losses: Array) -> float:
        return tail_mean(losses, self.level)

    def describe(self, measure: str) -> str:
        return f"{measure} in the worst {percent(1 - self.level)} of cases"


class Quantile(_Tail):
    """Minimise the loss that is not exceeded with posterior probability `level`, such as 0.9."""

    name = "quantile"

    def score(self, losses: Array) -> float:
        return quantile(losses, self.level)

    def describe(self, measure: str) -> str:
        return f"{percent(self.level)} quantile of the {measure}"


class Regret(_Tail):
    """Minimise the mean regret beyond its quantile at `level`. A draw's regret is its loss above its own optimum."""

    name = "regret"
    relative = True

    def score(self, losses: Array) -> float:
        return tail_mean(losses, self.level)

    def describe(self, measure: str) -> str:
        return f"regret in the worst {percent(1 - self.level)} of cases"


class Constraints(Options):
    """Limits that must each hold with posterior probability `confidence`."""

    max_failure_probability: Probability | None = None
    """The most that the probability of a failure in one cycle may be."""
    min_availability: Probability | None = None
    """The least share of time for which the unit must be up."""
    confidence: Probability = 0.9
    """The posterior probability with which each limit must hold."""

    def breaches(self, outcomes: Outcomes) -> dict[str, Array]:
        """By how much each draw breaks each limit, relative to the limit. Zero or less means that it holds."""
        found = {}
        if self.max_failure_probability is not None:
            found["max_failure_probability"] = outcomes.failures / self.max_failure_probability - 1
        if self.min_availability is not None:
            allowed = 1 - self.min_availability
            found["min_availability"] = (outcomes.unavailability - allowed) / max(allowed, 1e-12)
        return found

    def excesses(self, outcomes: Outcomes) -> dict[str, float]:
        """The breach of each limit at the required confidence."""
        return {name: quantile(breach, self.confidence) for name, breach in self.breaches(outcomes).items()}

    def excess(self, outcomes: Outcomes) -> float:
        """The worst of them, or -1 if there are no limits."""
        return max(self.excesses(outcomes).values(), default=-1.0)

    def describe(self, name: str) -> str:
        """One of the limits, in words."""
        what = "on the chance of failure" if name == "max_failure_probability" else "on availability"
        return f"the limit of {100 * getattr(self, name):g}% {what}"


def read_risk(table: Mapping[str, Any]) -> tuple[Criterion, Constraints]:
    """The criterion and the limits in the [risk] table of a study."""
    risk = dict(table)
    for key in risk:
        if key not in (keys := ("criterion", "level", *Constraints.model_fields)):
            raise InputError(unknown("risk option", key, keys))
    constraints = Constraints(**{key: risk.pop(key) for key in Constraints.model_fields if key in risk})
    criterion = Criterion.named(risk.pop("criterion", "mean"))
    if risk and not criterion.model_fields:
        raise InputError(f"The {criterion.name} criterion has no level. Choose cvar, quantile or regret.")
    return criterion(**risk), constraints


def quantile(values: Array, level: float) -> float:
    """The least of the values with at least `level` of them at or below it."""
    rank = max(int(np.ceil(level * np.size(values) - 1e-9)) - 1, 0)
    return float(np.partition(np.ravel(values), rank)[rank])


def tail_mean(values: Array, level: float) -> float:
    """The mean of the top 1 - `level` of the probability. A draw on the boundary counts in part."""
    start = quantile(values, level)
    return start if np.isinf(start) else float(start + np.maximum(values - start, 0).mean() / (1 - level))
