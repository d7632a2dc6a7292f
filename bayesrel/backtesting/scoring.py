"""A back-test from start to finish, and its result."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import BeforeValidator
from scipy import special

from bayesrel.backtesting import follow_up
from bayesrel.backtesting.folds import Brief
from bayesrel.backtesting.replay import replay
from bayesrel.backtesting.replay_result import Replay
from bayesrel.core import notebook, progress
from bayesrel.core.errors import InputError, ResultWarning, warn
from bayesrel.core.filters import filtered
from bayesrel.core.options import Options, Positive, split_commas
from bayesrel.core.summary import QUANTILES, jsonable
from bayesrel.core.wording import aligned, counted, duration, number
from bayesrel.decision.policy import Policy
from bayesrel.decision.result import Decision
from bayesrel.inference.fit import Fit, Sampling
from bayesrel.inference.model import Model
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
    """The ages or dates at which to cut the records. That by which half of the events had come, unless given."""
    horizon: Positive | None = None
    """How long after each cut to predict. To the end of the records unless given."""

    @classmethod
    def label(cls) -> str:
        return "backtest"


@dataclass(frozen=True, eq=False)
class Round:
    """The `fit` of the records up to one `cut`, and how it did on the `units` that were then in service.

    `counts` has a row for each kind of `event` and time `within` which they came: `actual`, the mean `predicted`,
    the 90% interval from `lower` to `upper`, and whether that `held`. `intervals` has the same for each unit, if
    units have intervals of their own, which are on a `quantity`. `concordance` is the chance that a unit which failed
    was ranked above one that did not, and `top_tenth` the share of the failed that were in the tenth most at risk.
    Both are None if all units were ranked alike, or fared alike.
    """

    cut: float | str
    fit: Fit
    units: int
    counts: pd.DataFrame
    intervals: pd.DataFrame | None
    quantity: str
    concordance: float | None
    top_tenth: float | None

    @property
    def when(self) -> str:
        return self.cut if isinstance(self.cut, str) else f"age {duration(self.cut, self.fit.time_unit)}"

    def to_dict(self) -> dict[str, Any]:
        own = self.intervals
        return {
            "cut": self.cut,
            "adequacy": self.fit.adequacy.to_dict(),
            "records": self.fit.own_records().totals(),
            "units": self.units,
            "counts": self.counts.to_dict("records"),
            "intervals": None if own is None else own.reset_index().to_dict("records"),
            "coverage": None if own is None or own.empty else own["held"].mean(),
            "concordance": self.concordance,
            "top_tenth": self.top_tenth,
        }

    def lines(self) -> list[str]:
        lines = [
            f"Cut at {self.when}: fitted to {self.fit.records}; check {self.fit.adequacy.verdict}. "
            f"{counted(self.units, 'unit')} in service then {'was' if self.units == 1 else 'were'} followed."
        ]
        if self.intervals is not None and len(self.intervals):
            held = self.intervals["held"]
            lines.append(
                f"Each unit's 90% interval on {self.quantity} held for {held.sum():,} of {len(held):,} "
                f"({held.mean():.0%})."
            )
        if self.concordance is None or self.top_tenth is None:
            return [
                *lines,
                "There is no ranking to score: the units were all ranked alike, or all fared alike.",
            ]
        return [
            *lines,
            f"Ranking: the tenth most at risk held {self.top_tenth:.0%} of the units that failed. The concordance is "
            f"{self.concordance:.2f}, where chance gives 0.5.",
        ]

    def misses(self) -> list[str]:
        """A count far outside its interval, and units' intervals that held too seldom to be chance."""
        messages, counts = [], self.counts
        excess = np.maximum(counts["actual"] - counts["upper"], counts["lower"] - counts["actual"])
        if (far := excess / (counts["upper"] - counts["lower"] + 1)).max() > 0.15:
            row = counts.loc[far.idxmax()]
            messages.append(
                f"The back-test missed. Within {duration(row['within'], self.fit.time_unit)} of {self.when} there were "
                f"{row['actual']:,.0f} {row['event']}, where the fit of the past predicted {_predicted(row)}."
            )
        held = pd.Series() if self.intervals is None else self.intervals["held"]
        if len(held) and held.mean() < 0.8 and special.bdtr(held.sum(), len(held), 0.9) < 0.02:
            messages.append(
                f"The back-test missed. From {self.when}, the units' 90% intervals held for only {held.sum():,} of "
                f"{len(held):,}."
            )
        return messages


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """How a `model` would have predicted the `records`: one of the `rounds` for each cut, and any `warnings`."""

    model: str
    records: Records
    rounds: tuple[Round, ...]
    warnings: tuple[str, ...]
    replay: Replay | None = None
    """What a policy would have cost on units that were left out, if one was given."""

    def table(self) -> pd.DataFrame:
        """A row for each `cut`, kind of event and span: the count predicted, the `actual` one, and if it `held`."""
        return pd.concat([own.counts.assign(cut=own.cut) for own in self.rounds], ignore_index=True)

    @property
    def coverage(self) -> float:
        """The share of the 90% predictive intervals that held the actual count."""
        return float(self.table()["held"].mean())

    def to_dict(self) -> dict[str, Any]:
        """The result in the types of strict JSON."""
        rounds = [own.to_dict() for own in self.rounds]
        about: dict[str, Any] = {"model": self.model, "time_unit": self.records.time_unit}
        about |= {"replay": self.replay.to_dict() if self.replay else None}
        return jsonable(about | {"rounds": rounds, "coverage": self.coverage, "warnings": self.warnings})

    def lines(self) -> list[str]:
        """The result in words, without its warnings."""
        rows = [
            [
                str(own.cut if isinstance(own.cut, str) else number(own.cut)),
                row["event"],
                number(row["within"]),
                _predicted(row),
                f"{row['actual']:,}",
                "yes" if row["held"] else "no",
            ]
            for own in self.rounds
            for row in own.counts.to_dict("records")
        ]
        held = self.table()["held"]
        table = aligned([["cut", "event", "within", "predicted", "actual", "held"], *rows])
        title = (
            f"Back-test of {self.model}: the 90% intervals held {held.sum()} of {len(held)} running totals."
        )
        lines = [
            title,
            *(f"  {row}" for row in table),
            *(line for own in self.rounds for line in own.lines()),
        ]
        return lines + self.replay.lines() if self.replay else lines

    def __repr__(self) -> str:
        return "\n".join([*self.lines(), *(f"Warning: {message}" for message in self.warnings)])

    def _repr_html_(self) -> str:
        title, *lines = (line for line in self.lines() if not line.startswith("  "))
        return notebook.card(title, lines, {}, self.warnings) + self.table().to_html(float_format=number)


