import math
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator

from bayesrel import maths
from bayesrel.core.errors import InputError
from bayesrel.core.options import Finite, Positive, split_commas
from bayesrel.core.priors import POSITIVE, REAL, Domain, Prior, describe, log_normal
from bayesrel.core.wording import counted, number
from bayesrel.inference.checks import counting
from bayesrel.inference.checks.checker import Checker, Evidence
from bayesrel.inference.description import Describer, Findings
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.model import Model, Values
from bayesrel.inference.prediction import Predictor, UnitPrediction, UnitsInService
from bayesrel.inference.selection.validation import CrossValidator
from bayesrel.laws.distributions import Weibull
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.readings import Readings
from bayesrel.zoo.degradation.processes.bands import Banded

_MOST_BANDS, _SHAPE_PRIOR = 8, log_normal(1.5, 0.8)
_SLACK = 0.3
"""A gap between readings counts as one step if it is within this share of one."""


class ProportionalHazards(Model):
    """A Weibull hazard times exp(level_effect level), where the level moves between a few bands.

        band after each step ~ Categorical(transitions[band before]), from the first band in a new unit
        hazard = that of Weibull(shape, scale) * exp(level_effect * level of the band)

    The band is held between readings (Qian and Wu, 2016). The rows of `transitions` are Dirichlet, and are drawn
    exactly. An observation is a unit.
    """

    name = "proportional-hazards"
    reads: ClassVar[tuple[type[Records], ...]] = (Readings,)

    bands: Annotated[tuple[Finite, ...] | None, BeforeValidator(split_commas)] = None
    """The level at which each band starts, from the best. The distinct levels in the records unless given."""
    step: Positive | None = None
    """The time from one move of the bands to the next. The usual time between readings unless given."""

    @classmethod
    def default_priors(cls) -> dict[str, str]:
        return {
            "shape": describe(_SHAPE_PRIOR),
            "scale": "follows the records, through the cumulative hazard at an age and a level amid them",
            "level_effect": "normal, with a factor of 55 in the hazard across the bands for one sd",
            "each row of transitions": "Dirichlet: 1 for staying, 0.5 for the next band and 0.1 for others",
        }

    def domains(self) -> dict[str, Domain]:
        return {"shape": POSITIVE, "scale": POSITIVE, "level_effect": REAL}

    def structure(self) -> dict[str, Any]:
        return {}

    def adapted(self, records: Readings) -> Self:
        read = records.measured()
        levels, gaps = np.unique(read["level"]), np.diff(read["time"])[~read.opens[1:]]
        falling = np.mean(read["level"][read.opens]) > np.mean(read["level"][read.closes])
        if not (self.step or len(gaps)):
            raise InputError(
                f"{records.source}: no unit was read twice. Give the time between readings, with step."
            )
        bands = self.bands or tuple(levels[:: -1 if falling else 1].tolist())
        return self.with_options(bands=bands, step=self.step or float(np.median(gaps)))._checked()

    def _checked(self) -> Self:
        steps = np.diff(self.bands or ())
        if not (self.step and 1 <= len(steps) < _MOST_BANDS and (np.all(steps > 0) or np.all(steps < 0))):
            raise InputError(
                f"The {self.name} model needs a step, and from 2 to {_MOST_BANDS} bands in order. Give the level at "
                "which each starts, as in bands = [0, 35, 60]."
            )
        return self

    def check(self, records: Readings) -> Readings:
        if records.several_indicators:
            raise InputError(f"{records.source}: there are several indicators. Keep one.")
        if self.bands:
            records.refuse_where(
                self._places(records["level"]) < 0, "the level lies before the first band. Add a band."
            )
        return records

    def _places(self, levels: Array) -> Array:
        bands = np.array(self.bands)
        sign = np.sign(bands[-1] - bands[0])
        return np.searchsorted(sign * bands, sign * levels, side="right") - 1

    def _rows(self, records: Readings) -> pd.DataFrame:
        """For the time up to each row: when it began, and the band `before` and `after`.

        A unit that was first read long after it was new is watched from that reading.
        """
        assert self.step is not None
        time, opens = records["time"], records.opens
        unit, read = np.cumsum(opens) - 1, ~np.isnan(records["level"])
        after = (
            pd.Series(np.where(read, self._places(records["level"]), np.nan)).groupby(unit).ffill().fillna(0)
        )
        late = opens & read & (time > (1 + _SLACK) * self.step)
        begin = np.where(opens, time * late, np.roll(time, 1))
        fresh = np.where(opens, ~late, np.roll(read, 1))
        return pd.DataFrame(
            {
                "unit": unit,
                "begin": begin,
                "end": time,
                "before": np.where(opens, after * late, np.roll(after, 1)).astype(int),
                "after": after.astype(int),
                "failed": records["failed"] & ~records.table.duplicated(["unit", "failed"]).to_numpy(),
                "moved": read & fresh & (np.abs(time - begin - self.step) <= _SLACK * self.step),
                "read": read,
            }
        )

    def prepare(self, records: Readings) -> dict[str, Array]:
        rows, bands = self._rows(records), np.array(self.bands)
        moves = np.bincount(
            (rows["before"] * len(bands) + rows["after"])[rows["moved"]], minlength=len(bands) ** 2
        )
        level = bands[rows["before"]]
        span = (rows["end"] - rows["begin"]).to_numpy()
        ends = records["time"][records.closes]
        if not span.any():
            raise InputError(f"{records.source}: no unit was watched for any time. Add later rows.")
        return {
            **{key: rows[key].to_numpy() for key in ("unit", "begin", "end")},
            "level": level,
            "failed": np.flatnonzero(rows["failed"]),
            "moves": moves.astype(float),
            "observed": ends,
            "weight": np.ones(len(ends)),
            "reference": float(np.average(rows["end"], weights=span)),
            "middle": float(np.average(level, weights=span)),
        }

    def free_priors(self, records: Readings) -> dict[str, Prior]:
        priors = {
            "shape": _SHAPE_PRIOR,
            "level_effect": Prior("Normal", (0.0, 4 / np.ptp(np.array(self.bands)))),
        }
        priors |= self.stated_priors()
        return priors if "scale" in priors else priors | {"position": Prior("Normal", (-2.0, 4.0))}

    def parameters(self, free: Values, data: Values) -> dict[str, Array]:
        values = dict(free)
        if "position" in values:
            log_hazard = values.pop("position") - free["level_effect"] * data["middle"]
            values["scale"] = data["reference"] * maths.exp(-log_hazard / free["shape"])
        return {name: values[name] for name in self.domains()}

    def _spent(self, parameters: Values, data: Values) -> Array:
        base = Weibull(parameters["shape"], parameters["scale"])
        start, end = (base.cumulative_hazard(data[key] + 1e-200) for key in ("begin", "end"))
        return maths.exp(parameters["level_effect"] * data["level"]) * (end - start)

    def pointwise(self, parameters: Values, data: Values) -> Array:
        rows, base = data["failed"], Weibull(parameters["shape"], parameters["scale"])
        logs = base.log_hazard(data["end"][rows]) + parameters["level_effect"] * data["level"][rows]
        survived = maths.add_at(0 * data["weight"], data["unit"], -self._spent(parameters, data))
        return maths.add_at(survived, data["unit"][rows], logs)

    def owners(self, records: Readings) -> Array:
        return records["unit"][records.opens]

    def completed(
        self, draws: Values, data: Values, rng: np.random.Generator, seen: bool
    ) -> dict[str, Array]:
        count = len(self.bands or ())
        weights = (
            0.1 + 0.9 * np.eye(count) + 0.4 * np.eye(count, k=1) + seen * data["moves"].reshape(count, count)
        )
        rows = [rng.dirichlet(row, len(draws["shape"])).T for row in weights]
        return {**draws, "transitions": np.vstack(rows)}

    def given(self, /, **parameters: Any) -> Estimate:
        """As `Model.given`. Among the `parameters`, `transitions` is a matrix with a row for each band moved from."""
        count = len(self._checked().bands or ())
        try:
            matrix = np.array(parameters.pop("transitions"), dtype=float).reshape(count, count)
        except (KeyError, TypeError, ValueError):
            matrix = np.zeros((count, count))
        if not (np.all(matrix >= 0) and np.allclose(matrix.sum(axis=1), 1, atol=1e-3)):
            raise InputError(
                f"transitions must be {count} rows of {count} probabilities, each row adding up to 1."
            )
        known = super().given(**parameters)
        return replace(
            known, draws={**known.draws, "transitions": np.tile(matrix.reshape(-1, 1), known.size)}
        )

    def process(self, parameters: Values) -> Banded:
        assert self.bands and self.step
        moves = parameters["transitions"].reshape(len(self.bands), len(self.bands), -1)
        base = Weibull(parameters["shape"], parameters["scale"])
        return Banded(
            base, parameters["level_effect"], moves / moves.sum(axis=1, keepdims=True), self.bands, self.step
        )

    @np.errstate(all="ignore")
    def draw(self, parameters: Values, data: Values, rng: np.random.Generator) -> Array:
        """The age at which each unit would fail, in the bands that it went through and then in the last of them."""
        base = Weibull(parameters["shape"], parameters["scale"])
        spent = self._spent(parameters, data)
        unit = data["unit"]
        before = pd.Series(spent).groupby(unit).cumsum().to_numpy() - spent
        left = rng.exponential(size=len(data["weight"]))[unit] - before
        ages = base.age_at(
            base.cumulative_hazard(data["begin"]) + left * np.exp(-parameters["level_effect"] * data["level"])
        )
        return pd.Series(np.where(left > 0, ages, np.nan)).groupby(unit).last().fillna(0).to_numpy()

    @np.errstate(all="ignore")
    def replicate(self, parameters: Values, records: Readings, rng: np.random.Generator) -> Readings:
        """New units, read at every step. One that really failed is watched as long as a survivor that outlasted it."""
        process, rows = self.process(parameters), []
        ends, failed = records["time"][records.closes], records["failed"][records.closes]
        for unit, end, cut_short in zip(records["unit"][records.opens], ends, failed, strict=True):
            later = ends[~failed & (ends >= end)]
            end, band, age = (rng.choice(later) if len(later) else ends.max()) if cut_short else end, 0, 0.0
            rows.append((unit, age, process.levels[0], False))
            while age < end:
                hazard = process.base.cumulative_hazard(age) + rng.exponential() / process.factors[band, 0]
                failure = max(process.base.age_at(hazard), math.nextafter(age, math.inf))
                due = age + process.step
                if min(failure, end * (1 + 1e-9)) < due:
                    rows.append((unit, min(failure, end), math.nan, failure <= end))
                    break
                age, band = due, rng.choice(len(process.levels), p=process.transitions[band, :, 0])
                rows.append((unit, age, process.levels[band], False))
        table = pd.DataFrame(rows, columns=["unit", "time", "level", "failed"]).assign(
            row=np.arange(len(rows)) + 2
        )
        return replace(records, table=table, source="simulated records", notes=())


