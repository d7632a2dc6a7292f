"""What a work plan's policy saves against today's practice, in the long run."""

from typing import NamedTuple

from bayesrel.core.errors import InputError
from bayesrel.decision import today_settings
from bayesrel.decision.advice import Adviser
from bayesrel.decision.cost_columns import priced
from bayesrel.decision.formulation import formulate
from bayesrel.decision.policy import Policy
from bayesrel.decision.risk import Constraints, Criterion
from bayesrel.decision.search import best_settings
from bayesrel.decision.today import Present, Today, Year, against_today
from bayesrel.decision.today_settings import Stated
from bayesrel.decision.warnings import reach_of_today
from bayesrel.inference.estimate import Estimate
from bayesrel.records.practice import Practice


class LongRun(NamedTuple):
    """The `advice` that `decide` gives, its saving against `today`, and the `warnings` about that."""

    advice: str
    today: Today
    warnings: list[str]

    def lines(self, warnings: list[str]) -> list[str]:
        verdict, practice = self.today.lines(warnings)
        return [
            "The savings above are against no planned work. With no limit on the budget or the dates, the long-run "
            f"choice is: {self.advice} {verdict}",
            practice,
        ]


def long_run(
    estimate: Estimate,
    policy: Policy,
    risk: Criterion,
    limits: Constraints,
    stated: Stated | None,
    year: Year | None,
) -> LongRun | None:
    """None if today's practice is not known, or is only on record where the units have no one rule."""
    if stated is None and today_settings.work_on_record(estimate, policy).practice == Practice():
        return None
    try:
        problem = formulate(
            estimate, priced(policy, estimate.records, estimate.conditions).policy, risk, limits
        )
        settings = best_settings(problem)
    except InputError as error:
        if stated is None:
            return None
        raise InputError(f"A saving against today needs one rule for all the units. {error}") from None
    baseline = Present.of(estimate, problem, stated).baseline
    if baseline is None:
        return None
    return LongRun(
        Adviser.of(policy).advice(settings, estimate.time_unit),
        against_today(baseline, problem, settings, estimate.time_unit, year),
        list(reach_of_today(estimate, baseline)),
    )
