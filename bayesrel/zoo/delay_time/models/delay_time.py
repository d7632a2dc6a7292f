import contextlib
import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from bayesrel import maths
from bayesrel.core.errors import InputError
from bayesrel.core.priors import POSITIVE, Domain, Prior, log_normal
from bayesrel.inference import reading
from bayesrel.inference.model import Values
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.histories import Histories
from bayesrel.records.lifetimes import Lifetimes
from bayesrel.records.lives_as_histories import as_histories
from bayesrel.tables.sources import Source
from bayesrel.tables.table import Table
from bayesrel.zoo.delay_time.checking import ComponentChecker, confounded
from bayesrel.zoo.delay_time.component import NEVER, ComponentModel, add_pieces, piece_terms
from bayesrel.zoo.delay_time.knowledge import PFIntervalModel, mean_over_scale, require_room_for_warning
from bayesrel.zoo.delay_time.periods import Period, Rules
from bayesrel.zoo.delay_time.processes.two_stage import TwoStage
from bayesrel.zoo.delay_time.stages import DETECTION, Delay, Detection, Family, stage_domains, weibull_stage

_LEAST_SOUND_SHARE = 0.01


class DelayTime(PFIntervalModel, ComponentModel):
    """One component in which a defect appears, can be found for a while, and then becomes a failure.

        time to a defect ~ Weibull(defect_shape, defect_scale)
        delay from the defect to failure ~ Weibull(delay_shape, delay_scale)
        an inspection finds a defect that is there ~ Bernoulli(detection)

    There are no false alarms. A defect found or a failure renews the unit (Baker and Wang, 1992).
    """

    name = "delay-time"
    fixable = ("detection",)
    ridge = "detection"
    _onset = "defect_scale"
    _wear_out: ClassVar[Mapping[str, str]] = {"defect_shape": "--defect exponential"}

    defect: Family = "weibull"
    """The distribution of the time to a defect: weibull or exponential."""
    delay: Delay = "weibull"
    detection: Detection = None
    sudden: bool = False
    """Add failures that give no warning, at a constant rate."""
    monitored: bool = False
    """In the records, a defect (or minor finding) is left in place until a row says that work was done."""

    @property
    def rules(self) -> Rules:
        return Rules(
            self.name, ("defect",), self.monitored, self.detection == 1, self.sudden, self.late_entry
        )

    @classmethod
    def default_priors(cls) -> dict[str, str]:
        return super().default_priors() | {
            "defect_scale": "lognormal about the mean time between events, 90% within a factor of 12",
            "delay_scale": "lognormal between that and the gap between inspections, 90% within a factor of 27",
            "sudden_rate": "lognormal about a tenth of the rate of events, 90% within a factor of 12",
        }

    @classmethod
    def candidates(cls, records: Any) -> list[dict[str, Any]]:
        return [{}, {"delay": "exponential"}] * ("defect" in records["event"])

    def domains(self) -> dict[str, Domain]:
        return (
            stage_domains("defect", self.defect)
            | stage_domains("delay", self.delay)
            | ({"detection": DETECTION} if self.detection is None else {})
            | ({"sudden_rate": POSITIVE} if self.sudden else {})
        )

    def record_priors(self, records: Histories) -> dict[str, Prior]:
        between, delay = self.scales(records)
        return {
            "defect_scale": log_normal(between, 1.5),
            "delay_scale": delay,
            "sudden_rate": log_normal(0.1 / between, 1.5),
        }

    def read(
        self, source: Source | Table | Records, columns: Mapping[str, str] | None = None, **options: Any
    ) -> Records:
        """As `Model.read`, with its `columns` and `options`. Beside a P-F interval, the `source` may hold lifetimes."""
        if self.pf_interval is not None and isinstance(source, Lifetimes):
            return self.check(as_histories(source))
        if self.pf_interval is None or isinstance(source, Records):
            return super().read(source, columns, **options)
        with reading.opened(self, source, columns, options) as table:
            if not _lists_lives(table):
                return reading.checked(self, table)
            lives = Lifetimes.read(table, self._effects.columns(), self._effects.label_columns())
        return self.check(as_histories(lives))

    def _knowledge_priors(self, time_unit: str | None) -> dict[str, Prior]:
        priors = super()._knowledge_priors(time_unit)
        require_room_for_warning(priors)
        return priors

    def _onset_for(self, mean_life: Array, parameters: Values) -> Array:
        """A life is the time to a defect and then the delay. A draw whose delay fills it keeps a short sound stage."""
        delay = parameters["delay_scale"] * mean_over_scale(parameters, "delay")
        sound = maths.maximum(mean_life - delay, _LEAST_SOUND_SHARE * mean_life)
        return sound / mean_over_scale(parameters, "defect")

    def process(self, parameters: Values) -> TwoStage:
        defect, delay = weibull_stage(parameters, "defect"), weibull_stage(parameters, "delay")
        return TwoStage(
            defect, delay, parameters.get("detection", self.detection), parameters.get("sudden_rate")
        )

    def terms(self, periods: list[Period]) -> dict[str, Array]:
        """The defect came in some gap before it was first found, and each pass after that gap missed it."""
        rows: list[tuple[float, ...]] = []
        for index, period in enumerate(periods):
            low, misses = 0.0, sum(word == "pass" for _, word in period.readings)
            for high, word in [*period.readings, (period.length, "end")]:
                if high > low and not (misses and self.detection == 1):
                    rows.append((index, low, high, period.length, 0, period.failed, 0, misses, 0))
                    if period.failed and self.sudden:
                        rows.append((index, low, high, period.length, 0, 0, 0, misses, 1))
                if word != "pass":
                    break
                low, misses = high, misses - 1
        return piece_terms("two", periods, rows, "misses", "shocks") | {
            "length": np.array([max(period.length, 1e-300) for period in periods]),
            "hits": np.array(
                [sum(word != "pass" for _, word in period.readings) for period in periods], float
            ),
            "failed": np.array([period.failed for period in periods], float),
            "sound": np.array([not s.found and (self.sudden or not s.failed) for s in periods], float),
        }

    def log_periods(self, process: TwoStage, terms: Values) -> Array:
        sound = -process.defect.cumulative_hazard(terms["length"])
        factors = terms["misses"] * maths.log(maths.maximum(1 - process.detection, 1e-300))
        common = terms["hits"] * maths.log(process.detection)
        if self.sudden:
            sound += terms["failed"] * maths.log(process.sudden_rate)
            factors += terms["shocks"] * maths.log(process.sudden_rate)
            common -= process.sudden_rate * terms["length"]
        total = maths.where(terms["sound"] > 0, maths.maximum(sound, NEVER), NEVER)
        return common + add_pieces(total, terms, "two", process.stages, factors=factors)

    def random_period(
        self, process: TwoStage, since: float, rng: np.random.Generator
    ) -> tuple[list[float], float]:
        onset, delay = (part.age_at(np.float64(rng.exponential())) for part in process.stages)
        shock = rng.exponential(1 / process.sudden_rate) if self.sudden else math.inf
        return [onset, min(onset + delay, shock)], process.detection


def _lists_lives(table: Table) -> bool:
    """Whether a table has a row for each life, and is no log of events."""
    with contextlib.suppress(InputError):
        Histories._read_as_asked(table, (), ())
        return False
    try:
        lives = Lifetimes._read_as_asked(table, (), ())
    except InputError:
        return not Histories.recognises(table)
    roles = lives._settled.get("columns", {}).keys()
    return "event" not in roles and ("date" not in roles or "failed" in roles)


class DelayTimeChecker(ComponentChecker):
    model: DelayTime

    def warnings(self, fit: Any) -> list[str]:
        remedy = "More failures with exact times would tell, as would a second inspection soon after a pass."
        return confounded(fit, remedy)
