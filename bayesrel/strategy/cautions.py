"""The warnings of a table of strategies."""

from collections.abc import Mapping

from bayesrel.core import doubts
from bayesrel.core.wording import counted, listed
from bayesrel.decision.result import Decision
from bayesrel.strategy.names import AGE, BLOCK, RUN_TO_FAILURE
from bayesrel.strategy.terms import Terms

_FEW_FAILURES = 5


def gathered(decisions: Mapping[str, Decision], best: str) -> list[str]:
    """Each warning once. One that is not the estimate's begins with the strategies that it is about."""
    of_estimate = decisions[best].estimate.warnings
    owners: dict[str, list[str]] = {}
    for name, decision in decisions.items():
        for message in decision.warnings:
            if message not in of_estimate and _bears_on_the_table(name, decision, message, best):
                owners.setdefault(message, []).append(name)
    return [*of_estimate, *(_owned(message, names) for message, names in owners.items())]


def _bears_on_the_table(name: str, decision: Decision, message: str, best: str) -> bool:
    """Each strategy already warns about doing nothing, and the table says whether that breaks a limit."""
    does_nothing = name == RUN_TO_FAILURE or decision.settings == decision._baseline
    return name == best or not does_nothing or bool(doubts.reasons([message]))


def _owned(message: str, names: list[str]) -> str:
    """A warning that puts the result in doubt is known by its first words."""
    return message if doubts.reasons([message]) else f"For {listed(names)}: {message}"


def thin_wear_out(decisions: Mapping[str, Decision]) -> list[str]:
    """A warning if planned replacement seems to pay on a wear-out that too few failures could have shown."""
    paying = [name for name in (AGE, BLOCK) if name in decisions and decisions[name].saving.mean > 0]
    records = decisions[paying[0]].estimate.records if paying else None
    if records is None:
        return []
    totals = records.totals()
    events = sum(totals.get(key, 0) for key in ("failures", "repairs", "defects"))
    if records.kind not in ("lifetimes", "histories") or events >= _FEW_FAILURES:
        return []
    return [
        f"For {listed(paying)}: with only {counted(events, 'failure')}, the wear-out from which the saving comes rests "
        "largely on the prior."
    ]


def unused(terms: Terms, decisions: Mapping[str, Decision]) -> list[str]:
    """A warning that names the options which no strategy in the table has used."""
    used = {"failure_cost"}
    for name, decision in decisions.items():
        keys = decision.policy.model_fields_set
        used |= (
            keys & {"failure_downtime", "downtime_cost", "failure_level"} if name == RUN_TO_FAILURE else keys
        )
    if not terms.hidden and not any(
        key.endswith("_downtime") and getattr(terms, key) for key in used & terms.model_fields_set
    ):
        used.discard("downtime_cost")
    idle = [key for key in terms.for_policies if key not in used]
    if not idle:
        return []
    return [f"No strategy that applies here has a use for {listed(idle)}."]
