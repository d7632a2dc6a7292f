"""The chance of a failure under a decision, as the records show it with no model."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from bayesrel.core.errors import InputError
from bayesrel.core.summary import Summary
from bayesrel.core.wording import duration, label, percent
from bayesrel.decision.advice import Adviser
from bayesrel.decision.policy import Policy, Settings
from bayesrel.inference.estimate import Estimate
from bayesrel.laws.wear import Wear
from bayesrel.records.lifetimes import Lifetimes
from bayesrel.records.nonparametric import first_passages, share_failed
from bayesrel.records.readings import Readings

_FEWEST_UNITS = 5


@dataclass(frozen=True)
class Observed:
    """The `share` of units that had failed by `age`, with its 90% interval, which is as from so many `units`."""

    age: float
    share: float
    lower: float
    upper: float
    units: float

    def line(self, unit: str | None) -> str:
        return (
            f"With no model, the records show {percent(self.share)} ({percent(self.lower)} to {percent(self.upper)}) "
            f"failed by age {duration(self.age, unit)}."
        )

    def warnings(self, ours: Summary, try_auto: bool, unit: str | None) -> list[str]:
        """One, if the model's median lies outside the records' 98% interval, and is out by over a quarter."""
        lower, upper = _interval(self.share, self.units, 0.98)
        if lower <= ours.median <= upper or abs(ours.median - self.share) < 0.25 * min(
            ours.median, self.share
        ):
            return []
        return [
            f"The records disagree with the model where this plan acts: by age {duration(self.age, unit)} they show "
            f"{percent(self.share)} failed, and the model {percent(ours.median)}. Do not rely on its chance of failure."
            + " Try --model auto."
            * try_auto
        ]


def observed(estimate: Estimate, policy: Policy, settings: Settings) -> Observed | None:
    """For a policy that replaces at an age or a date, if enough units like the one in use were watched that long."""
    try:
        age = Adviser.of(policy).renewals(settings).due
    except InputError:
        return None
    lives = _lives(estimate) if math.isfinite(age) else None
    if lives is None or (found := share_failed(lives, age)) is None or found[1] < _FEWEST_UNITS:
        return None
    return Observed(age, found[0], *_interval(*found, 0.9), found[1])


def _interval(share: float, units: float, mass: float) -> tuple[float, float]:
    """Jeffreys's interval for a binomial share."""
    lower, upper = special.betaincinv(
        share * units + 0.5, (1 - share) * units + 0.5, [0.5 - mass / 2, 0.5 + mass / 2]
    )
    return float(lower) * (share > 0), float(upper) if share < 1 else 1.0


def _lives(estimate: Estimate) -> Lifetimes | None:
    """The lifetimes of the units that worked in the conditions of use throughout."""
    records, process = estimate.records, estimate.process.members[0]
    if not isinstance(records, Lifetimes | Readings):
        return None
    alike = np.ones(len(records), bool)
    for name in estimate.model.extra_columns():
        values, stated = records.covariate(name), estimate.conditions.get(name)
        if values.dtype.kind == "f" and isinstance(stated, float):
            alike &= values == stated
        elif stated is not None:
            places, names = pd.factorize(values)
            alike &= np.array([label(each).casefold() == label(stated).casefold() for each in names])[places]
    if "unit" in records.table and not alike.all():
        alike &= ~np.isin(records["unit"], records["unit"][~alike & (records["unit"] != "")])
    some = replace(records, table=records.table[alike])
    if not alike.any():
        return None
    if isinstance(some, Lifetimes):
        return some
    if not isinstance(process, Wear) or process.gauge.failure is None:
        return None
    return first_passages(some, process.gauge.sign, process.gauge.failure)
