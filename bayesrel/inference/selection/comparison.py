"""The comparison of models by how well each predicts a unit from the others."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesrel.core import progress
from bayesrel.core.errors import InputError, ResultWarning, UntrustedFitError, warn
from bayesrel.core.filters import filtered
from bayesrel.core.options import Named
from bayesrel.core.summary import jsonable
from bayesrel.core.wording import counted, listed
from bayesrel.inference.fit import Fit, Sampling
from bayesrel.inference.model import Model
from bayesrel.inference.selection import advice
from bayesrel.inference.selection.averaging import Average, average
from bayesrel.inference.selection.validation import CrossValidator, Score, score
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.kinds import read_any
from bayesrel.tables.read_options import ReadOptions
from bayesrel.tables.sources import Source
from bayesrel.tables.table import Table

_MOST_K, _SMALL_DIFFERENCE, _FEW_UNITS = 0.7, 4.0, 5
FAILURES = (InputError, UntrustedFitError, ArithmeticError, RuntimeError, np.linalg.LinAlgError)
"""What may go wrong with one candidate, and leave the others to be tried."""


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The ranking that `compare` returns, with the `fits` by name and any `warnings`.

    `table` has a row for each model, the best first. `failed` says why any others have none.

    `elpd` is the log probability with which a model predicts units that it has not seen, and `difference` how far
    that lies below the best. `weight` is by pseudo-BMA with the Bayesian bootstrap (Yao, Vehtari, Simpson and Gelman,
    2018). `unreliable` counts the units with a Pareto k over 0.7.
    """

    table: pd.DataFrame
    fits: Mapping[str, Fit]
    failed: Mapping[str, str]
    warnings: tuple[str, ...]

    @property
    def best(self) -> Fit:
        """The fit that predicts best."""
        return self.fits[self.table.index[0]]

    @property
    def verdict(self) -> str:
        """What the ranking shows, in a sentence."""
        wrong = (
            f" But the records contradict even the best, {self.table.index[0]}."
            * self.best.adequacy.contradicted
        )
        return self._ranking() + wrong

    def _ranking(self) -> str:
        (first, *others), table = self.table.index, self.table
        if not others:
            return f"Only {first} could be scored, so there is nothing to compare."
        close = table.index[table["difference"] < np.maximum(2 * table["difference_se"], _SMALL_DIFFERENCE)]
        if len(close) > 1:
            return f"The records cannot tell {listed(list(close))} apart."
        return f"{first} predicts clearly best{', if these scores hold' * bool(table['unreliable'].any())}."

    def average(self) -> Average:
        """The weighted mixture of the fits, to predict and decide from."""
        mixture = average(self.fits, self.table["weight"].tolist())
        return replace(mixture, comparison=self, warnings=(*self.warnings, *mixture.warnings))

    def to_dict(self) -> dict[str, Any]:
        """The result in the types of strict JSON."""
        rows = self.table.reset_index().to_dict("records")
        ranking = [row | {"fit": self.fits[row["model"]].to_dict()} for row in rows]
        comparison = {"ranking": ranking, "failed": dict(self.failed), "verdict": self.verdict}
        return jsonable({"comparison": comparison, "warnings": self.warnings})

    def lines(self) -> list[str]:
        """The table and the verdict, without the warnings."""
        width = max(map(len, ["model", *self.table.index]))
        rows = [
            f"{name:<{width}}  {row.elpd:>10,.1f}  {f'{row.difference:,.1f} +/- {row.difference_se:,.1f}':>15}"
            f"  {row.weight:>6.0%}  {self.fits[name].adequacy.verdict}"
            for name, row in self.table.iterrows()
        ]
        header = f"{'model':<{width}}  {'elpd':>10}  {'below the best':>15}  weight  check"
        return [header, *rows, self.verdict]

    def __repr__(self) -> str:
        return "\n".join([*self.lines(), *(f"Warning: {message}" for message in self.warnings)])


def compare(
    records: Source | Records,
    models: Sequence[Model | str] | Mapping[str, Model] | None = None,
    **sampling: int,
) -> Comparison:
    """Fit several models, and rank them by how well each predicts a unit from all the others.

    Args:
        records: A path, a DataFrame, or records that have been read.
        models: Models or their names, or a mapping by name. By default, the usual ones for this kind of records.
        **sampling: The `seed`, `draws`, `chains` and `tune` of each fit.

    Returns:
        The ranking and the fits. A model that cannot be fitted is listed in `failed`.

    Raises:
        InputError: A name is unknown, or the records cannot be read.

    Examples:
        >>> models = {"wear-out": br.Weibull(), "early failures": br.Weibull(priors={"shape": br.between(0.5, 0.6)})}
        >>> br.compare(br.dataset("ball_bearings"), models).table.index.tolist()
        ['wear-out', 'early failures']
    """
    if models is None:
        models = candidates(records if isinstance(records, Records) else read_any(records))
    elif not isinstance(models, Mapping) and "auto" in models:
        models = [each for each in models if each != "auto"]
        models += [
            own for own in in_place_of("auto", {}, records) if own.model_fields_set or own.name not in models
        ]
    return ranked(named(models), lambda model: model.read(records), Sampling(**sampling))


def candidates(records: Records) -> list[Model]:
    """The usual models for these records."""
    members = (member for member in Model.members().values() if isinstance(records, member.reads))
    return [member(**options) for member in members for options in member.candidates(records)]


def in_place_of(
    name: str, options: Mapping[str, Any], source: Source | Records, form: ReadOptions | None = None
) -> list[Model]:
    """The candidates of a chooser such as auto, which a comparison ranks in its place."""
    chooser: Any = Model.named(name)(**options)
    if isinstance(chooser, Model):
        return [chooser]
    return chooser._models(
        chooser.read(source if form is None or isinstance(source, Records) else Table(source, form))
    )


