from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from bayesrel import maths
from bayesrel.core.options import Finite
from bayesrel.core.priors import Domain, Prior, log_normal
from bayesrel.inference.model import Values
from bayesrel.maths import Array
from bayesrel.records.histories import Histories
from bayesrel.zoo.delay_time.component import NEVER, ComponentModel, add_pieces, piece_terms
from bayesrel.zoo.delay_time.periods import Period, Rules
from bayesrel.zoo.delay_time.processes import three_stage
from bayesrel.zoo.delay_time.processes.stages import time_at
from bayesrel.zoo.delay_time.stages import stage_domains, weibull_stage

_STAGES = ("normal", "minor", "severe")


class ThreeStage(ComponentModel):
    """One component that goes from normal to a minor defect to a severe one, and then fails.

        time in stage s ~ Weibull(s_shape, s_scale), for s = normal, minor, severe; then failure
        after a service, the normal stage restarts at (1 - restoration) * age

    Inspections read the stage without error. A minor finding brings a service. A severe finding or a failure renews
    the unit (Yang, Zhao, Kang, Li and Teng, 2015).
    """

    name = "three-stage"
    fixable = ("restoration",)
    ridge = "restoration"
    _onset = "normal_scale"
    unit_free_priors: ClassVar[Mapping[str, Prior]] = {"restoration": Prior("Beta", (1.0, 1.0))}

    restoration: Annotated[Finite, Field(ge=0, le=1)] | None = None
    """The share of the age that a service takes back: 1 is as new. Estimated unless given."""
    monitored: bool = False
    """In the records, a defect (or minor finding) is left in place until a row says that work was done."""

    @property
    def rules(self) -> Rules:
        return Rules(self.name, _STAGES[1:], self.monitored, sure=True, late_entry=self.late_entry)

    @classmethod
    def default_priors(cls) -> dict[str, str]:
        return super().default_priors() | {
            "normal_scale": "lognormal about the mean time between events, 90% within a factor of 12",
            "minor_scale and severe_scale": "lognormal between that and the gap between inspections, 90% within "
            "a factor of 27",
        }

    @classmethod
    def candidates(cls, records: Any) -> list[dict[str, Any]]:
        return [{}] * (records.has_findings and "defect" not in records["event"])

    def domains(self) -> dict[str, Domain]:
        stages = {key: domain for name in _STAGES for key, domain in stage_domains(name).items()}
        return stages | ({"restoration": Domain(0, 1, closed=(0, 1))} if self.restoration is None else {})

    def record_priors(self, records: Histories) -> dict[str, Prior]:
        between, later = self.scales(records)
        return {"normal_scale": log_normal(between, 1.5), "minor_scale": later, "severe_scale": later}

    def process(self, parameters: Values) -> three_stage.ThreeStage:
        normal, minor, severe = (weibull_stage(parameters, name) for name in _STAGES)
        return three_stage.ThreeStage(normal, minor, severe, parameters.get("restoration", self.restoration))

    def terms(self, periods: list[Period]) -> dict[str, Array]:
        """A period ends in whichever stages its readings allow. The minor stage began after the last pass."""
        minor, severe = [], []
        for index, period in enumerate(periods):
            end, passes = period.length, [time for time, word in period.readings if word == "pass"]
            seen = [time for time, word in period.readings if word == "minor"] or [end]
            low, last = max(passes, default=0.0), period.readings[-1] if period.readings else None
            if low < seen[0] and not period.failed and last != (end, "severe"):
                minor.append((index, low, seen[0], end, 0, 0, period.since))
            if low < seen[0] and (end, "minor") not in period.readings:
                severe.append((index, low, seen[0], seen[-1], end - seen[-1], period.failed, period.since))
        return {
            **piece_terms("two", periods, minor),
            **piece_terms("three", periods, severe),
            "length": np.array([max(period.length, 1e-300) for period in periods]),
            "since": np.array([period.since for period in periods]),
            "sound": np.array([not (period.found or period.failed) for period in periods], float),
        }

    def log_periods(self, process: three_stage.ThreeStage, terms: Values) -> Array:
        ageing, hazard = 1 - process.restoration, process.normal.cumulative_hazard
        age = ageing * terms["since"]
        spent = maths.where(age > 0, hazard(maths.where(age > 0, age, 1.0)), 0.0)
        total = maths.where(
            terms["sound"] > 0, maths.maximum(spent - hazard(age + terms["length"]), NEVER), NEVER
        )
        total = add_pieces(total, terms, "two", process.stages[:2], ageing)
        return add_pieces(total, terms, "three", process.stages, ageing)

    def random_period(
        self, process: three_stage.ThreeStage, since: float, rng: np.random.Generator
    ) -> tuple[list[float], float]:
        stages = process.aged((1 - process.restoration) * since)
        return list(np.cumsum([time_at(part, rng.exponential()) for part in stages])), 1.0