class ProportionalHazardsChecker(Checker):
    model: ProportionalHazards

    def evidence(self, estimate: Any, rng: np.random.Generator) -> list[Evidence]:
        data = self.model.prepare(estimate.records)
        seen = np.bincount(data["failed"], minlength=len(data["end"]))
        means = self.model._spent(
            estimate.thinned(100).draws, {key: data[key][:, None] for key in ("begin", "end", "level")}
        )
        ages, bands = counting.even_edges(data["begin"], means), np.unique(data["level"])[:-1]
        at_level = counting.between(
            bands, "at levels up to {}", "at levels above {}", "at levels above {} and up to {}"
        )
        by_age = counting.by_age(ages + (self.model.step or 0))
        cells = counting.binned(data["begin"], seen, means, ages, by_age)
        found = counting.compared("Failures by age", [cells], counting.FAILURES, rng)
        cells = counting.binned(data["level"], seen, means, bands, at_level)
        return found + counting.compared("Failures by level", [cells], counting.FAILURES, rng)

    def warnings(self, fit: Any) -> list[str]:
        rows, messages = self.model._rows(fit.records), []
        if not rows["failed"].any():
            messages.append(
                "No unit has failed, so the records give only a lower limit on life. The rest is the prior."
            )
        if skipped := int((rows["read"] & ~rows["moved"] & (rows["end"] > rows["begin"])).sum()):
            messages.append(
                f"The moves between bands are learnt only from readings about one step apart, which leaves out "
                f"{counted(skipped, 'reading')}. All count towards the hazard."
            )
        return messages


