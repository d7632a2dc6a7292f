"""The scores of a back-test, and what they say of a model beside the free baseline."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from bayesrel.core.wording import listed, number
from bayesrel.maths import Array

if TYPE_CHECKING:
    from bayesrel.backtesting.result import Round

RANKING, UNITS = "ranking", "each unit"
_LEAST_GAIN, _LEAST_CONCORDANCE_GAIN = 0.05, 0.01


def ranked_probability_score(futures: Array, actual: Array) -> Array:
    """The CRPS of each row of simulated `futures`. It is proper, is in the unit of the count, and is best when low."""
    size = futures.shape[1]
    spread = np.sort(futures, axis=1) @ (2 * np.arange(size) - size + 1) / size**2
    return np.abs(futures - actual[:, None]).mean(axis=1) - spread


def ranking_scores(units: pd.DataFrame, key: str) -> tuple[float | None, float | None]:
    """The concordance by the column `key`, and the share of the failed in its top tenth. Ties share their places."""
    ranks = units.groupby(units[key].astype("float32"))[["count", "failed"]].sum().iloc[::-1].astype(float)
    failed = ranks["failed"].to_numpy()
    sound = (ranks["count"] - ranks["failed"]).to_numpy()
    if len(ranks) < 2 or not failed.any() or not sound.any():
        return None, None
    concordance = sound @ (failed.cumsum() - failed / 2) / failed.sum() / sound.sum()
    top = np.interp(ranks["count"].sum() / 10, [0, *ranks["count"].cumsum()], [0, *failed.cumsum()])
    return float(concordance), float(top / failed.sum())


class Contest(NamedTuple):
    """The model's `score` on some `subject` beside that of a `baseline`, and whether the model `adds` anything.

    For totals the score is the CRPS, and `error` the mean distance of the prediction from the count. For each unit it
    is the mean or median error, and for the ranking the concordance.
    """

    subject: str
    baseline: str
    score: float
    baseline_score: float
    adds: bool
    error: float = math.nan
    baseline_error: float = math.nan

    def in_words(self) -> str:
        if self.subject == RANKING:
            scores = f"Ranking: concordance {self.score:.2f}, against {self.baseline_score:.2f} by {self.baseline}."
        elif self.subject == UNITS:
            scores = (
                f"Each unit: typically out by {number(self.score)}, against {number(self.baseline_score)} for "
                f"{self.baseline}."
            )
        else:
            scores = (
                f"Total {self.subject}: out by {number(self.error)} on average, against {number(self.baseline_error)} "
                f"for {self.baseline}. Score {number(self.score)}, against {number(self.baseline_score)} (CRPS; lower "
                "is better)."
            )
        return scores if self.adds else f"{scores} The model adds nothing here."


def contests(rounds: Sequence["Round"]) -> list[Contest]:
    """Over all the cuts. Each total counts once, at the end of its horizon."""
    return [*_of_totals(rounds), *_of_units(rounds), *_of_ranking(rounds)]


def verdict(results: Sequence[Contest]) -> list[str]:
    """A sentence on the whole, if there was a baseline."""
    baselines = listed(list(dict.fromkeys(result.baseline for result in results)))
    won = sum(result.adds for result in results)
    if not results:
        return []
    if not won:
        return [f"On these records the model adds nothing to what needs no model: {baselines}."]
    if won == len(results):
        return [f"The model did better than what needs no model: {baselines}."]
    return [f"The model did better than what needs no model in {won} of these {len(results)}."]


def _of_totals(rounds: Sequence["Round"]) -> list[Contest]:
    totals = pd.concat([cut._final_counts.assign(name=cut._baselines.values) for cut in rounds])
    results = []
    for (event, name), rows in totals.dropna(subset="baseline").groupby(["event", "name"], sort=False):
        score = rows["score"].mean()
        baseline_score = rows["baseline_score"].mean()
        errors = rows[["predicted", "baseline"]].sub(rows["actual"], axis=0).abs().mean()
        adds = bool(score < (1 - _LEAST_GAIN) * baseline_score)
        results.append(
            Contest(event, name, score, baseline_score, adds, errors["predicted"], errors["baseline"])
        )
    return results


def _of_units(rounds: Sequence["Round"]) -> list[Contest]:
    """A line may never reach its level, so ages are judged by their median error. Counts are by their mean."""
    tables = [cut.intervals for cut in rounds if cut.intervals is not None and "baseline" in cut.intervals]
    if max(map(len, tables), default=0) < 2:
        return []
    units = pd.concat(tables)
    errors = units[["predicted", "baseline"]].sub(units["actual"], axis=0).abs()
    typical = errors.mean() if units["actual"].dtype.kind == "i" else errors.median()
    adds = bool(typical["predicted"] < (1 - _LEAST_GAIN) * typical["baseline"])
    return [Contest(UNITS, rounds[0]._baselines.values, typical["predicted"], typical["baseline"], adds)]


def _of_ranking(rounds: Sequence["Round"]) -> list[Contest]:
    """Units that are all ranked alike are ranked as by chance."""
    ranked = [cut for cut in rounds if cut.concordance is not None or cut.baseline_concordance is not None]
    if not ranked or not ranked[-1]._baselines.ranking:
        return []
    pairs = pd.DataFrame([(cut.concordance, cut.baseline_concordance) for cut in ranked], dtype=float)
    ours, theirs = pairs.fillna(0.5).mean()
    return [
        Contest(RANKING, ranked[-1]._baselines.ranking, ours, theirs, ours > theirs + _LEAST_CONCORDANCE_GAIN)
    ]
