"""Which strategies apply to an estimate: for each, the policy that stands for it, or the reason why none does."""

import math
from collections.abc import Callable
from typing import Any

from bayesrel.core.errors import InputError
from bayesrel.core.wording import listed
from bayesrel.decision.policy import Policy
from bayesrel.decision.risk import Constraints
from bayesrel.inference.estimate import Estimate
from bayesrel.laws.first_passage import Degrading
from bayesrel.laws.process import Process
from bayesrel.strategy.names import AGE, BLOCK, INSPECTION, PROOF_TEST, RUN_TO_FAILURE, Candidate
from bayesrel.strategy.terms import Terms
from bayesrel.zoo.delay_time.policies.periodic_inspection import PeriodicInspection
from bayesrel.zoo.delay_time.processes.inspected import Inspected
from bayesrel.zoo.lifetime.policies.age_replacement import AgeReplacement
from bayesrel.zoo.lifetime.policies.block_replacement import BlockReplacement
from bayesrel.zoo.lifetime.policies.proof_test import ProofTest
from bayesrel.zoo.repairable.policies.periodic_replacement import PeriodicReplacement

_MEANINGS = {
    "preventive_cost": "the cost of planned work",
    "inspection_cost": "the cost of one inspection",
}
_ONLY_IF_HIDDEN = (
    "It is for failures that go unseen, and the others here take a failure to show itself. If yours go unseen, "
    "give hidden, with inspection_cost, and downtime_cost or min_availability."
)
_ONLY_IF_SEEN = "They take a failure to show itself at once, and yours are hidden."
_NO_WARNING = (
    "This model has no warning that an inspection could find. If a defect can be found before it fails, give "
    "pf_interval, or fit the delay-time model to records of inspections."
)
_MEASURED = "Wear that is measured calls for a limit on it: plan with the policy control-limit."
_NO_DOWNTIME = "It cannot count downtime, so its cost would not compare. Put the downtime into the two costs."
_REPAIRED = "A repair does not renew the unit, so replacing at an age is the same as block replacement."
_MANY_PARTS = "Defects arise at random in this machine's many parts, so replacing it early prevents none."


def candidates(estimate: Estimate, terms: Terms, limits: Constraints) -> list[Candidate]:
    """Every strategy. The first is to do nothing, and always has a policy."""
    if terms.hidden:
        return _for_hidden_failures(terms, limits)
    process = estimate.thinned(10).process
    if _offers(process.lifetime):
        replacing = _for_a_part(terms)
    elif _gives_warning(process):
        replacing = _for_a_machine(terms)
    elif _offers(process.repairs):
        replacing = _for_repairs(terms)
    else:
        replacing = _for_a_part(terms)  # The decision will say what the model lacks.
    return [*replacing, _inspection(process, terms), Candidate(PROOF_TEST, reason=_ONLY_IF_HIDDEN)]


def _for_a_part(terms: Terms) -> list[Candidate]:
    never = _policy(AgeReplacement, terms, age=math.inf, preventive_cost=terms.preventive_cost or 0)
    age = _priced(AGE, AgeReplacement, terms, "preventive_cost")
    return [Candidate(RUN_TO_FAILURE, never), age, _block(BlockReplacement, terms)]


def _for_a_machine(terms: Terms) -> list[Candidate]:
    costs = {key: getattr(terms, key) or 0 for key in _MEANINGS}
    never = _policy(PeriodicInspection, terms, interval=math.inf, **costs)
    return [
        Candidate(RUN_TO_FAILURE, never),
        Candidate(AGE, reason=_MANY_PARTS),
        Candidate(BLOCK, reason=_MANY_PARTS),
    ]


def _for_repairs(terms: Terms) -> list[Candidate]:
    never = _policy(PeriodicReplacement, terms, interval=math.inf, preventive_cost=terms.preventive_cost or 0)
    return [
        Candidate(RUN_TO_FAILURE, never),
        Candidate(AGE, reason=_REPAIRED),
        _block(PeriodicReplacement, terms),
    ]


def _for_hidden_failures(terms: Terms, limits: Constraints) -> list[Candidate]:
    if terms.inspection_cost is None:
        raise InputError("Only a test finds a hidden failure. Give the cost of one, with inspection_cost.")
    if not terms.downtime_cost and limits.min_availability is None:
        raise InputError(
            "A hidden failure harms by the time for which it lies unseen. Price that time with downtime_cost, or "
            "limit it with min_availability."
        )
    return [
        Candidate(RUN_TO_FAILURE, _policy(ProofTest, terms, interval=math.inf)),
        *(Candidate(name, reason=_ONLY_IF_SEEN) for name in (AGE, BLOCK, INSPECTION)),
        Candidate(PROOF_TEST, _policy(ProofTest, terms)),
    ]


def _block(kind: type[Policy], terms: Terms) -> Candidate:
    if terms.failure_downtime or terms.preventive_downtime:
        return Candidate(BLOCK, reason=_NO_DOWNTIME)
    return _priced(BLOCK, kind, terms, "preventive_cost")


def _inspection(process: Process, terms: Terms) -> Candidate:
    if _gives_warning(process):
        return _priced(INSPECTION, PeriodicInspection, terms, "inspection_cost", "preventive_cost")
    is_measured = isinstance(process.members[0], Degrading)
    return Candidate(INSPECTION, reason=_MEASURED if is_measured else _NO_WARNING)


def _priced(name: str, kind: type[Policy], terms: Terms, *needed: str) -> Candidate:
    missing = [f"{key} ({_MEANINGS[key]})" for key in needed if getattr(terms, key) is None]
    if missing:
        return Candidate(name, reason=f"Give {listed(missing)}.")
    return Candidate(name, _policy(kind, terms))


def _policy(kind: type[Policy], terms: Terms, **held: Any) -> Policy:
    options = terms.for_policies | {"repair_cost": terms.failure_cost}
    return kind(**{key: value for key, value in options.items() if key in kind.model_fields} | held)


def _gives_warning(process: Process) -> bool:
    return all(isinstance(member, Inspected) for member in process.members)


def _offers(view: Callable[[], Any]) -> bool:
    try:
        view()
    except InputError:
        return False
    return True
