"""Decide on each strategy that applies, and put the decisions side by side."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bayesrel.core import progress
from bayesrel.core.errors import InputError, ResultWarning, warn
from bayesrel.core.filters import filtered
from bayesrel.decision.cost_columns import priced
from bayesrel.decision.decide import decide
from bayesrel.decision.formulation import repeated_for_costs
from bayesrel.decision.result import Decision
from bayesrel.decision.risk import Constraints, Criterion
from bayesrel.decision.today import Year, against_today, checked_currency
from bayesrel.decision.today_settings import Baseline, Stated
from bayesrel.inference.estimate import Estimate
from bayesrel.strategy import cautions, practice
from bayesrel.strategy.candidates import candidates
from bayesrel.strategy.names import INSPECTION, RUN_TO_FAILURE, Candidate
from bayesrel.strategy.ranking import Ranking
from bayesrel.strategy.result import Strategies
from bayesrel.strategy.rows import HALF_PF_INTERVAL, TODAY, Strategy, costed
from bayesrel.strategy.terms import Terms
from bayesrel.zoo.lifetime.policies.block_replacement import BlockReplacement


def strategies(
    estimate: Estimate,
    risk: Criterion | None = None,
    *,
    max_failure_probability: float | None = None,
    min_availability: float | None = None,
    confidence: float = 0.9,
    force: bool = False,
    today: Mapping[str, Any] | str | None = None,
    currency: str | None = None,
    **terms: Any,
) -> Strategies:
    """Compare running to failure, age and block replacement, periodic inspection and proof tests, as each applies.

    Args:
        estimate: A fit, or known parameters from `model.given(...)`. Every strategy rests on it.
        risk: The criterion across the draws, as in `decide`. It chooses each setting, and then the strategy.
        max_failure_probability: A limit on the probability of a failure in one cycle of each strategy.
        min_availability: A limit on the share of time for which the unit is up.
        confidence: The posterior probability with which each limit must hold.
        force: Go on even from a fit whose chains disagree.
        today: What is done now: the time for one of `age`, `block`, `inspection` and `test`, as in `{"age": 500}`;
            or "never". By default it is read from the planned work in the records, if that keeps to an interval.
        currency: The name or the sign of the money in which the costs are. It only labels the savings.
        **terms: The keys of [strategies] in a study: `failure_cost`, and any of `preventive_cost`, `inspection_cost`,
            `service_cost`, `downtime_cost`, `failure_downtime`, `preventive_downtime`, `inspection_downtime` and
            `failure_level`, as the policies take them. With `hidden=True`, a failure goes unseen until a test.

    Returns:
        A row for each strategy, with its best setting and its cost, or with the reason why it does not apply.

    Raises:
        InputError: An option is unknown or out of range, or the model cannot say what running to failure costs.
        UntrustedFitError: The fit did not converge.

    Examples:
        >>> pumps = br.Weibull().given(shape=2, scale=100)
        >>> table = br.strategies(pumps, preventive_cost=1, failure_cost=5)
        >>> table.best.name, round(table.best.settings["age"], 1)
        ('age replacement', 51.1)
    """
    if not isinstance(estimate, Estimate):
        raise InputError(f"strategies needs a fit, or known parameters, but was given {estimate!r:.60}.")
    shared = Terms(**terms)
    limits = Constraints(
        max_failure_probability=max_failure_probability,
        min_availability=min_availability,
        confidence=confidence,
    )
    stated = practice.tidied(today)
    currency = checked_currency(currency, estimate)
    if not force:
        estimate.require_trust()
    if shared.failure_level is not None:
        estimate = estimate.at(failure_level=shared.failure_level)
    pricing = priced(shared, estimate.records, estimate.conditions)  # type: ignore[arg-type]
    common = _on_common_draws(estimate, pricing.policy)
    offered = candidates(common, shared, limits)
    todays = practice.by_strategy(stated, offered)
    decisions, reasons = _decided(
        common, offered, todays, risk=risk, currency=currency, **limits.model_dump()
    )

    ranking = Ranking(decisions)
    best = ranking.best()
    followed = practice.followed(decisions, stated)
    year = Year.of(estimate, "cost rate", currency)
    rows = _rows(ranking, followed, year)
    rows |= {name: Strategy(name, reason) for name, reason in reasons.items()}
    warnings = (
        *cautions.gathered(decisions, best),
        *cautions.thin_wear_out(decisions),
        *cautions.unused(shared, decisions),
    )
    warn(warnings)
    return Strategies(
        rows=rows,
        best=rows[best],
        warnings=warnings,
        _notes=(*pricing.notes, *([] if followed else practice.irregular_notes(decisions))),
        _year=year,
        _estimate=estimate,
        _tables=_study_tables(estimate, shared, stated, decisions[best]),
    )


def _study_tables(estimate: Estimate, terms: Terms, today: Stated | None, best: Decision) -> dict[str, Any]:
    """Those that a study needs beside the estimate's, to give the same table."""
    tables = {"strategies": terms.model_dump(exclude_unset=True) | {"today": today}, "risk": best._risk_table}
    if best._currency:
        tables["data"] = estimate.recipe().get("data", {}) | {"currency": best._currency}
    return tables


def _on_common_draws(estimate: Estimate, terms: Any) -> Estimate:
    """Draws that every policy takes whole, or thins alike: enough for the uncertain costs, and not too many."""
    most = BlockReplacement.most_draws
    if estimate.size > most and not estimate.process.most_draws:
        return estimate.thinned(most)
    return repeated_for_costs(estimate, terms)


def _decided(
    estimate: Estimate, offered: list[Candidate], todays: Mapping[str, Stated], **options: Any
) -> tuple[dict[str, Decision], dict[str, str]]:
    """The decision on each strategy that has one, and the reason for each that has none."""
    decisions = {}
    reasons = {}
    for candidate in progress.each("Weighing the strategies", offered):
        name = candidate.name
        if candidate.policy is None:
            reasons[name] = str(candidate.reason)
            continue
        try:
            with filtered("ignore", ResultWarning):
                decisions[name] = decide(
                    estimate, candidate.policy, force=True, today=todays.get(name), **options
                )
        except InputError as refusal:
            if name == RUN_TO_FAILURE or name in todays:
                raise
            reasons[name] = str(refusal)
    return decisions, reasons


def _rows(ranking: Ranking, today: Baseline | None, year: Year | None) -> dict[str, Strategy]:
    """The strategies that were decided, and then the practices to compare them with."""
    decisions = ranking.decisions
    unit = decisions[RUN_TO_FAILURE].estimate.time_unit
    chances = ranking.chances()
    plans = {name: (decision._problem, decision.settings) for name, decision in decisions.items()}
    if INSPECTION in decisions:
        rule: Any = decisions[INSPECTION].supplements["rule_of_thumb"]
        plans[HALF_PF_INTERVAL] = (decisions[INSPECTION]._problem, {"interval": rule.interval})
    rows = {}
    for name, (problem, settings) in plans.items():
        row = costed(name, problem, settings, unit)
        rows[name] = replace(row, probability_cheapest=chances.get(name), decision=decisions.get(name))
        if today is not None:
            paired = today._replace(problem=ranking.paired(today.problem))
            against = against_today(paired, ranking.paired(problem), settings, unit, year)
            rows[name] = replace(rows[name], today=against)
    if today is not None:
        rows[TODAY] = costed(TODAY, today.problem, today.settings, unit, today.share)
    return rows
