"""The test of what a plan rests on, beside the check of its model."""

import contextlib

from bayesrel.core.errors import InputError
from bayesrel.decision.advice import rule_for
from bayesrel.decision.policy import Policy, Settings
from bayesrel.inference.checks.gaps import gap_warnings
from bayesrel.inference.estimate import Estimate


def premise_warnings(estimate: Estimate, policy: Policy, settings: Settings) -> list[str]:
    """For a plan of inspections: a warning if findings and failures do not grow with the gap, or may not."""
    return gap_warnings(estimate) if _weighs_inspections(policy, settings) else []


def _weighs_inspections(policy: Policy, settings: Settings) -> bool:
    """A policy that prices inspections counts even if it advises none."""
    if "inspection_cost" in type(policy).model_fields:
        return True
    with contextlib.suppress(InputError):
        return rule_for(policy, settings).inspects
    return False
