"""What a policy's settings mean in practice: the instruction, and the warnings."""

import math
from collections.abc import Mapping
from typing import Any

from bayesrel.core.pieces import Piece
from bayesrel.core.wording import duration
from bayesrel.decision import released_rules
from bayesrel.decision.policy import Policy, Settings, median_life
from bayesrel.decision.rule import Rule

UnitRow = Mapping[str, Any]
"""One unit's row of a prediction: its `age`, and whatever the model adds, such as its `level` of wear."""


class Adviser(Piece):
    """Explains the settings of a `policy` to a person. Each subclass lives in its policy's file."""

    serves = "policy"
    module = "policies"
    policy: Policy

    def advice(self, settings: Settings, time_unit: str | None) -> str:
        """The `settings` as an instruction, with times in `time_unit`."""
        return f"Use {', '.join(f'{name} {duration(value, time_unit)}' for name, value in settings.items())}."

    def action(self, process: Any, settings: Settings, unit: UnitRow) -> released_rules.Action:
        """The next action that the `settings` call for on one `unit` in service, which follows `process`.

        For a policy that has no rule for single units, this raises `InputError` unless a subclass gives it.
        """
        return released_rules.as_action(self.policy, process, settings, unit)

    def renewals(self, settings: Settings) -> released_rules.Renewals:
        """The `settings` as a rule of replacement and inspection that a forecast can simulate.

        For a policy that has no rule for single units, this raises `InputError` unless a subclass gives it.
        """
        return released_rules.as_renewals(self.policy, settings)

    def reach(self, process: Any, settings: Settings) -> float:
        """The greatest age of `process` on which the outcomes of the `settings` mainly depend.

        Far beyond the records, it brings a warning of extrapolation.
        """
        return min(settings.get("age", math.inf), median_life(process))

    def warnings(self, process: Any, settings: Settings) -> list[str]:
        """The warnings, particular to this policy, about these `settings` for `process`."""
        return []

    def _prediction_warnings(self) -> list[str]:
        """Those that go with each unit's next action."""
        return []

    def _supplements(self, estimate: Any, problem: Any, settings: Settings) -> dict[str, Any]:
        """Further results that go with every decision on this policy, by their key in the JSON."""
        return {}


def rule_for(policy: Policy, settings: Settings, repaired: bool = False) -> Rule:
    """The `policy` at these `settings`, for units whose model has them `repaired` or not.

    Raises `InputError` if it is no rule for one unit at a time.
    """
    return released_rules.rule_of(Adviser.of(policy), settings, repaired)
