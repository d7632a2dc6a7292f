"""The check of graded condition: changes of grade and failures, by age, by gap and by the time already in a grade."""

from typing import Any

import numpy as np
import pandas as pd

from bayesrel.core.wording import counted
from bayesrel.inference.checks import counting
from bayesrel.inference.checks.checker import REMEDY, Checker, Evidence, Expected
from bayesrel.inference.checks.counting import Events
from bayesrel.maths import Array
from bayesrel.records.grades import Grades
from bayesrel.records.readers import survival
from bayesrel.zoo.condition.models.condition import Condition
from bayesrel.zoo.condition.process import cumulative_hazard
from bayesrel.zoo.condition.visits import DATED_FAILURE, first_weights, forward

_REMEDY = "Try --phases 2, covariates, or --model auto."
_TITLES = ("Worse grades", "Drops of two grades", "Failures")
_MOST_STEPS = 20_000
_WORDS = {
    "the time already seen in the grade": (
        "up to a time {} in a grade",
        "after a time over {} in a grade",
        "after a time of {} to {} in a grade",
    ),
    "the gap between inspections": ("in gaps of up to {}", "in gaps of over {}", "in gaps from {} to {}"),
    "age": ("by age {}", "after age {}", "from age {} to {}"),
}

Kinds = dict[Events, tuple[Array, Array, Array]]


class ConditionChecker(Checker):
    model: Condition

    def gaps(
        self, estimate: Any, records: Grades, most: int | None = _MOST_STEPS
    ) -> tuple[pd.DataFrame, Kinds]:
        """A row for each gap; and for each kind of event: where it could come, whether it did, and its mean count.

        The means are by draw, given the unit's record up to then. Of over `most` rows, some units stand for all.
        """
        model, few = self.model, estimate.thinned(40)
        visits, failure = model._visits(records), len(model._scale.grades)
        first, sampled = (
            first_weights(visits, model._scale),
            visits.unit % (len(records) // (most or 10**12) + 1) == 0,
        )
        visits, time, process = visits.take(sampled), records["time"][sampled], model.process(few.draws)
        ahead = forward(
            process, visits, first, model._effects.row_accelerations(few.draws, records, {}, visits.row)
        ).ahead
        spell = np.cumsum((visits.before != np.roll(visits.before, 1)) | np.roll(visits.reset >= 0, 1))
        stay = pd.Series(visits.gap).groupby(spell).cumsum() - visits.gap
        table = pd.DataFrame(dict(zip(_WORDS, [stay, visits.gap, time], strict=True))).assign(
            rank=visits.before
        )
        exact, open_ = visits.seen == failure + DATED_FAILURE, (visits.gap > 0) & (visits.before < failure)
        # If failures are dated, a grade is read only on a unit that has lasted.
        ranks = np.einsum("nds,srd->nrd", ahead, process.reading)[:, : failure + (not exact.any())]
        ranks, read = ranks / ranks.sum(axis=1, keepdims=True), open_ & (visits.seen < ranks.shape[1])
        kinds = {}
        for drop, words in ((1, "a worse grade"), (2, "a unit worse by two grades or more")):
            worse = np.arange(ranks.shape[1]) >= (visits.before + drop)[:, None]
            events = Events("change of grade", f"inspections found {words}")
            kinds[events] = read, visits.seen >= visits.before + drop, (ranks * worse[..., None]).sum(axis=1)
        failed = exact | (visits.seen == failure)
        if exact.any():
            kinds[counting.FAILURES] = (
                open_,
                failed,
                np.where(failed & ~exact, 0.5, 1)[:, None] * cumulative_hazard(ahead),
            )
        else:
            kinds[Events("failure", "units were found failed")] = read, failed, ahead[..., -1]
        return table, kinds

    def evidence(self, estimate: Any, rng: np.random.Generator) -> list[Evidence]:
        (table, kinds), names, found = self.gaps(estimate, estimate.records), self.model._scale.names, []
        for place, (events, (rows, seen, means)) in enumerate(kinds.items()):
            failures, seen, means = events is counting.FAILURES, seen[rows].astype(float), means[rows]
            # A failure cuts its own gap short, and a drop of two grades is rare.
            for key in (
                ["rank", "age", *list(_WORDS)[:1]] if failures else ["rank"] if place else list(_WORDS)
            ):
                values = (
                    table[key].to_numpy()[rows]
                    - (failures and key == "age") * table[list(_WORDS)[1]].to_numpy()[rows]
                )
                if not means.any():
                    continue
                if key == "rank":
                    edges, where = (
                        np.arange(len(names) - 2),
                        lambda a, b: f"from grade {names[a]}" + f" to {names[b]}" * bool(b > a),
                    )
                else:
                    digits = 10.0 ** (np.floor(np.log10(np.maximum(values, 1e-300))) - 1)
                    values = np.round(values / digits) * digits
                    edges = counting.even_edges(values, means)
                    where = counting.between(edges, *_WORDS[key])
                cells = counting.binned(values, seen, means, edges, where)
                if not failures:
                    cells = cells._replace(
                        withheld=np.diag(
                            counting.binned(values, seen, means**2, edges, where).means.mean(axis=1)
                        )
                    )
                title = f"{_TITLES[place]} by {key.replace('rank', 'grade')}"
                found += counting.compared(title, [cells], events, rng) if len(edges) or key == "age" else []
        return [each._replace(remedy=_REMEDY if self.model.phases == 1 else REMEDY) for each in found]

    def expected_events(self, estimate: Any) -> dict[str, Expected]:
        table, kinds = self.gaps(estimate, estimate.records)
        each = [
            Expected(table["age"].to_numpy()[rows], seen[rows], means[rows])
            for rows, seen, means in kinds.values()
        ]
        if counting.FAILURES in kinds:
            # A dated failure can come at any time in its gap, so its mean is spread over that.
            ages, seen, means = each[-1]
            back = np.linspace(0, 1, 4, endpoint=False)[:, None]
            gaps = table["the gap between inspections"].to_numpy()[kinds[counting.FAILURES][0]]
            each[-1] = Expected(
                (ages - back * gaps).ravel(), ((back == 0) * seen).ravel(), np.tile(means / 4, (4, 1))
            )
        return dict(zip(["worse grades", "failures"], each[::2], strict=False))

    def warnings(self, fit: Any) -> list[str]:
        visits, scale = self.model._visits(fit.records), self.model._scale
        ranks = np.where(visits.seen == len(scale.grades) + DATED_FAILURE, len(scale.grades), visits.seen)
        moved = (ranks <= len(scale.grades)) & (visits.before >= 0)
        passed = [
            np.sum(moved & (visits.before <= rank) & (ranks > rank)) for rank in range(len(scale.grades))
        ]
        dated = self.model.dated_failures and fit.records._days is not None
        unwatched = bool(dated) and not {"end", "failure"} & set(fit.records["event"])
        remedy = "Write failure in a column 'event' for each, and give the as-of date."
        return [f"{survival.UNWATCHED} {remedy}"] * unwatched + [
            f"Only {counted(count, 'unit')} {'was' if count == 1 else 'were'} seen to get worse than grade {name}, so "
            "the stay in it, and any plan that lets a unit reach it, rest much on the prior."
            for name, count in zip(scale.grades, passed, strict=True)
            if count < 3
        ]
