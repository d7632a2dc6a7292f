"""Whether an earlier choice still serves."""

from dataclasses import dataclass
from typing import Any

from bayesrel.core.summary import jsonable
from bayesrel.core.wording import percent
from bayesrel.decision.advice import Adviser
from bayesrel.decision.policy import Settings
from bayesrel.decision.problem import Problem
from bayesrel.decision.sensitivity import NEAR, shortfall


@dataclass(frozen=True)
class Change:
    """Under the present draws, the `earlier_settings` score worse than the new ones by the share `excess`.

    That `matters` if it is over 1%, or if they break limits which the new ones meet.
    """

    earlier_settings: Settings
    earlier_advice: str
    excess: float
    breaks_limits: bool
    matters: bool
    warnings = ()

    @classmethod
    def of(cls, problem: Problem, earlier: Settings, now: Settings, time_unit: str | None) -> "Change":
        excess, breaks = shortfall(problem, earlier, now)
        return cls(
            earlier,
            Adviser.of(problem.policy).advice(earlier, time_unit),
            excess,
            breaks,
            breaks or excess > NEAR,
        )

    def to_dict(self) -> dict[str, Any]:
        return jsonable(self)

    def lines(self) -> list[str]:
        share = "under 0.1%" if self.excess < 0.001 else percent(self.excess)
        if self.breaks_limits:
            verdict = "The change matters: the earlier choice now breaks the limits."
        elif self.matters:
            verdict = f"The change matters: keeping the earlier choice would cost {share} more."
        else:
            verdict = f"The change does not matter: keeping the earlier choice would cost {share} more."
        return [f"Before the new records: {self.earlier_advice}", verdict]
