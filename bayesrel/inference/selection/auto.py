"""The choice of models by the records: fit a shortlist, and stack those that pass their check."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar, NamedTuple, NoReturn

import numpy as np
from pydantic import ConfigDict, model_validator

from bayesrel.core import progress
from bayesrel.core.discovery import discover
from bayesrel.core.errors import InputError, ResultWarning, UntrustedFitError, unknown, warn
from bayesrel.core.filters import filtered
from bayesrel.core.options import Named, takers_of
from bayesrel.inference import reading
from bayesrel.inference.checks import calendar
from bayesrel.inference.effects import Effects, columns_named
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.fit import Fit, Sampling
from bayesrel.inference.model import DEFAULT_SEED, Model
from bayesrel.inference.selection import comparison
from bayesrel.inference.selection.stacking import Stack, stacked, stacking_weights
from bayesrel.inference.selection.validation import CrossValidator
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.counts import Counts
from bayesrel.records.grades import Grades
from bayesrel.records.histories import Histories
from bayesrel.records.kinds import read_any
from bayesrel.records.lifetimes import Lifetimes
from bayesrel.records.readings import Readings
from bayesrel.tables.sources import Source
from bayesrel.tables.table import Table

Shortlist = Iterator[tuple[str, dict[str, Any]]]
"""The name and the options of each model that `Auto` is to try. The first must suit any such records."""
_LEAST_WEIGHT = 0.05
_FEWEST_CUTS, _WORTH_OF_CUTS = 3, 20
"""In the stacking, all the cuts together count as so many units."""
_shortlists: list[Callable[[Records], Shortlist]] = []


def shortlist(function: Callable[[Records], Shortlist]) -> Callable[[Records], Shortlist]:
    """Register a family's shortlist. It yields nothing for records that are not the family's."""
    _shortlists.append(function)
    return function


class Auto(Named):
    """Fit a few models that suit the records, and mix those that pass their check by how well they predict.

    Lifetimes get weibull, spline and, if few have failed, lognormal. Repairs get power-law, virtual-age and poisson,
    and many repairs get bursts too. Inspections get the delay-time models. Wear gets a gamma process, paths, a curve
    and, if those fail, a knee. Grades get the condition model, with stays that are exponential and that are not.

    Dated lifetimes, repairs and totals are also tried with `drift`. Their candidates are scored forward in time, on
    what followed several past dates. Others are scored on each unit, as if it had been left out.

    Any option, such as `covariates`, `group` or `start_level`, goes to the candidates that have it, and rules out the
    others.
    """

    model_config = ConfigDict(extra="allow")

    name = "auto"
    family: ClassVar[str] = Model.family
    package: ClassVar[str] = Model.package
    reads: ClassVar[tuple[type[Records], ...]] = (Lifetimes, Histories, Readings, Counts, Grades)

    @model_validator(mode="after")
    def _shared_options(self) -> "Auto":
        known = {key for member in Model.members().values() for key in member.model_fields} - {"priors"}
        if self._options.get("priors") or self._options.get("fixed"):
            raise InputError(
                "A prior or a fixed value belongs to one model, and auto fits several. Name the model."
            )
        if self._options.get("signals"):
            raise InputError(
                "auto does not blend signals. Name the model that does, with --model health-index."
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
        """The records in `source`, as the kind that explains most of its columns.

        `columns` and `options` are as in `Model.read`.
        """
        if isinstance(source, Records):
            return source
        with reading.opened(self, source, columns, options) as table:
            records = read_any(table, extras=columns_named(self._options))
            first = Effects.of(self._models(records)[0])
            return type(records).read(table, first.columns(), first.label_columns())

    def prior(self, records: Source | Records, **options: Any) -> Estimate:
        """Draws from the prior of the first candidate for the `records`, with the `options` of `Model.prior`."""
        read = self.read(records)
        return self._models(read)[0].prior(read, **options)

    def given(self, /, **parameters: Any) -> NoReturn:
        """Raises `InputError`: with known `parameters` there are no records by which to choose a model."""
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
        """Fit the candidates, and mix them by stacking.

        Args:
            records: A path, a DataFrame, or records that have been read.
            seed: The same seed gives the same fit.
            draws: With `chains`, the size of the mixture: their product is shared out by the weights.
            chains: The number of independent chains for each candidate.
            tune: The most steps of adaptation for each.

        Returns:
            A fit that also has the candidates as `parts`, their `weights`, and why any were `left_out`.

        Raises:
            InputError: The records cannot be read, or suit no candidate.
        """
        sampling = Sampling(seed=seed, draws=draws, chains=chains, tune=tune)
        read = self.read(records)
        models = comparison.named(self._models(read))
        fits, scores, left_out = _tried(models, read, sampling)
        passed = _least_contradicted(fits)
        alike = [name for name in passed if scores[name].target == scores[passed[0]].target]
        forward = _forward_scores([models[name] for name in alike], read, seed)
        if forward is None:
            shares = stacking_weights(
                np.array([scores[name].logs for name in alike]), scores[alike[0]].counts
            )
        else:
            shares = stacking_weights(forward, np.full(forward.shape[1], _WORTH_OF_CUTS / forward.shape[1]))
        kept = {
            name: share for name, share in zip(alike, shares.tolist(), strict=True) if share >= _LEAST_WEIGHT
        }
        for name in (name for name in fits if name not in kept):
            if name not in passed:
                left_out[name] = "contradicted"
            elif name not in alike:
                left_out[name] = "predicts something else"
            else:
                left_out[name] = "predicts worse" if forward is None else "predicts later periods worse"
        weights = {name: share / sum(kept.values()) for name, share in kept.items()}
        result = stacked(self, {name: fits[name] for name in kept}, weights, left_out, sampling)
        warn(result.warnings)
        return result

    @classmethod
    def candidates(cls, records: Any) -> list[dict[str, Any]]:
        """None, whatever the `records`: it takes no part in a comparison."""
        return []

    @classmethod
    def default_priors(cls) -> dict[str, str]:
        """The default priors in words: those of each candidate."""
        return {"every parameter": "the default of its candidate"}

    def _models(self, records: Records) -> list[Model]:
        given = {key: value for key, value in self._options.items() if key != "priors"}
        discover(CrossValidator.module, "zoo")
        tried = [(Model.named(name), options) for each in _shortlists for name, options in each(records)]
        if suited := _with_options(tried, given):
            return suited
        known = {key for kind, _ in tried for key in kind.model_fields}
        for key in (key for key in given if key not in known):
            raise InputError(
                f"No model that auto tries on {records.kind} has the option {key}. Leave it out, or name a model. "
                f"{takers_of(key)}"
            )
        raise InputError(
            f"No model that auto tries on {records.kind} has the option {' and '.join(given)}. Leave it out, or name "
            "a model."
        )


def _with_options(tried: list[tuple[Any, dict[str, Any]]], given: Mapping[str, Any]) -> list[Model]:
    """The candidates that can take the options which the user has `given`. Those may make two of them the same."""
    models: list[Model] = []
    refusals = []
    for kind, options in tried:
        if given.keys() <= kind.model_fields.keys():
            try:
                model = kind(**options | dict(given))
            except InputError as refusal:
                refusals.append(refusal)
                continue
            if model not in models:
                models.append(model)
    if refusals and not models:
        raise refusals[0]
    return models


class _Scores(NamedTuple):
    logs: Array
    counts: Array
    target: str


def _tried(
    models: Mapping[str, Model], records: Records, sampling: Sampling
) -> tuple[dict[str, Fit], dict[str, _Scores], dict[str, str]]:
    """The fits by name, their scores on units that are left out, and why any other model has no fit."""
    shorter = {
        "draws": min(sampling.draws, max(sampling.draws // 2, 400)),
        "tune": min(sampling.tune, max(sampling.tune // 2, 150)),
    }
    fits: dict[str, Fit] = {}
    scores = {}
    left_out = {}
    errors = []
    for name, model in progress.each("Trying models", models.items()):
        if CrossValidator.of(model).last_resort and any(
            not fit.adequacy.contradicted for fit in fits.values()
        ):
            continue
        try:
            with filtered("ignore", ResultWarning):
                fit = model.fit(records, **sampling.model_dump() | shorter)
                scores[name] = _Scores(*CrossValidator.of(fit.model).stacking_scores(fit))
            fits[name] = fit
        except comparison.FAILURES as error:
            left_out[name] = (
                "does not fit these records" if isinstance(error, InputError) else "did not converge"
            )
            errors.append(error)
    if not fits:
        raise errors[0] if isinstance(errors[0], InputError) else UntrustedFitError(str(errors[0]))
    return fits, scores, left_out


def _least_contradicted(fits: Mapping[str, Fit]) -> list[str]:
    """Those that pass their check. If none does, a model that misses a change with the calendar is the worse off."""
    passed = [name for name, fit in fits.items() if not fit.adequacy.contradicted]
    return (
        passed or [name for name, fit in fits.items() if not calendar.was_missed(fit.adequacy)] or list(fits)
    )


def _forward_scores(models: list[Model], records: Records, seed: int) -> Array:
    """By model and cut. None unless there is a choice, and all the models could be scored at enough cuts."""
    if len(models) < 2:
        return None
    rows = []
    for model in models:
        with filtered("ignore", ResultWarning):
            rows.append(CrossValidator.of(model)._forward_scores(records, seed))
        if rows[-1] is None:
            return None
    scores = np.array(rows)
    scores = scores[:, np.isfinite(scores).all(axis=0)]
    return scores if scores.shape[1] >= _FEWEST_CUTS else None