def _predicted(row: Mapping[str, Any]) -> str:
    mean = row["predicted"]
    return f"{f'{mean:,.0f}' if mean >= 10 else f'{mean:.1f}'} ({row['lower']:,.0f} to {row['upper']:,.0f})"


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
        cuts: Ages in the records' unit or, if those were read from dates, dates. By default there is one cut, where
            half of the events had come.
        horizon: How long after a cut to predict, in the records' unit. By default, as long as the records run.
        failure_level: For wear, the level that counts as a failure.
        policy: A policy to replay on units that are left out in folds. A decision lends its policy, criterion, limits
            and conditions of use.
        force: Go on even from a fit whose chains disagree.
        **sampling: The `seed`, `draws`, `chains` and `tune` of each fit.

    Returns:
        The predicted and the actual counts after each cut.

    Raises:
        InputError: A cut leaves nothing to fit, or nothing to predict; or the policy cannot be replayed.
        UntrustedFitError: A fit did not converge.

    Examples:
        >>> tested = br.backtest(br.dataset("ball_bearings"), "weibull", cuts=70, horizon=30)
        >>> int(tested.table()["actual"].iloc[-1])  # the failures from age 70 to 100
        3
    """
    asked, settings = Cuts(cuts=_ages_or_dates(cuts), horizon=horizon), Sampling(**sampling)
    model = Model.named(model)() if isinstance(model, str) else model
    read, rounds = model.read(records), []
    replayed = None
    if policy is not None:
        brief = Brief.of(policy, failure_level)
        failure_level = brief.failure_level
        replayed = replay(read, model, brief, settings, force)
    for cut in progress.each("Back-testing", asked.cuts or [cutting.default_cut(read)]):
        ages = cutting.ages_at(read, cut)
        past = cutting.before(read, ages)
        try:
            if not len(past):
                raise InputError("Nothing was recorded before it. Cut later.")
            with filtered("ignore", ResultWarning):
                fit = model.fit(past, **settings.model_dump())
                if not force:
                    fit.require_trust()
                fit = fit if failure_level is None else fit.at(failure_level=failure_level)
                rng = np.random.default_rng(settings.seed)
                backtester = follow_up.Backtester.of(fit.model)
                rounds.append(
                    _scored(cut, fit, backtester.follow_up(fit, read, ages, horizon or math.inf, rng))
                )
        except InputError as error:
            raise InputError(f"The cut at {cut if isinstance(cut, str) else f'{cut:g}'}: {error}") from None
    warnings = [*read.warnings, *(text for own in rounds for text in own.misses())]
    warnings += replayed.warnings if replayed else ()
    result = Backtest(model.name, read, tuple(rounds), tuple(warnings), replayed)
    warn(result.warnings)
    return result


def _scored(cut: float | str, fit: Fit, outcome: follow_up.FollowUp) -> Round:
    def judged(table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(held=(table["lower"] <= table["actual"]) & (table["actual"] <= table["upper"]))

    tables = []
    for event, (actual, futures) in outcome.totals.items():
        lower, _, upper = np.quantile(futures, QUANTILES, axis=1, method="inverted_cdf")
        columns = {"actual": actual, "predicted": futures.mean(axis=1), "lower": lower, "upper": upper}
        tables.append(pd.DataFrame({"event": event, "within": outcome.within, **columns}))
    intervals = None if outcome.intervals is None else judged(outcome.intervals)
    counts, units = judged(pd.concat(tables, ignore_index=True)), int(outcome.units["count"].sum())
    return Round(cut, fit, units, counts, intervals, outcome.quantity, *_ranking(outcome.units))


def _ranking(units: pd.DataFrame) -> tuple[float | None, float | None]:
    """The concordance, and the share of the failed in the top tenth. Units of equal risk share their places."""
    ranks = units.groupby(units["risk"].astype("float32"))[["count", "failed"]].sum().iloc[::-1].astype(float)
    failed, sound = ranks["failed"].to_numpy(), (ranks["count"] - ranks["failed"]).to_numpy()
    if len(ranks) < 2 or not failed.any() or not sound.any():
        return None, None
    concordance = sound @ (failed.cumsum() - failed / 2) / failed.sum() / sound.sum()
    top = np.interp(ranks["count"].sum() / 10, [0, *ranks["count"].cumsum()], [0, *failed.cumsum()])
    return float(concordance), float(top / failed.sum())
