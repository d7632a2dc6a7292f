from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError
from bayesrel.core.options import Positive
from bayesrel.core.priors import Domain, Prior
from bayesrel.inference.model import Values
from bayesrel.inference.prediction import UnitsInService
from bayesrel.maths import Array
from bayesrel.records.readings import Readings
from bayesrel.zoo.degradation.curves import likelihood, population
from bayesrel.zoo.degradation.curves.blocks import Blocks
from bayesrel.zoo.degradation.curves.in_service import curves_in_service
from bayesrel.zoo.degradation.curves.population import PARTIAL, Extent, Layout, Population
from bayesrel.zoo.degradation.curves.posterior import UnitCurves
from bayesrel.zoo.degradation.curves.rough_fit import rough_fit
from bayesrel.zoo.degradation.description import DegradationDescriber
from bayesrel.zoo.degradation.likelihood import DegradationModel
from bayesrel.zoo.degradation.prediction import DegradationPredictor
from bayesrel.zoo.degradation.processes.curves import CurveWear
from bayesrel.zoo.degradation.selection import DegradationValidator

_TAKEN_OFF = 1.2


class CurvedPath(DegradationModel):
    """Wear that is flat and then speeds up, from each unit's own start. A unit's start, pace and bend go together.

        start, log scale and curvature of a unit ~ MvNormal
        steady share s of a unit ~ Normal(steady_share, steady_share_sd)
        shape at u = age / scale is s * u + (1 - s) * expm1(curvature * u) / expm1(curvature)
        reading ~ Normal(start + rise * shape + Brownian(sigma), noise_sd)

    So `scale` is the age at which a unit has worn by `rise`, and units scatter about that median by `scale_cv`.
    A curvature of 0 is a straight line, and one below 0 slows down. Wear is counted towards failure.
    """

    name = "curved-path"
    ridge: ClassVar[str | None] = None
    predicts_first = True

    rise: Positive | None = None
    """The wear that a unit has at the age scale. That of the more worn units in the records unless given."""

    @property
    def _layout(self) -> Layout:
        return Layout("scale", has_start=not self.starts_known, has_end=False)

    @classmethod
    def default_priors(cls) -> dict[str, str]:
        return population.DEFAULT_PRIORS

    def own_domains(self) -> dict[str, Domain]:
        return self._layout.domains()

    def prior_domain(self, name: str) -> Domain:
        population.require_free_prior(name)
        return super().prior_domain(name)

    def prior_name(self, free: str) -> str:
        return free.removeprefix(PARTIAL)

    def check(self, records: Readings) -> Readings:
        self._require_no_conditions()
        return super().check(records)

    def _require_no_conditions(self) -> None:
        if self.covariates or self.group or self.exposure:
            raise InputError(
                "curved-path takes no covariates, group or exposure. Fit each condition apart, or use the path model."
            )

    def adapted(self, records: Any) -> Self:
        readings = records.measured()
        first = readings["level"][readings.opens]
        model = super().adapted(records)
        if self.start_level is None and not model.starts_known:
            # A straight line back to age 0 overshoots if the wear speeds up.
            early = readings["time"][readings.opens] <= np.median(readings["time"][readings.opens])
            model = model.with_options(start_level=float(first[early].mean()))
        origin = model.start_level if model.starts_known else first
        rises = model.sign * (readings["level"][readings.closes] - origin)
        if not np.any(rises > 0):
            raise InputError(
                f"{records.source}: no unit has worn between two readings. Add later ones, or check direction."
            )
        return model.with_options(rise=self.rise or float(f"{np.quantile(rises[rises > 0], 0.6):.2g}"))

    def blocks(self, records: Readings) -> Blocks:
        """Those of each unit in the `records`. A reading at a start that is known says nothing."""
        names = pd.Index(records.table["unit"].unique())
        readings = self.anchored(records)
        rows = (readings["time"] > 0) | (not self.starts_known)
        wear = self.sign * (readings["level"][rows] - (self.start_level or 0.0))
        return Blocks.of(names.get_indexer(readings["unit"][rows]), readings["time"][rows], wear, len(names))

    def _extent(self, blocks: Blocks) -> Extent:
        if not blocks.time.any():
            raise InputError("No unit was read after age 0. Add later readings.")
        watched = blocks.time[-1]
        return Extent.of(blocks, self._rise, float(np.quantile(watched[watched > 0], 0.6)))

    @property
    def _rise(self) -> float:
        if self.rise is None:
            raise InputError("curved-path needs the option rise: the wear that a unit has at the age scale.")
        return self.rise

    def own_priors(self, readings: Readings) -> dict[str, Prior]:
        return self._layout.priors(self._extent(self.blocks(readings)), self.start_level or 0.0)

    def free_priors(self, records: Readings) -> dict[str, Prior]:
        return self.own_priors(records.measured()) | self.stated_priors()

    def parameters(self, free: Values, data: Values) -> dict[str, Array]:
        return self._layout.parameters(free)

    def terms(self, readings: Readings) -> dict[str, Array]:
        # These readings have been thinned already.
        blocks = self.with_options(reading_gap=None).blocks(readings)
        bounds = likelihood.open_bounds(blocks.time.shape[1])
        gauge = {"origin": self.start_level or 0.0, "sign": self.sign, "rise": self._rise}
        return likelihood.linearised(self._layout, blocks, bounds, self._extent(blocks)) | gauge

    def pointwise(self, parameters: Values, data: Values) -> Array:
        return likelihood.log_likelihood(self._layout, parameters, data)

    def replicate(self, parameters: Values, records: Readings, rng: np.random.Generator) -> Readings:
        """A curve soon runs to any height, so a unit is taken off once it is far past all those on record."""
        simulated = super().replicate(parameters, records, rng)
        start = self.start_level or 0.0
        worst = max(np.nanmax(self.sign * (records["level"] - start)), self._rise)
        is_far = self.sign * (simulated.table["level"] - start) > _TAKEN_OFF * worst
        earlier = is_far.groupby(simulated["unit"]).cumsum() - is_far
        return replace(simulated, table=simulated.table[earlier == 0].reset_index(drop=True))

    def _population(self, parameters: Values) -> Population:
        return self._layout.population(parameters, self.start_level or 0.0, self.sign, self._rise)

    def wear(self, parameters: Values, **shared: Any) -> CurveWear:
        self._require_no_conditions()
        units = self._population(parameters)
        return CurveWear(population=units, rise=self._rise, noise=parameters["noise_sd"], **shared)


class CurvedPathDescriber(DegradationDescriber):
    model: CurvedPath
    hidden = Layout("scale", has_start=True, has_end=False).hidden

    def notes(self) -> list[str]:
        if self.model.rise is None:
            return super().notes()
        return [*super().notes(), f"scale is the age by which a unit has worn by {self.model.rise:g}."]


class CurvedPathPredictor(DegradationPredictor):
    model: CurvedPath

    def units_in_service(self, records: Readings) -> UnitsInService:
        return curves_in_service(self.model, records)


class CurvedPathValidator(DegradationValidator):
    model: CurvedPath

    def log_likelihoods(self, readings: Readings, rows: Array) -> Callable[[Values], Array]:
        """A few of the readings would give no rough fit, so that of all of them places each unit's grid."""
        model = self.model.with_options(reading_gap=None)
        whole = model.blocks(readings)
        rough = rough_fit(
            model._layout, whole, likelihood.open_bounds(whole.time.shape[1]), model._extent(whole)
        )
        curves = UnitCurves(rough.population, model.blocks(replace(readings, table=readings.table[rows])))
        return lambda draw: curves.log_densities(model._population(draw))[:, 0]
