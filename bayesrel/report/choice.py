"""The sections of a report that compare the chosen settings with others."""

import math

from bayesrel.core.wording import duration, listed, number, percent
from bayesrel.decision import robustness as other
from bayesrel.decision.advice import Adviser
from bayesrel.decision.policy import Settings
from bayesrel.decision.result import Decision
from bayesrel.decision.sensitivity import NEAR
from bayesrel.report.html import Block, printed, table, text


def rivals(decision: Decision) -> list[Block]:
    """What each criterion would choose, and then any supplements."""
    supplements = [
        block
        for key, supplement in decision.supplements.items()
        for block in (*text(key.replace("_", " ").capitalize(), kind="heading"), *printed(supplement.lines()))
    ]
    if decision.draws == 1 or not _has_a_choice(decision):
        return supplements
    found, measure = other.criteria(decision), decision.policy.measure
    plain, cautious, worst = found["mean"], found["cvar"], f"worst {percent(1 - other.tail_level(decision))}"
    rows = [
        (
            name + " (used)" * (name == decision.risk.name),
            _advice(decision, own.settings),
            number(own.mean, 4),
            number(own.tail, 4),
            "breaks the limits" if own.breaks else _above(own.mean, plain.mean),
        )
        for name, own in found.items()
    ]
    price = (
        f"Caution by cvar costs {_size(cautious.mean / plain.mean - 1)} more on average than the mean's choice, and "
        f"saves {_size(1 - cautious.tail / plain.tail)} in the {worst} of cases."
        if 0 < cautious.tail < plain.tail < math.inf
        else "Here caution changes nothing."
    )
    head = ["criterion", "choice", f"mean {measure}", f"mean of the {worst}", "extra on average"]
    heading = text("What each attitude to risk would choose", kind="heading")
    price += _on_draws(decision, decision._information.estimate.size)
    return [*heading, *table(head, rows, wordy=2), *text(price), *supplements]


def robustness(decision: Decision) -> list[Block]:
    if not _has_a_choice(decision):
        return text("Every setting was given, or follows from a rule, so there was no choice to test.")
    costs, priors = other.costs(decision), other.priors(decision)
    few = _on_draws(decision, other.EXPENSIVE_DRAWS) if decision._problem.expensive else ""
    unanswered, method = "too far to judge without a new fit", " The draws were reweighted, with no new fit."
    return [
        *_shifts(decision, "If a cost were different", costs, "there is no best choice", few),
        *_shifts(decision, "If the priors were different", priors, unanswered, method),
        *_information(decision),
    ]


def _shifts(
    decision: Decision, title: str, shifts: list[other.SensitivityCase], unanswered: str, method: str
) -> list[Block]:
    if not shifts:
        return []

    def row(shift: other.SensitivityCase) -> tuple[str, str, str]:
        if shift.settings is None:
            return shift.case, unanswered, ""
        excess = "breaks the limits" if shift.breaks else _size(shift.excess)
        return shift.case, _advice(decision, shift.settings), excess

    telling = [each.case for each in shifts if each.breaks or each.excess > NEAR]
    judged = "every case" if all(each.settings for each in shifts) else "every case that could be judged"
    verdict = (
        f"It would pay to choose again with: {listed(telling)}."
        if telling
        else f"The recommendation stays within 1% of the best in {judged}."
    )
    head = ["case", "best choice then", "extra cost of the recommendation"]
    return [
        *text(title, kind="heading"),
        *text(verdict + method),
        *table(head, list(map(row, shifts)), wordy=2),
    ]


def _information(decision: Decision) -> list[Block]:
    if decision.draws == 1:
        return []
    value, information = decision.value_of_perfect_information, decision._information
    whole, measure = information.table.losses[information.single].mean(), decision.policy.measure
    parts = sorted(decision.value_by_parameter.items(), key=lambda part: -part[1]) if value else []
    return [
        *text("What more knowledge would be worth", kind="heading"),
        *text(
            f"Knowing everything that is uncertain here would lower the mean {measure} by {number(value, 2)}, which is "
            f"{_size(value / (whole or 1))} of it. No study can be worth more."
        ),
        *table(
            ["knowing only", "would save", "share of that"],
            [(name.replace("_", " "), number(own, 2), f"{own / value:.0%}") for name, own in parts],
        ),
    ]


def _has_a_choice(decision: Decision) -> bool:
    return bool(decision._point)


def _advice(decision: Decision, settings: Settings) -> str:
    """Numbers by their names. Anything longer needs the policy's own words."""
    unit = decision.estimate.time_unit
    if settings == decision._baseline:
        return decision.policy.baseline_name
    if not all(isinstance(value, int | float) for value in settings.values()):
        return Adviser.of(decision.policy).advice(settings, unit)
    spans = decision._problem.policy.ranges(decision._problem.lead)
    return ", ".join(
        f"{name.replace('_', ' ')} {duration(value, unit if name in spans and spans[name].origin is None else None)}"
        for name, value in settings.items()
    )


def _on_draws(decision: Decision, count: int) -> str:
    return f" This was worked out on {count:,} of the draws." * (count < decision.draws)


def _above(value: float, least: float) -> str:
    return (
        "0%" if not least or value == least else _size(value / least - 1) if value > 0.99 * least else "less"
    )


def _size(share: float) -> str:
    if share <= 0:
        return "0%"
    return "under 0.1%" if share < 0.001 else f"{share:.1%}" if share < 10 else "over 1,000%"
