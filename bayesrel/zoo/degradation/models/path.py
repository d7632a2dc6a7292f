import math
from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from bayesrel import maths
from bayesrel.core.errors import InputError
from bayesrel.core.priors import POSITIVE, REAL, Domain, Prior, log_normal
from bayesrel.inference.model import Values
from bayesrel.laws.wear import Gauge
from bayesrel.maths import Array
from bayesrel.records.readings import Readings
from bayesrel.zoo.degradation.likelihood import (
    SPREAD_PRIOR,
    DegradationModel,
    PositiveRates,
    before_each,
    by_unit,
)
from bayesrel.zoo.degradation.processes.gaussian import Line, Whitened, shifted
from bayesrel.zoo.degradation.processes.paths import PathWear


class DegradationPath(DegradationModel):
    """Each unit follows a smooth path with its own start and rate, and is read with error.

        start and rate of a unit ~ Normal(start, start_sd) and Normal(rate, rate_sd)
        reading at time t ~ Normal(start + rate * t, noise_sd), for a linear path

    A power path has t^time_power for t, and an exponential one is start exp(rate t). Under Paris's law the level grows
    as its power exponent / 2, and `rate` is its relative growth at start_level. The last two have their errors on
    the scale that makes them straight, which is relative to the level. The rate is counted towards failure, and is
    lognormal with `positive_rates`. With `correlated`, a unit also wanders from its path as a Brownian motion with
    the variance sigma^2 in unit time. A linear path is then a Wiener process with a random start and rate.
    """

    name = "path"
    compared_by_default = predicts_first = True
    per_clock: ClassVar[Mapping[str, float]] = {"rate": 1, "rate_sd": 1}

    path: Literal["linear", "power", "exponential", "paris"] = "linear"
    """The shape of the path: linear, power, exponential or paris."""
    power_time: bool = False
    """Let wear run on a power of time, so that it speeds up or slows down with age."""
    varying: Literal["both", "rate", "start", "none"] = "both"
    """What differs from unit to unit: both, rate, start or none."""
    proportional: bool = False
    """Make the rates lognormal and the errors proportional to the wear, on a linear or a power path."""
    positive_rates: PositiveRates = False
    correlated: bool = False
    """Let a unit's departures from its path build up, as a Brownian motion."""
    measurement_error: bool | None = None
    """Add a normal error to each reading. Inferred unless given."""

    @model_validator(mode="after")
    def _consistent(self) -> "DegradationPath":
        if self.proportional and self._bent:
            raise InputError(
                f"The errors of a {self.path} path are relative already. Leave out proportional."
            )
        if self.measurement_error is False and self.varying == "none" and not self.correlated:
            raise InputError("A path needs some scatter. Leave out measurement_error, or let something vary.")
        if self._bent and self.start_level is not None and self.start_level <= 0:
            raise InputError(f"A {self.path} path needs a start_level above 0.")
        return self

    @property
    def _bent(self) -> bool:
        return self.path in ("exponential", "paris")

    @property
    def _fixed_start(self) -> bool:
        return self.starts_known or self.proportional

    @property
    def _lognormal(self) -> bool:
        return self.proportional or self.positive_rates

    @property
    def powered(self) -> bool:
        return self.power_time or self.path == "power"

    def structure(self) -> dict[str, Any]:
        return super().structure() | {"path": self.path, "proportional": self.proportional}

    def own_domains(self) -> dict[str, Domain]:
        present = {
            "start": not self._fixed_start,
            "start_sd": not self._fixed_start and self.varying in ("both", "start"),
            "rate": True,
            "rate_cv" if self._lognormal else "rate_sd": self.varying in ("both", "rate"),
            "exponent": self.path == "paris",
            "sigma": self.correlated,
            "noise_sd": self.measurement_error is not False,
        }
        signed = ["start"] * (not self._bent) + ["rate"] * (not self._lognormal)
        return {name: REAL if name in signed else POSITIVE for name, used in present.items() if used}

    def adapted(self, records: Any) -> Self:
        readings, options = records.measured(), dict[str, Any]()
        if self.start_level is None and not np.any(readings["time"] == 0):
            if self.proportional:
                options["start_level"] = 0.0
            elif self._bent:
                options = {
                    "start_level": float(np.abs(readings["level"][readings.opens]).mean()),
                    "known_start": False,
                }
        if self.measurement_error is None:
            # With one reading a unit, an error cannot be told from a different start.
            own_start = (
                self.varying in ("both", "start") and self.start_level is None and not self.proportional
            )
            options["measurement_error"] = not (own_start and readings.opens.all())
        if options.get("measurement_error", self.measurement_error) is False and not (
            readings.opens.all() or self.correlated
        ):
            raise InputError(
                "A path with several readings a unit needs its measurement_error. Leave that option out."
            )
        if readings.opens.sum() == 1:
            options["varying"] = "none"
        model = DegradationModel.adapted(self.with_options(**options), records)
        return model.with_options(known_start=True) if self.proportional else model

    def check(self, records: Readings) -> Readings:
        level = records["level"]
        if self._bent:
            fault = f"a {self.path} path needs levels above 0. Correct the reading, or choose another path."
            records.refuse_where(level <= 0, fault)
        if self.proportional and self.direction and self.start_level is not None:
            short = (self.sign * (level - self.start_level) <= 0) & (records["time"] > 0)
            fault = f"a proportional path needs every level past its start, {self.start_level:g}. Check start_level."
            records.refuse_where(short, fault)
        return super().check(records)

    def own_priors(self, readings: Readings) -> dict[str, Prior]:
        later = readings["time"] > 0
        time, level = readings["time"][later], readings["level"][later]
        start = self.start_level or float(self._bent)
        wear = np.log(level / start) if self._bent else level - start
        size = float(np.sqrt(np.mean(wear**2))) if later.any() else 0.0
        if not size:
            raise InputError(f"{readings.source}: no unit's level changes. Add later readings.")
        rate = size / math.sqrt(np.mean(time**2))
        noise = log_normal(0.15 if self.proportional else size / 15, 2.0)
        kinks = np.abs(np.diff(wear, 2))[readings["unit"][later][2:] == readings["unit"][later][:-2]]
        if self.correlated and not self.proportional and kinks.any():
            # Departures and errors share the roughness of the paths, and a wide prior would let the error vanish.
            noise = log_normal(float(np.median(kinks[kinks > 0])) / 5, 0.8)
        return {
            "start": log_normal(start, 3 * size) if self._bent else Prior("Normal", (start, 5 * size)),
            "start_sd": log_normal(size / 5, 1.5),
            "rate": log_normal(rate, 2.0) if self._lognormal else Prior("Normal", (0.0, 30 * rate)),
            "rate_sd": log_normal(rate / 4, 1.2),
            "rate_cv": SPREAD_PRIOR,
            "sigma": log_normal((1 if self.proportional else size) / 10 / math.sqrt(time.mean()), 1.5),
            "exponent": log_normal(3.0, 0.5),
            "noise_sd": noise,
        }

    def wear(self, parameters: Values, **shared: Any) -> PathWear:
        if self._bent and not self.start_level:
            raise InputError(f"A {self.path} path needs the option start_level.")
        return self._path(parameters, **shared)

    def _path(self, parameters: Values, **shared: Any) -> PathWear:
        return PathWear(
            start=parameters.get("start"),
            rate=parameters["rate"],
            start_sd=parameters.get("start_sd", 0.0),
            rate_sd=parameters.get("rate_sd", 0.0),
            rate_cv=parameters.get("rate_cv"),
            sigma=parameters.get("sigma"),
            bend=1 - parameters.get("exponent", 2.0) / 2 if self._bent else None,
            proportional=self.proportional,
            noise=parameters.get("noise_sd"),
            **shared,
        )

    def terms(self, readings: Readings) -> dict[str, Array]:
        """A reading at a start that is known says nothing, and is not counted."""
        rows = np.flatnonzero((readings["time"] > 0) | (not self._fixed_start))
        terms = self.clock_terms(readings, rows)
        return terms | {
            "level": readings["level"][rows],
            "follows": (terms["unit_start"] != np.arange(len(rows))).astype(float),
            "closing": np.flatnonzero(readings.closes[rows]),
            "gauge_start": np.array(self.start_level or 0.0),
            "gauge_sign": np.array(self.sign),
            "zeros": np.zeros(readings.opens.sum()),
            "last_time": readings["time"][readings.closes],
        }

    def _steps(self, parameters: Values, terms: Values) -> tuple[PathWear, Whitened, Array]:
        """The path, the steps from its start through each unit's readings, and the variance of a reading."""
        path = self._path(parameters, gauge=Gauge(terms["gauge_start"], terms["gauge_sign"]))
        new, follows, spans = path.new(), terms["follows"], self.spans(parameters, terms)
        wear, x = path.wear_at(terms["level"]) - new.wear, path.along(before_each(spans, terms) + spans)
        # PyTensor can rewrite a quotient of a constant zero for ever, so any zero here comes from the data.
        noise = (0.0 if path.noise is None else path.noise**2) + 0 * follows
        variance = (1 - follows) * new.wear_variance + (1 + follows) * noise
        if path.sigma is not None:
            variance = variance + path.sigma**2 * self._accelerated(
                terms["end"] - terms["begin"], parameters, terms
            )
        if path.noise is None:
            variance = variance + 1e-8 * new.rate_variance * x**2 + 1e-100
        steps = wear - follows * shifted(wear), x - follows * shifted(x)
        return path, Whitened.of(*steps, variance, follows * noise), noise

    def pointwise(self, parameters: Values, data: Values) -> Array:
        path, steps, _ = self._steps(parameters, data)
        logs = path.rates.log_density(by_unit(steps.sums(), data)) + 0 * data["observed"]
        return maths.add_at(logs, data["unit"], path.log_slope(data["level"]))

    def states(self, parameters: Values, terms: Values) -> Line:
        path, steps, noise = self._steps(parameters, terms)
        zeros, rows = terms["zeros"], terms["closing"]
        read, (_, rate, variance) = terms["unit"][rows], path.rates.after(by_unit(steps.sums(), terms))
        last = Whitened(*(each[rows] for each in steps))
        known = Line.read(path.wear_at(terms["level"][rows]), noise[rows], last, rate[read], variance[read])
        line = Line(*(zeros + each for each in path.new()))
        for whole, part in zip(line, known, strict=True):
            whole[read] = part
        clock = maths.add_at(zeros, terms["unit"], self.spans(parameters, terms))
        return line._replace(time=terms["last_time"], clock=clock)
