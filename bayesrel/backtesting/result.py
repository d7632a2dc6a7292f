"""The result of a back-test: each cut, and all of them together."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesrel.backtesting import scores
from bayesrel.backtesting.outcome import Baselines
from bayesrel.backtesting.replay_result import Replay
from bayesrel.core import notebook
from bayesrel.core.summary import jsonable
from bayesrel.core.wording import aligned, counted, duration, number
from bayesrel.inference.fit import Fit
from bayesrel.records.base import Records


@dataclass(frozen=True, eq=False)
class Round:
    """The `fit` of the records up to one `cut`, and how it did on the `units` that were then in service.

    `counts` has a row for each kind of `event` and time `within` which they came: `actual`, the mean `predicted`,
    the 90% interval from `lower` to `upper`, and whether that `held`. `intervals` has the same for each unit, if
    units have intervals of their own, which are on a `quantity`. `concordance` is the chance that a unit which failed
    was ranked above one that did not, and `top_tenth` the share of the failed that were in the tenth most at risk.
    Both are None if all units were ranked alike, or fared alike.

    Each table also has the `baseline`, which is the prediction with no model. `counts` has the `score` of each and the
    `baseline_score`, as CRPS. `baseline_concordance` is that of the ranking with no model.
    """

    cut: float | str
    fit: Fit
    units: int
    counts: pd.DataFrame
    intervals: pd.DataFrame | None
    quantity: str
    concordance: float | None
    top_tenth: float | None
    baseline_concordance: float | None = None
    _baselines: Baselines = field(default_factory=Baselines)

    @property
    def _final_counts(self) -> pd.DataFrame:
        return self.counts.drop_duplicates("event", keep="last")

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
            "baseline_concordance": self.baseline_concordance,
        }

    def lines(self) -> list[str]:
        lines = [
            f"Cut at {self.when}: fitted to {self.fit.records}; check {self.fit.adequacy.verdict}. "
            f"{counted(self.units, 'unit')} in service then {'was' if self.units == 1 else 'were'} followed."
        ]
        if self.intervals is not None and len(self.intervals):
            lines.append(_held_by_unit(self.quantity, self.intervals["held"]))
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
        about |= {"rounds": rounds, "coverage": self.coverage}
        about |= {"baselines": [contest._asdict() for contest in scores.contests(self.rounds)]}
        return jsonable(about | {"warnings": self.warnings})

    def lines(self) -> list[str]:
        """The result in words, without its warnings. Of several cuts, it shows each total at its horizon alone."""
        is_single = len(self.rounds) == 1
        shown = pd.concat(
            (cut.counts if is_single else cut._final_counts).assign(
                cut=cut.cut, check=cut.fit.adequacy.verdict
            )
            for cut in self.rounds
        )
        totals = "running totals" if is_single else "totals"
        title = f"Back-test of {self.model}: the 90% intervals held {shown['held'].sum()} of {len(shown)} {totals}."
        header = ["cut", "event", "within", "predicted", "baseline", "actual", "held", "check"]
        table = aligned([header, *map(_cells, shown.to_dict("records"))])
        about = self.rounds[0].lines() if is_single else self._lines_of_all_cuts()
        contests = scores.contests(self.rounds)
        lines = [title, *(f"  {row}" for row in table), *about]
        lines += [*(contest.in_words() for contest in contests), *scores.verdict(contests)]
        return lines + self.replay.lines() if self.replay else lines

    def _lines_of_all_cuts(self) -> list[str]:
        fewest = min(cut.units for cut in self.rounds)
        most = max(cut.units for cut in self.rounds)
        units = counted(most, "unit") if fewest == most else f"{fewest:,} to {most:,} units"
        lines = [f"Each cut was fitted to what was known by then, and followed {units}."]
        held = [
            is_held for cut in self.rounds if cut.intervals is not None for is_held in cut.intervals["held"]
        ]
        if held:
            lines.append(_held_by_unit(self.rounds[0].quantity, pd.Series(held)))
        return lines

    def __repr__(self) -> str:
        return "\n".join([*self.lines(), *(f"Warning: {message}" for message in self.warnings)])

    def _repr_html_(self) -> str:
        title, *lines = (line for line in self.lines() if not line.startswith("  "))
        return notebook.card(title, lines, {}, self.warnings) + self.table().to_html(float_format=number)


def _held_by_unit(quantity: str, held: pd.Series) -> str:
    return f"Each unit's 90% interval on {quantity} held for {held.sum():,} of {len(held):,} ({held.mean():.0%})."


def _cells(row: Mapping[str, Any]) -> list[str]:
    return [
        row["cut"] if isinstance(row["cut"], str) else number(row["cut"]),
        row["event"],
        number(row["within"]),
        _predicted(row),
        "-" if np.isnan(row["baseline"]) else _mean_count(row["baseline"]),
        f"{row['actual']:,}",
        "yes" if row["held"] else "no",
        row["check"],
    ]


def _predicted(row: Mapping[str, Any]) -> str:
    return f"{_mean_count(row['predicted'])} ({row['lower']:,.0f} to {row['upper']:,.0f})"


def _mean_count(mean: float) -> str:
    return f"{mean:,.0f}" if mean >= 10 else f"{mean:.1f}"
