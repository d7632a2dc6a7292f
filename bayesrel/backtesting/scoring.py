"""A back-test from start to finish."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import BeforeValidator

from bayesrel.backtesting import baselines, follow_up, scores
from bayesrel.backtesting.folds import Brief
from bayesrel.backtesting.outcome import FUTURES, FollowUp, beside_futures
from bayesrel.backtesting.replay import replay
from bayesrel.backtesting.result import Backtest as Backtest
from bayesrel.backtesting.result import Round
from bayesrel.backtesting.rolling import Cut, rolling_cuts
from bayesrel.core import progress
from bayesrel.core.errors import InputError, ResultWarning, UntrustedFitError, warn
from bayesrel.core.filters import filtered
from bayesrel.core.options import Options, Positive, split_commas
from bayesrel.decision.policy import Policy
from bayesrel.decision.result import Decision
from bayesrel.inference.fit import Fit, Sampling
from bayesrel.inference.model import Model
from bayesrel.maths import Array
from bayesrel.records import cutting
from bayesrel.records.base import Records
from bayesrel.tables.sources import Source


def _ages_or_dates(given: Any) -> tuple[float | str, ...]:
    def one(cut: Any) -> float | str:
        try:
            age = float(cut)
        except (TypeError, ValueError):
            return str(cut)
        if not 0 < age < math.inf:
            raise InputError(f"A cut must be an age above 0, or a date, but is {cut!r}.")
        return age

    return tuple(
        map(one, split_commas(given) if isinstance(given, str | list | tuple | np.ndarray) else [given])
    )


class Cuts(Options):
    """The [backtest] table."""

    cuts: Annotated[tuple[float | str, ...], BeforeValidator(_ages_or_dates)] = ()
    """The ages or dates at which to cut the records. Several, which roll forward, unless given."""
    horizon: Positive | None = None
    """How long after each cut to predict. Up to the next rolling cut, or else to the end, unless given."""

    @classmethod
    def label(cls) -> str:
        return "backtest"


def backtest(
    records: Source | Records,
    model: Model | str = "weibull",
    cuts: float | str | Sequence[float | str] = (),
    *,
    horizon: float | None = None,
    failure_level: float | None = None,
    policy: Policy | Decision | None = None,
    force: bool = False,
    **sampling: int,
) -> Backtest:
    """Fit a model to the records as they stood at some past time, and score its predictions of what followed.

    Args:
        records: A path, a DataFrame, or records that have been read.
        model: A model, or the name of one.
        cuts: Ages in the records' unit or, if those were read from dates, dates. By default, up to five
            roll forward from where half of the events had come.
        horizon: How long after a cut to predict, in the records' unit. By default, up to the next
            rolling cut; or, from cuts that are given, as long as the records run.
        failure_level: For wear, the level that counts as a failure.
        policy: A policy to replay on units that are left out in folds. A decision lends its policy, criterion, limits
            and conditions of use.
        force: Go on even from a fit whose chains disagree.
        **sampling: The `seed`, `draws`, `chains` and `tune` of each fit.

    Returns:
        The predicted and the actual counts after each cut, beside what would have been predicted with no model.

    Raises:
        InputError: A cut leaves nothing to fit, or nothing to predict; or the policy cannot be replayed.
        UntrustedFitError: A fit did not converge.

    Examples:
        >>> tested = br.backtest(br.dataset("ball_bearings"), "weibull", cuts=70, horizon=30)
        >>> int(tested.table()["actual"].iloc[-1])  # the failures from age 70 to 100
        3
    """
    asked = Cuts(cuts=_ages_or_dates(cuts), horizon=horizon)
    settings = Sampling(**sampling)
    model = Model.named(model)() if isinstance(model, str) else model
    read = model.read(records)
    replayed = None
    if policy is not None:
        brief = Brief.of(policy, failure_level)
        failure_level = brief.failure_level
        replayed = replay(read, model, brief, settings, force)
    tester = _Tester(cutting.to_follow(read), model, failure_level, settings, force)
    rounds, skipped = tester.rounds(asked)
    warnings = [*read.warnings, *skipped, *(text for cut in rounds for text in cut.misses())]
    warnings += replayed.warnings if replayed else ()
    result = Backtest(model.name, read, tuple(rounds), tuple(warnings), replayed)
    warn(result.warnings)
    return result


@dataclass(frozen=True)
class _Tester:
    records: Records
    model: Model
    failure_level: float | None
    sampling: Sampling
    force: bool

    def rounds(self, asked: Cuts) -> tuple[list[Round], list[str]]:
        """The rounds, and a warning for each rolling cut that had to be left out. A cut that was given must work."""
        cuts = [Cut(cut, asked.horizon or math.inf) for cut in asked.cuts] or rolling_cuts(
            self.records, asked.horizon
        )
        rounds = []
        errors: list[InputError | UntrustedFitError] = []
        for cut in progress.each("Back-testing", cuts):
            ages = cutting.ages_at(self.records, cut.at)
            past = cutting.before(self.records, ages)
            try:
                rounds.append(self._round(cut, ages, past))
            except (InputError, UntrustedFitError) as error:
                kind = InputError if isinstance(error, InputError) else UntrustedFitError
                errors.append(
                    kind(f"The cut at {cut.at if isinstance(cut.at, str) else f'{cut.at:g}'}: {error}")
                )
                if asked.cuts:
                    break
        if errors and (asked.cuts or not rounds):
            raise errors[0]
        return rounds, [f"A cut is left out. {error}" for error in errors]

    def _round(self, cut: Cut, ages: Array, past: Records) -> Round:
        if not len(past):
            raise InputError("Nothing was recorded before it. Cut later.")
        with filtered("ignore", ResultWarning):
            fit = self.model.fit(past, **self.sampling.model_dump())
            if not self.force:
                fit.require_trust()
            if self.failure_level is not None:
                fit = fit.at(failure_level=self.failure_level)
            rng = np.random.default_rng(self.sampling.seed)
            outcome = follow_up.Backtester.of(fit.model).follow_up(fit, self.records, ages, cut.horizon, rng)
        return _scored(cut.at, fit, outcome, rng)


def _scored(cut: float | str, fit: Fit, outcome: FollowUp, rng: np.random.Generator) -> Round:
    counts = pd.concat([_counts(event, outcome, rng) for event in outcome.totals], ignore_index=True)
    intervals = None if outcome.intervals is None else _judged(outcome.intervals)
    units = outcome.units
    ranking = scores.ranking_scores(units, "risk")
    free_concordance = scores.ranking_scores(units, "baseline")[0] if "baseline" in units else None
    followed = int(units["count"].sum())
    return Round(
        cut, fit, followed, counts, intervals, outcome.quantity, *ranking, free_concordance, outcome.baselines
    )


def _counts(event: str, outcome: FollowUp, rng: np.random.Generator) -> pd.DataFrame:
    """So that an interval alone wins nothing, the last period's count is scored with the scatter of a Poisson count."""
    actual, futures = outcome.totals[event]
    columns = beside_futures(actual, futures)
    table = _judged(pd.DataFrame({"event": event, "within": outcome.within, **columns}))
    baseline = outcome.baseline_totals.get(event, np.full(len(actual), np.nan))
    free_futures = baseline[:, None]
    if event in outcome.baseline_totals and outcome.baselines.values == baselines.LAST_PERIOD:
        free_futures = rng.poisson(free_futures, (len(actual), FUTURES))
    return table.assign(
        baseline=baseline,
        score=scores.ranked_probability_score(futures, actual),
        baseline_score=scores.ranked_probability_score(free_futures, actual),
    )


def _judged(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(held=(table["lower"] <= table["actual"]) & (table["actual"] <= table["upper"]))
