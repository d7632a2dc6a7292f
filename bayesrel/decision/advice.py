"""What a policy's settings mean in practice: the instruction, each unit's next action, and the warnings."""

import math
from collections.abc import Mapping
from typing import Any

from bayesrel.core.errors import InputError
from bayesrel.core.pieces import Piece
from bayesrel.core.wording import duration
from bayesrel.decision.policy import Action, Policy, Renewals, Settings, median_life

UnitRow = Mapping[str, Any]
"""One unit's row of a prediction: its `age`, and whatever the model adds, such as its `level` of wear."""


class Adviser(Piece):
    """Explains the settings of a `policy` to a person or to a forecast. Each subclass lives in its policy's file."""

    serves = "policy"
    module = "policies"
    policy: Policy

    @property
    def _due_by_gain(self) -> bool:
        """Whether the policy replaces just when keeping a unit comes to cost more than a new one does."""
        return False

    def _replacement_cost(self, unit: UnitRow) -> float:
        """The cost of renewing a unit in its present state, or NaN if that is the policy's usual one."""
        return math.nan

    def advice(self, settings: Settings, time_unit: str | None) -> str:
        """The `settings` as an instruction, with times in `time_unit`."""
        return f"Use {', '.join(f'{name} {duration(value, time_unit)}' for name, value in settings.items())}."

    def action(self, process: Any, settings: Settings, unit: UnitRow) -> Action:
        """The next action that the `settings` call for on one `unit` in service, which follows `process`.

        Unless a subclass gives it, this raises `InputError`.
        """
        raise InputError(f"{self.policy.name} has no action for a single unit. Predict without it.")

    def renewals(self, settings: Settings) -> Renewals:
        """The `settings` as a rule of replacement and inspection that a forecast can simulate.

        Unless a subclass gives it, this raises `InputError`.
        """
        raise InputError(
            f"{self.policy.name} has no forecast or work plan, as it is no rule for one unit at a time. Use plan."
        )

    def reach(self, process: Any, settings: Settings) -> float:
        """The greatest age of `process` on which the outcomes of the `settings` mainly depend.

        Far beyond the records, it brings a warning of extrapolation.
        """
        return min(settings.get("age", math.inf), median_life(process))

    def warnings(self, process: Any, settings: Settings) -> list[str]:
        """The warnings, particular to this policy, about these `settings` for `process`."""
        return []
