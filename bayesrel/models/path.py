import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from bayesrel import maths
from bayesrel.errors import InputError
from bayesrel.inference.model import Values
from bayesrel.maths import Array
from bayesrel.models.wear import SPREAD_PRIOR, WearModel, before_each
from bayesrel.priors import POSITIVE, REAL, Domain, Prior, log_normal
from bayesrel.processes.paths import Line, PathWear
from bayesrel.processes.wear import Gauge
from bayesrel.records.readings import Readings

if TYPE_CHECKING:
    from bayesrel.inference.fit import Fit


class DegradationPath(WearModel):
    """Each unit follows a smooth path with its own start and rate, and is read with error.

    The level is start + rate t for a linear path, start + rate t^time_power for a power path, and start exp(rate t)
    for an exponential one. Under Paris's law it grows as its power exponent / 2, and `rate` is its relative growth
    at start_level. The rate is counted towards failure. The last two have their errors on the scale that makes
    them straight, which is relative to the level. Starts and rates are normal, and integrate out in closed form.
    """

    name = "path"
    usual = predicts_first = True
    per_clock: ClassVar[Mapping[str, float]] = {"rate": 1, "rate_sd": 1}

    path: Literal["linear", "power", "exponential", "paris"] = "linear"
    """The shape of the path: linear, power, exponential or paris."""
    power_time: bool = False
    """Let wear run on a power of time, so that it speeds up or slows down with age."""
    varying: Literal["both", "rate", "start", "none"] = "both"
    """What differs from unit to unit: both, rate, start or none."""
    proportional: bool = False
    """Make the rates lognormal and the errors proportional to the wear, on a linear or a power path."""
    measurement_error: bool | None = None
    """Add a normal error to each reading. Inferred unless given."""

    @model_validator(mode="after")
    def _consistent(self) -> "DegradationPath":
        if self.proportional and self._bent:
            raise InputError(
                f"The errors of a {self.path} path are relative already. Leave out proportional."
            )
        if self.measurement_error is False and self.varying == "none":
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
    def powered(self) -> bool:
        return self.power_time or self.path == "power"

    def structure(self) -> dict[str, Any]:
        return super().structure() | {"path": self.path, "proportional": self.proportional}

    def own_domains(self) -> dict[str, Domain]:
        present = {
            "start": not self._fixed_start,
            "start_sd": not self._fixed_start and self.varying in ("both", "start"),
            "rate": True,
            "rate_cv" if self.proportional else "rate_sd": self.varying in ("both", "rate"),
            "exponent": self.path == "paris",
            "noise_sd": self.measurement_error is not False,
        }
        signed = ["start"] * (not self._bent) + ["rate"] * (not self.proportional)
        return {name: REAL if name in signed else POSITIVE for name, used in present.items() if used}

    def adapted(self, records: Readings) -> Self:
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
        if options.get("measurement_error", self.measurement_error) is False and not readings.opens.all():
            raise InputError(
                "A path with several readings a unit needs its measurement_error. Leave that option out."
            )
        if readings.opens.sum() == 1:
            options["varying"] = "none"
        model = WearModel.adapted(self.with_options(**options), records)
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
        return {
            "start": log_normal(start, 3 * size) if self._bent else Prior("Normal", (start, 5 * size)),
            "start_sd": log_normal(size / 5, 1.5),
            "rate": log_normal(rate, 2.0) if self.proportional else Prior("Normal", (0.0, 30 * rate)),
            "rate_sd": log_normal(rate / 4, 1.2),
            "rate_cv": SPREAD_PRIOR,
            "exponent": log_normal(3.0, 0.5),
            "noise_sd": log_normal(0.15 if self.proportional else size / 15, 2.0),
        }

    def wear(self, parameters: Values, **shared: Any) -> PathWear:
        if self._bent and not self.start_level:
            raise InputError(f"A {self.path} path needs the option start_level.")
        return self._path(parameters, **shared)

    def _path(self, parameters: Values, **shared: Any) -> PathWear:
        cv = parameters.get("rate_cv")
        return PathWear(
            start=parameters.get("start"),
            rate=parameters["rate"],
            start_sd=parameters.get("start_sd", 0.0),
            rate_sd=parameters.get("rate_sd", 0.0) if cv is None else maths.sqrt(maths.log1p(cv**2)),
            bend=1 - parameters.get("exponent", 2.0) / 2 if self._bent else None,
            proportional=self.proportional,
            noise=parameters.get("noise_sd"),
            **shared,
        )

    def terms(self, readings: Readings) -> dict[str, Array]:
        """A reading at a start that is known says nothing, and is not counted."""
        time, level = readings["time"], readings["level"]
        counted = (time > 0) | (not self._fixed_start)
        return self.clock_terms(readings, np.arange(len(readings))) | {
            "level": np.where(
                counted, level, level.max() + 1 if self.sign > 0 else level.min() * 0.5 - (not self._bent)
            ),
            "counted": counted.astype(float),
            "gauge_start": np.array(self.start_level or 0.0),
            "gauge_sign": np.array(self.sign),
            "zeros": np.zeros(readings.opens.sum()),
            "last_time": time[readings.closes],
        }

    def _update(self, parameters: Values, terms: Values) -> tuple[Line, Array]:
        """Each unit's own line given its readings, and their log density."""
        path = self._path(parameters, gauge=Gauge(terms["gauge_start"], terms["gauge_sign"]))
        prior, spans = path.new(), self.spans(parameters, terms)
        x = path.along(before_each(spans, terms) + spans)
        residual = path.wear_at(terms["level"]) - prior.intercept - prior.slope * x

        def total(values: Array) -> Array:
            return maths.add_at(terms["zeros"], terms["unit"], terms["counted"] * values)

        # PyTensor can rewrite a quotient of a constant zero for ever, so any zero here comes from the data.
        aa, bb = prior.intercept_variance + terms["zeros"], prior.slope_variance + terms["zeros"]
        noise = 1e-8 * (aa + bb * terms["last_time"] ** 2) if path.noise is None else path.noise**2
        n, sx, sxx, r, rx = (total(values) / noise for values in (1.0, x, x**2, residual, residual * x))
        determinant = (1 + aa * n) * (1 + bb * sxx) - aa * bb * sx**2
        own = aa * (1 + bb * sxx) / determinant, bb * (1 + aa * n) / determinant, -aa * bb * sx / determinant
        shift, tilt = own[0] * r + own[2] * rx, own[2] * r + own[1] * rx
        misfit = total(residual**2) / noise - shift * r - tilt * rx
        logs = total(path.log_slope(terms["level"])) - 0.5 * (
            total(1.0) * maths.log(2 * math.pi * noise) + maths.log(determinant) + misfit
        )
        clock = maths.add_at(terms["zeros"], terms["unit"], spans)
        return Line(prior.intercept + shift, prior.slope + tilt, *own, terms["last_time"], clock), logs

    def pointwise(self, parameters: Values, data: Values) -> Array:
        return self._update(parameters, data)[1] + 0 * data["observed"]

    def states(self, parameters: Values, terms: Values) -> Line:
        return self._update(parameters, terms)[0]

    def cautions(self, fit: "Fit") -> list[str]:
        assert isinstance(fit.records, Readings)
        point, terms = fit.point, self.prepare(fit.records)
        path, line, unit = (
            self.wear(point, gauge=self.process(point).gauge),
            self.states(point, terms),
            terms["unit"],
        )
        spans = self.spans(point, terms)
        errors = (
            path.wear_at(terms["level"])
            - line.intercept[unit]
            - line.slope[unit] * path.along(before_each(spans, terms) + spans)
        )
        pairs = (np.diff(unit) == 0) & (terms["counted"][:-1] > 0)
        if pairs.sum() < 20:
            return super().cautions(fit)
        likeness = np.corrcoef(errors[:-1][pairs], errors[1:][pairs])[0, 1]
        wander = (
            f"Units wander about their paths: one error follows the last, with correlation {likeness:.2f}. This "
            "model's intervals are then too narrow. Use a process with random_effects, such as wiener-process."
        )
        return super().cautions(fit) + [wander] * bool(likeness > max(0.25, 3 / math.sqrt(pairs.sum())))