class ProportionalHazardsPredictor(Predictor):
    model: ProportionalHazards

    def units_in_service(self, records: Readings) -> UnitsInService:
        rows = self.model._rows(records).assign(name=records["unit"])
        last = rows[records.closes & ~rows.groupby("unit")["failed"].transform("any")]
        ages, bands = last["end"].to_numpy(), last["after"].to_numpy()

        def given(estimate: Any, some: Array) -> UnitPrediction:
            age, band, process = ages[some], bands[some], estimate.process
            return UnitPrediction(
                lambda places, times: process.hazard_ahead(age[places], band[places], times)
            )

        return UnitsInService(
            pd.DataFrame({"unit": last["name"], "age": ages, "level": np.array(self.model.bands)[bands]}),
            given,
        )


class ProportionalHazardsDescriber(Describer):
    model: ProportionalHazards

    def notes(self) -> list[str]:
        edges = ", ".join(f"{edge:g}" for edge in self.model.bands or ())
        return [f"The bands start at {edges}, and move every {self.model.step:g}."]

    def findings(self, estimate: Any) -> Findings:
        means = self.model.process(estimate.draws).transitions.mean(axis=-1)
        rows = [
            f"From {edge:g}: {', '.join(number(each, 2) for each in row)}."
            for edge, row in zip(self.model.bands or (), means, strict=True)
        ]
        return Findings({"transitions": means}, [f"Mean chances of each band one step on. {' '.join(rows)}"])

    def known(self, draws: Values) -> dict[str, Any]:
        return super().known(draws) | {"transitions": self.model.process(draws).transitions[..., 0].tolist()}


class ProportionalHazardsValidator(CrossValidator):
    model: ProportionalHazards
    target = "the failures, given the readings"
