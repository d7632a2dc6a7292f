import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, ClassVar, NoReturn

import numpy as np
from pydantic import ConfigDict, model_validator

from bayesrel.core.errors import InputError, ResultWarning, UntrustedFitError, unknown, warn
from bayesrel.core.options import Named
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.fit import Fit, Sampling
from bayesrel.inference.model import DEFAULT_SEED, LeftOut, Model
from bayesrel.inference.selection import comparison
from bayesrel.inference.selection.stacking import Stack, stacked, stacking_weights
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.counts import Counts
from bayesrel.records.histories import Histories
from bayesrel.records.kinds import read_any
from bayesrel.records.lifetimes import Lifetimes
from bayesrel.records.readings import Readings
from bayesrel.records.thinning import landmarks, spaced
from bayesrel.tables.read_options import ReadOptions
from bayesrel.tables.table import Source, Table
from bayesrel.zoo.degradation.likelihood import DegradationModel

_LEAST_WEIGHT, _SCORED_DRAWS, _READINGS, _MANY_FAILURES = 0.05, 200, 12, 100
_LAST_RESORTS = ("two-phase",)
"""Slow to fit, and so tried only if all before them are contradicted."""


class Auto(Named):
    """Fit a few models that suit the records, and mix those that pass their check by how well they predict.

    Lifetimes get weibull, spline and, if few have failed, lognormal. Repairs get power-law, virtual-age and poisson,
    and inspections the delay-time models. Wear gets a gamma process, paths and, if those fail, a knee.
    Any option, such as `covariates`, `group` or `start_level`, goes to the candidates that have it, and rules out the
    others.
    """

    model_config = ConfigDict(extra="allow")

    name = "auto"
    family: ClassVar[str] = Model.family
    package: ClassVar[str] = Model.package
    reads: ClassVar[tuple[type[Records], ...]] = (Lifetimes, Histories, Readings, Counts)

    @model_validator(mode="after")
    def _shared_options(self) -> "Auto":
        known = {key for member in Model.members().values() for key in member.model_fields} - {"priors"}
        if self._options.get("priors") or self._options.get("fixed"):
            raise InputError(
                "A prior or a fixed value belongs to one model, and auto fits several. Name the model."
            )
        for key in self._options.keys() - known - {"priors"}:
            raise InputError(unknown("auto option", key, sorted(known)))
        return self

    @property
    def _options(self) -> dict[str, Any]:
        return self.model_extra or {}

    def to_dict(self) -> dict[str, Any]:
        """The options, as the `[model]` table of a study has them."""
        return {"name": self.name, **self._options}

    def read(
        self, source: Source | Table | Records, columns: Mapping[str, str] | None = None, **options: Any
    ) -> Records:
        """The records in a file or a DataFrame, as the kind that explains most of its columns."""
        if isinstance(source, Records):
            return source
        table = (
            source
            if isinstance(source, Table)
            else Table(source, ReadOptions.of({**options, "columns": columns}))
        )
        extras = [*self._options.get("covariates", ()), *filter(None, [self._options.get("group")])]
        found = read_any(table, extras=extras)
        first = self._models(found)[0]
        return type(found).read(table, first.extra_columns(), first.label_columns())

    def prior(self, records: Source | Records, **options: Any) -> Estimate:
        """Draws from the prior of the first candidate."""
        read = self.read(records)
        return self._models(read)[0].prior(read, **options)

    def given(self, /, **parameters: Any) -> NoReturn:
        raise InputError("auto chooses models by the records. With known parameters, name the model.")

    def fit(
        self,
        records: Source | Records,
        *,
        seed: int = DEFAULT_SEED,
        draws: int = 1000,
        chains: int = 4,
        tune: int = 300,
    ) -> Stack:
        """A `Fit` that mixes the candidates: `draws` times `chains` draws in all, shared out by its `weights`."""
        sampling, read = Sampling(seed=seed, draws=draws, chains=chains, tune=tune), self.read(records)
        each = sampling.model_dump() | {
            "draws": min(draws, max(draws // 2, 400)),
            "tune": min(tune, max(tune // 2, 150)),
        }
        fits, scores, left_out, errors = dict[str, Fit](), {}, {}, []
        for name, model in comparison.named(self._models(read)).items():
            if model.name in _LAST_RESORTS and any(not fit.adequacy.contradicted for fit in fits.values()):
                continue
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", ResultWarning)
                    fit = model.fit(read, **each)
                    scores[name] = _scores(fit)
                fits[name] = fit
            except comparison.FAILURES as error:
                left_out[name] = (
                    "does not fit these records" if isinstance(error, InputError) else "did not converge"
                )
                errors.append(error)
        if not fits:
            raise errors[0] if isinstance(errors[0], InputError) else UntrustedFitError(str(errors[0]))
        passed = [name for name, fit in fits.items() if not fit.adequacy.contradicted] or list(fits)
        alike = [name for name in passed if scores[name][2] == scores[passed[0]][2]]
        shares = stacking_weights(np.array([scores[name][0] for name in alike]), scores[alike[0]][1])
        kept = {
            name: share for name, share in zip(alike, shares.tolist(), strict=True) if share >= _LEAST_WEIGHT
        }
        for name in (name for name in fits if name not in kept):
            left_out[name] = (
                "contradicted"
                if name not in passed
                else "predicts worse"
                if name in alike
                else "predicts something else"
            )
        weights = {name: share / sum(kept.values()) for name, share in kept.items()}
        result = stacked(self, {name: fits[name] for name in kept}, weights, left_out, sampling)
        warn(result.warnings)
        return result

    @classmethod
    def candidates(cls, records: Any) -> list[dict[str, Any]]:
        """It takes no part in a comparison."""
        return []

    @classmethod
    def default_priors(cls) -> dict[str, str]:
        return {"every parameter": "the default of its candidate"}

    def _models(self, records: Records) -> list[Model]:
        given = {key: value for key, value in self._options.items() if key != "priors"}
        tried = [(Model.named(name), options) for name, options in _candidates(records)]
        if suited := [
            kind(**options | given) for kind, options in tried if given.keys() <= kind.model_fields.keys()
        ]:
            return suited
        raise InputError(
            f"No model that auto tries on {records.kind} has the option {' and '.join(given)}. Leave it out, or name "
            "a model."
        )


def _candidates(records: Records) -> Iterator[tuple[str, dict[str, Any]]]:
    """The name and the options of each. The first suits any records of its kind."""
    totals = records.totals()
    several = totals["units"] > 2
    if isinstance(records, Lifetimes):
        # A spline leans to a Weibull until it has many failures, so up to then a lognormal offers other tails.
        names = [
            "weibull",
            *["lognormal"] * (0 < totals["failures"] < _MANY_FAILURES),
            *["spline"] * (totals["failures"] > 0),
        ]
        yield from ((name, {}) for name in names)
    elif isinstance(records, Readings):
        yield from _of_wear(records, several)
    elif isinstance(records, Counts):
        yield from (("poisson", options) for options in [{}, *[{"random_effects": True}] * several])
    elif isinstance(records, Histories) and not records.has_findings:
        yield from (("power-law", options) for options in [{}, *[{"random_effects": True}] * several])
        yield from (("virtual-age", {"random_effects": several}), ("poisson", {}))
    elif not totals["defects"]:
        yield "three-stage", {}
    elif records["count"].max() > 1:
        yield from (("delay-time-system", options) for options in [{}, *[{"pooled": True}] * several])
    else:
        yield from (
            ("delay-time", {}),
            ("delay-time", {"sudden": True}),
            ("delay-time-system", {"pooled": several}),
        )


def _of_wear(records: Readings, several: bool) -> Iterator[tuple[str, dict[str, Any]]]:
    """Dense readings are thinned, since plans depend on the long run of a path and not on its noise."""
    if records.several_indicators:
        yield "multi-gamma", {}
        return
    if records["failed"].any():
        yield "wear-and-shock", {"random_effects": several}
        return
    readings = records.measured()
    units = readings.table.groupby("unit")["time"]
    count, watched = units.size().median(), float((units.max() - units.min()).median())
    if count < 3:
        yield from (("path", {}), ("path", {"path": "power", "positive_rates": True}))
        return
    gap = {"reading_gap": float(f"{watched / _READINGS:.2g}")} if count > 2 * _READINGS else {}
    used = spaced(readings, gap["reading_gap"]) if gap else readings
    steps = np.diff(used["level"])[~used.opens[1:]]
    path = {"positive_rates": True, "correlated": True, **gap}
    yield "path", {"path": "power", **path}
    if np.all(steps >= 0) or np.all(steps <= 0):
        yield "gamma-process", {"power_time": True, "random_effects": several, **gap}
    if steps.sum() > 0 and readings["level"].min() > readings["level"].max() / 100:
        yield "path", {"path": "paris", **path}
    if several and count > 5:
        yield "two-phase", {"positive_rates": True, "measurement_error": True, **gap}


def _scores(fit: Fit) -> tuple[Array, Array, str]:
    """How well the fit predicts each unit from the others, how many units each score stands for, and of what it is.

    For wear, what is predicted is a unit's last reading: from its first, and from those up to each of two ages.
    """
    model, records = fit.model, fit.own_records()
    left_out = model.left_out(records)
    if (
        not (isinstance(model, DegradationModel) and isinstance(records, Readings))
        or model.anchored(records).opens.all()
    ):
        return (
            comparison.score(fit, left_out, _SCORED_DRAWS).elpd,
            left_out.counts.to_numpy(float),
            left_out.target,
        )
    readings, whole = model.anchored(records), model.with_options(reading_gap=None)
    later, usual = landmarks(readings), np.median(readings["time"][readings.closes])

    def ahead(early: Array) -> LeftOut:
        both, before = (
            whole.prepare(replace(readings, table=readings.table[rows])) for rows in (early | later, early)
        )
        return left_out._replace(
            scores=lambda draw: whole.pointwise(draw, both) - whole.pointwise(draw, before)
        )

    cuts = (readings.opens | (readings["time"] <= share * usual) for share in (0, 0.3, 0.6))
    scores = np.concatenate([comparison.score(fit, ahead(early), _SCORED_DRAWS).elpd for early in cuts])
    return scores, np.ones(len(scores)), "later readings"