def named(models: Sequence[Model | str] | Mapping[str, Model]) -> dict[str, Model]:
    """Each model by its name and, where that is not enough, the options that set it apart."""
    if isinstance(models, Mapping):
        return dict(models)
    chosen = [model if isinstance(model, Named) else Model.named(model)() for model in models]
    if any(not isinstance(model, Model) for model in chosen):
        raise InputError('To compare the candidates of auto, list it by its name alone: "auto".')
    result = {}
    for place, model in enumerate(chosen):
        own, plain = model.to_dict(), type(model).model_construct().to_dict()
        twins = [other.to_dict() for other in chosen if other.name == model.name]
        keys = [key for key in own if any(twin[key] != own[key] for twin in twins) and own[key] != plain[key]]
        words = [
            key
            if own[key] is True or isinstance(own[key], Mapping)
            else f"{key} {own[key]}".removeprefix(f"{model.name} ")
            for key in keys
        ]
        name = model.name + f" ({', '.join(words)})" * bool(words)
        result[f"{name} {place + 1}" if name in result else name] = model
    return result


def ranked(models: Mapping[str, Model], read: Callable[[Model], Records], sampling: Sampling) -> Comparison:
    """`compare`, with a way to read the records for each model."""
    scores, failed = dict[str, Score](), {}
    for name, model in progress.each("Comparing models", models.items()):
        try:
            with filtered("ignore", ResultWarning):
                fit = model.fit(read(model), **sampling.model_dump())
                scores[name] = score(fit, CrossValidator.of(fit.model).left_out(fit.records))
        except FAILURES as error:
            failed[name] = str(error)
    if not scores:
        reasons = [f"{name}: {reason}" for name, reason in failed.items()] or [
            "There are no models to compare."
        ]
        raise InputError(
            next(iter(failed.values())) if len(set(failed.values())) == 1 else "\n".join(reasons)
        )
    targets = {
        name: (s.fit.records and s.fit.records.kind, s.left_out.target, len(s.elpd))
        for name, s in scores.items()
    }
    common = max(targets.values(), key=list(targets.values()).count)
    for name in (name for name, target in targets.items() if target != common):
        failed[name] = f"It predicts {scores.pop(name).left_out.target}, and the others predict {common[1]}."
    counts = next(iter(scores.values())).left_out.counts.to_numpy(dtype=float)
    table = _table(scores, counts)
    messages = (
        *(f"{name} is left out. {reason}" for name, reason in failed.items()),
        *_doubts(table, counts),
    )
    fits = _advised({name: scores[name].fit for name in table.index}, list(models.values()))
    warn((*messages, *fits[table.index[0]].adequacy.warnings))
    return Comparison(table, fits, failed, messages)


def _advised(fits: Mapping[str, Fit], tried: Sequence[Model]) -> dict[str, Fit]:
    """The fits, of which any that is contradicted advises only what the comparison has not `tried`."""
    if not all(fit.adequacy.contradicted for fit in fits.values()):
        return {name: advice.with_advice(fit, advice.OTHERS_PASS) for name, fit in fits.items()}
    models = _untried_models(next(iter(fits.values())).own_records(), tried)
    advised = {}
    for name, fit in fits.items():
        untried = [*advice.untried_options(fit, tried), *models]
        advised[name] = advice.with_advice(fit, advice.when_none_passes(fit, tried, untried))
    return advised


def _untried_models(records: Records, tried: Sequence[Model]) -> list[str]:
    """Those of auto's candidates that the comparison lacks, as flags."""
    shortlist = []
    with contextlib.suppress(InputError):
        shortlist = in_place_of("auto", {}, records)
    names = {model.name for model in shortlist} - {model.name for model in tried}
    return [f"--model {name}" for name in sorted(names)]


def _table(scores: Mapping[str, Score], counts: Array) -> pd.DataFrame:
    def se(values: Array) -> Array:
        return np.sqrt((values - (values @ counts)[:, None] / counts.sum()) ** 2 @ counts)

    elpd, rng = np.array([own.elpd for own in scores.values()]), np.random.default_rng(0)
    behind = elpd[np.argmax(elpd @ counts)] - elpd
    resamples: Any = (rng.gamma(counts) for _ in range(1000))
    weights = [special.softmax(-behind @ shares * counts.sum() / shares.sum()) for shares in resamples]
    columns = {
        "elpd": elpd @ counts,
        "elpd_se": se(elpd),
        "difference": behind @ counts,
        "difference_se": se(behind),
        "weight": np.mean(weights, axis=0),
        "effective_parameters": [(own.within - own.elpd) @ counts for own in scores.values()],
        "unreliable": [int(~(own.pareto_k <= _MOST_K) @ counts) for own in scores.values()],
    }
    return pd.DataFrame(columns, pd.Index(scores, name="model")).sort_values("difference", kind="stable")


def _doubts(table: pd.DataFrame, counts: Array) -> list[str]:
    if counts.sum() < _FEW_UNITS:
        return [
            f"Leaving out one of {counted(counts.sum(), 'unit')} leaves too little, so the ranking is unreliable."
        ]
    shaky = [f"{name} ({counted(count, 'unit')})" for name, count in table["unreliable"].items() if count]
    return [
        f"The score is unreliable, and likely too high, for {listed(shaky)}: leaving such a unit out changes the fit "
        "too much to estimate. Check those records, and treat the ranking as rough."
    ] * bool(shaky)
