"""The nonparametric estimate of the probability of a failure before the planned replacement."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from bayesrel.core.errors import InputError
from bayesrel.core.wording import duration, label, percent
from bayesrel.decision.advice import rule_for
from bayesrel.decision.policy import Policy, Settings
from bayesrel.inference.effects import Effects
from bayesrel.inference.estimate import Estimate
from bayesrel.laws.wear import Wear
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.lifetimes import Lifetimes
from bayesrel.records.nonparametric import first_passages, share_failed
from bayesrel.records.readings import Readings

_FEWEST_UNITS = 5


@dataclass(frozen=True)
class ObservedFailures:
    """The `share` of units that had failed by `age`, its 90% interval, and the effective number of `units`."""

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

    def contradicts(self, probability: float) -> bool:
        """Whether a model's probability lies outside the records' 98% interval, and is out by over a quarter."""
        lower, upper = _interval(self.share, self.units, 0.98)
        close = abs(probability - self.share) < 0.25 * min(probability, self.share)
        return not (lower <= probability <= upper or close)


def observed_failures(estimate: Estimate, policy: Policy, settings: Settings) -> ObservedFailures | None:
    """For a policy that replaces at an age or a date, if enough units like the one in use were observed that long."""
    try:
        rule = rule_for(policy, settings)
    except InputError:
        return None
    age = math.inf if rule.inspects else rule.replacement_age
    lifetimes = _comparable_lifetimes(estimate) if math.isfinite(age) else None
    if lifetimes is None or (found := share_failed(lifetimes, age)) is None or found[1] < _FEWEST_UNITS:
        return None
    return ObservedFailures(age, found[0], *_interval(*found, 0.9), found[1])


def _interval(share: float, units: float, mass: float) -> tuple[float, float]:
    """Jeffreys's interval for a binomial share."""
    ends = [0.5 - mass / 2, 0.5 + mass / 2]
    lower, upper = special.betaincinv(share * units + 0.5, (1 - share) * units + 0.5, ends)
    return float(lower) * (share > 0), float(upper) if share < 1 else 1.0


def in_conditions_of_use(estimate: Estimate, records: Records) -> Array:
    """Whether each row of the `records` has every covariate and group that the `estimate` states."""
    alike = np.ones(len(records), bool)
    for name in Effects.of(estimate.model).columns():
        values, stated = records.covariate(name), estimate.conditions.get(name)
        if values.dtype.kind == "f" and isinstance(stated, float):
            alike &= values == stated
        elif stated is not None:
            places, names = pd.factorize(values)
            alike &= np.array([label(each).casefold() == label(stated).casefold() for each in names])[places]
    return alike


def records_in_use(estimate: Estimate) -> Records | None:
    """The records of the units that are in the conditions of use at their last row, if there are any."""
    records = estimate.records
    if records is None:
        return None
    alike = in_conditions_of_use(estimate, records)
    if alike.all():
        return records
    if "unit" in records.table and (records["unit"] != "").all():
        alike = pd.Series(alike).groupby(records["unit"]).transform("last").to_numpy()
    return replace(records, table=records.table[alike]) if alike.any() else None


def _comparable_lifetimes(estimate: Estimate) -> Lifetimes | None:
    """The lifetimes of the units that worked in the conditions of use throughout. With drift, none did."""
    records, process = estimate.records, estimate.process.members[0]
    if not isinstance(records, Lifetimes | Readings) or estimate._has_drift:
        return None
    alike = in_conditions_of_use(estimate, records)
    if "unit" in records.table and not alike.all():
        alike &= ~np.isin(records["unit"], records["unit"][~alike & (records["unit"] != "")])
    subset = replace(records, table=records.table[alike])
    if not alike.any():
        return None
    if isinstance(subset, Lifetimes):
        return subset
    if not isinstance(process, Wear) or process.gauge.failure is None:
        return None
    sign = process.gauge.sign
    return first_passages(
        subset, sign, process.gauge.failure if process.has_failure_level else sign * math.inf
    )
