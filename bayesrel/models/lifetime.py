"""What the lifetime models share: the censored likelihood, the priors and the simulation."""

import math
import re
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from pydantic import model_validator

from bayesrel import maths
from bayesrel.errors import InputError, unknown
from bayesrel.inference.model import Model, Values
from bayesrel.maths import Array
from bayesrel.outlook import Outlook, Prospect
from bayesrel.priors import POSITIVE, Between, Domain, Prior, describe
from bayesrel.processes.lifetime import Lifetime, Remaining
from bayesrel.records.base import Records
from bayesrel.records.censoring import Observation
from bayesrel.records.lifetimes import Lifetimes
from bayesrel.summary import Summary
from bayesrel.words import duration, number

if TYPE_CHECKING:
    from bayesrel.inference.fit import Fit

_B_LIFE = re.compile(r"b(\d{1,2}(?:\.\d+)?)", re.IGNORECASE)


class LifetimeModel(Model):
    """Independent lifetimes from a distribution with a `shape` and a `scale`.

    The default prior is not on the scale but on `position`: how far through its life a unit is at a reference
    age amid the records. That has no unit, and stays well defined when few units have failed and the scale
    is out of sight. A user's prior on `scale`, `rate` or a B-life takes its place.
    """

    reads: ClassVar[tuple[type[Records], ...]] = (Lifetimes,)
    distribution: ClassVar[type[Lifetime]]
    """A dataclass with the fields `shape` and `scale`."""
    shape_prior: ClassVar[Prior | Between]
    position_prior: ClassVar[Prior] = Prior("Normal", (-2.0, 5.0))

    def scale_ratio(self, shape: Array, position: Array) -> Array:
        """The scale over the reference age. Here `position` is shape times log(reference / scale)."""
        return maths.exp(-position / shape)

    @classmethod
    def default_priors(cls) -> dict[str, str]:
        return {"shape": describe(cls.shape_prior.within(POSITIVE)), **cls.default_location_prior()}

    @classmethod
    def default_location_prior(cls) -> dict[str, str]:
        words = f"follows the records, through a unit-free position ~ {cls.position_prior}"
        return {"scale, rate or a B-life such as b10": words}

    def domains(self) -> dict[str, Domain]:
        return {"shape": POSITIVE, "scale": POSITIVE}

    def process(self, parameters: Values) -> Lifetime:
        return self.distribution(**{name: parameters[name] for name in ("shape", "scale")})

    def prior_domain(self, name: str) -> Domain:
        b_life = _B_LIFE.fullmatch(name)
        if name not in (*self.domains(), "rate") and not (b_life and float(b_life[1]) > 0):
            raise InputError(
                unknown(f"{self.name} prior", name, [*self.domains(), "rate", "b1", "b10", "b50"])
            )
        return POSITIVE

    def prior_name(self, free: str) -> str:
        return "scale" if free == "position" else free

    @model_validator(mode="after")
    def _one_location(self) -> "LifetimeModel":
        if len(places := [name for name in self.priors if name != "shape"]) > 1:
            raise InputError(
                f"The priors on {' and '.join(places)} each fix the time scale. Keep one of them."
            )
        return self

    def free_priors(self, records: Lifetimes) -> dict[str, Prior]:
        stated = self.stated_priors()
        shape = {}
        if "shape" in self.domains():
            shape["shape"] = stated.pop("shape", self.shape_prior.within(POSITIVE))
        return shape | (stated or {"position": self.position_prior})

    def parameters(self, free: Values, data: Values) -> dict[str, Array]:
        shape = {name: value for name, value in free.items() if name == "shape"}
        place, value = next((name, value) for name, value in free.items() if name != "shape")
        if place == "position":
            scale = data["reference"] * self.scale_ratio(shape.get("shape", 1.0), value)
        elif b_life := _B_LIFE.fullmatch(place):
            scale = value / self.process({**shape, "scale": 1.0}).quantile(float(b_life[1]) / 100)
        else:
            scale = 1 / value if place == "rate" else value
        return {**shape, "scale": scale}

    def prepare(self, records: Lifetimes) -> dict[str, Array]:
        lower, exact, failed = records["lower"], records.exact, records.failed
        rows = {
            "exact": exact,
            "survived": (exact | ~failed) & (lower > 0),
            "left": failed & (lower == 0),
            "interval": failed & ~exact & (lower > 0),
            "late": records["entry"] > 0,
        }
        return {
            **{kind: np.flatnonzero(chosen) for kind, chosen in rows.items()},
            "observed": records.last_seen,
            "lower": lower,
            "entry": records["entry"],
            "weight": records["count"].astype(float),
            "reference": reference_age(records),
        }

    def pointwise(self, parameters: Values, data: Values) -> Array:
        life, age = self.process(parameters), data["observed"]
        terms = {
            "exact": life.log_hazard(age[data["exact"]]),
            "survived": -life.cumulative_hazard(age[data["survived"]]),
            "left": life.log_cdf(age[data["left"]]),
            "interval": life.log_between(data["lower"][data["interval"]], age[data["interval"]]),
            "late": life.cumulative_hazard(data["entry"][data["late"]]),
        }
        total = 0 * data["weight"]
        for kind, term in terms.items():
            total = maths.add_at(total, data[kind], term)
        return total

    @np.errstate(divide="ignore", over="ignore")
    def draw(self, parameters: Values, data: Values, rng: np.random.Generator) -> Array:
        """The age at failure of a unit from each row, given that it was working at its entry."""
        life, entry = self.process(parameters), data["entry"]
        ages = life.age_at(life.cumulative_hazard(entry) + rng.exponential(size=len(entry)))
        return np.maximum(ages, np.nextafter(entry, math.inf))

    def replicate(self, parameters: Values, records: Lifetimes, rng: np.random.Generator) -> Lifetimes:
        observation = Observation.like(records, rng)
        ages = self.draw(parameters, {"entry": observation.entry}, rng)
        return replace(records, table=observation.of(ages), source="simulated records", notes=())

    def outlook(self, records: Lifetimes) -> Outlook:
        table = records.table.assign(age=records["lower"])
        if "unit" not in table:
            table = table.assign(unit=[f"record {place + 1}" for place in range(len(table))])
        columns = ["unit", "age", *(["count"] if np.any(records["count"] != 1) else [])]
        running = table.loc[~records.failed & (records["count"] > 0), columns]

        def given(estimate: Any, rows: Array) -> Prospect:
            ages = running["age"].to_numpy()[rows, None]
            return Prospect(
                lambda places, times: Remaining(estimate.process, ages[places]).cumulative_hazard(
                    times[:, None]
                )
            )

        return Outlook(running, given)

    def cautions(self, fit: "Fit") -> list[str]:
        assert isinstance(fit.records, Lifetimes)
        if not fit.records.totals()["failures"]:
            return [
                "No unit has failed, so the records give only a lower limit on life. The rest is the prior."
            ]
        life = Summary.of(fit.process.lifetime().quantile(0.5))
        if life.upper > 100 * life.lower:
            return [
                f"The records say little about how long most units last: the median life may be anything from "
                f"{number(life.lower)} to {duration(life.upper, fit.time_unit)}. Do not rely on results for "
                f"ages past {duration(fit.records.oldest, fit.time_unit)}."
            ]
        return []


def reference_age(records: Lifetimes) -> float:
    """An age amid the records: a geometric mean of the failure ages or, if later, of the ages watched."""
    age = records.last_seen
    logs = np.log(np.where(age > 0, age, 1))
    weights = [records["count"] * records.failed, records["count"] * (age - records["entry"])]
    return math.exp(max((np.average(logs, weights=weight) for weight in weights if weight.any()), default=0))
