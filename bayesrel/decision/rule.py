"""A policy at chosen settings, as it acts on arrays of units: the next job on each, and what a failure brings."""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import pandas as pd

from bayesrel.core.pieces import Piece
from bayesrel.decision.costs import with_costs
from bayesrel.decision.policy import Policy, Settings
from bayesrel.inference.fleet_state import FleetState
from bayesrel.laws.futures import Futures
from bayesrel.maths import Array

TIE = 1e-9
"""Times that differ by less than this share are the same."""


class Work(NamedTuple):
    """The whole `cost` of a job or a failure, and the `downtime` for which it stops the unit's clock."""

    cost: Array = 0.0
    downtime: Array = 0.0


class Jobs(NamedTuple):
    """For each unit, the time from now to its next replacement, inspection and service. Infinity is never.

    A replacement that a finding calls for is `found`, and has that `found_cost`. A rule that remembers has the `line`
    of its plan that each unit is on.
    """

    replacement: Array
    inspection: Array
    service: Array
    found: Array
    found_cost: Array
    line: Array = 0

    @property
    def due(self) -> Array:
        return np.minimum(np.minimum(self.replacement, self.inspection), self.service)

    @property
    def replaces(self) -> Array:
        """Whether the replacement comes first. It makes any other job of the same date needless."""
        return np.isfinite(self.replacement) & (self.replacement <= self.due * (1 + TIE))

    @property
    def services(self) -> Array:
        return ~self.replaces & np.isfinite(self.service) & (self.service <= self.inspection)

    def actions(self, renewal: str) -> Array:
        """The next job in a word. That for a replacement is `renewal`."""
        conditions = [self.replaces, self.services, np.isfinite(self.inspection)]
        return np.select(conditions, [renewal, "service", "inspect"], "none").astype(object)


class Following(NamedTuple):
    """What follows a job: the ages at the next `inspection` and `replacement`, and the `line` of a rule's plan."""

    inspection: Array
    replacement: Array
    line: Array


class Rule(Piece):
    """By default a unit is renewed when it fails, at no cost, and nothing else is done.

    Each subclass lives in its policy's file. Its methods take arrays with an entry for each unit, and so may the costs
    of its `policy`. `readings` are in the form that `Futures.read` gives, or None where there are none.
    """

    serves = "policy"
    module = "policies"
    policy: Policy
    settings: Settings
    repaired: bool
    """Whether the model's own units are repaired when they fail, and not renewed."""

    renewal = "replace"
    """What the planned renewal of a unit is called."""
    by_date = False
    """Whether `replacement_age` counts from the last planned replacement or from now, whatever the unit's age."""
    shows_sudden_failures = False
    """Whether a sudden failure is seen at once, and has its own cost."""
    remembers = False
    """Whether its jobs go by more than the last reading. It then reads a unit that is down as it does any other."""

    def at(self, settings: Settings, repaired: bool) -> Self:
        self.settings = settings
        self.repaired = repaired
        return self

    def for_fleet(self, state: FleetState, subject: Any) -> Self:
        """The rule for those units of a `state` whose process is this `subject` of the policy."""
        return self

    def with_costs(self, costs: Mapping[str, Array]) -> Self:
        """The rule for units that have these costs of their own."""
        if not costs:
            return self
        other = copy.copy(self)
        other.policy = with_costs(self.policy, costs)
        return other.at(self.settings, self.repaired)

    @property
    def replacement_age(self) -> float:
        return math.inf

    @property
    def weighs_each_unit(self) -> bool:
        """Whether it only replaces, and does so when keeping a unit comes to cost more than a new one does."""
        return False

    @property
    def repairs_failures(self) -> bool:
        return False

    @property
    def hides_failures(self) -> bool:
        """Whether a failed unit stays down until a job finds it."""
        return False

    @property
    def inspects(self) -> bool:
        return False

    @property
    def replaces_findings(self) -> bool:
        """Whether an inspection can call for a replacement."""
        return False

    @property
    def services(self) -> bool:
        return False

    @property
    def only_visits(self) -> bool:
        """Whether it inspects or services, and never plans a replacement."""
        replaces = math.isfinite(self.replacement_age) or self.replaces_findings
        return (self.inspects or self.services) and not replaces

    @property
    def downtime_cost(self) -> Array:
        """The cost in unit time of a failure that is still hidden."""
        return 0.0

    @property
    def repair_success(self) -> float:
        """The chance that a planned replacement works. If it does not, the unit goes on as it was."""
        return 1.0

    @property
    def running_cost(self) -> Array:
        """A cost in unit time, beside any that the model has."""
        return 0.0

    @property
    def service_effects(self) -> Mapping[str, Any]:
        """The options of `Futures.service`."""
        return {}

    def failure(self, ages: Array, sudden: Array) -> Work:
        return Work()

    def replacement(self, ages: Array, readings: Any = None) -> Work:
        return Work()

    def inspection(self) -> Work:
        return Work()

    def service(self) -> Work:
        return Work()

    def calendar_inspection(self, ages: Array) -> Array:
        """The age at the next inspection of a unit that has kept to the calendar from new."""
        return np.full(np.shape(ages), math.inf)

    def next_inspection(self, ages: Array, readings: Any) -> Array:
        """The age at the inspection that follows one at these `ages`."""
        return self.calendar_inspection(ages)

    def read(self, futures: Futures, slots: Array, time: Array, is_down: Array) -> Any:
        """The readings of some simulated units. None `is_down`, unless the rule `remembers`."""
        return futures.read(slots, time)

    def after_inspection(self, ages: Array, readings: Any, lines: Array) -> Following:
        return Following(self.next_inspection(ages, readings), np.full(len(ages), math.inf), lines)

    def after_repair(self, ages: Array, lines: Array) -> Following:
        """The `ages` are 0, unless the repair did not work. The replacement is beside any at `replacement_age`."""
        never = np.full(len(ages), math.inf)
        return Following(self.calendar_inspection(ages) if self.inspects else never, never, lines)

    def next_service(self, ages: Array) -> Array:
        """The age at the next service that goes by the calendar."""
        return np.full(np.shape(ages), math.inf)

    @property
    def renews_at_inspection(self) -> bool:
        """Whether each inspection calls for a replacement, whatever it finds."""
        return False

    def calls_for_replacement(self, ages: Array, readings: Any) -> Array:
        return np.full(np.shape(ages), self.renews_at_inspection)

    def services_called_for(self, ages: Array, readings: Any) -> Array:
        return 0

    def recorded_readings(self, units: pd.DataFrame, process: Any) -> Any:
        """The last readings of the `units` of a `FleetState`, with their facts."""
        return None

    def next_jobs(
        self, units: pd.DataFrame, process: Any, inspected_at: Array, replacement_ages: Array
    ) -> Jobs:
        """The jobs of the `units` of a `FleetState`, whose ages were `inspected_at` their last inspections.

        That age is NaN where the records cannot tell, and 0 where they show no inspection. Each unit has its own
        of the `replacement_ages`.
        """
        ages = units["age"].to_numpy(float)
        replacement = replacement_ages if self.by_date else replacement_ages - ages
        inspection = np.full(len(ages), math.inf)
        service = self.next_service(ages) - ages
        found = np.zeros(len(ages), bool)
        readings = self.recorded_readings(units, process) if self.inspects else None
        if readings is not None:
            inspected_at = np.where(np.isnan(inspected_at), ages, inspected_at)
            found = self.calls_for_replacement(inspected_at, readings)
            service = np.where(self.services_called_for(inspected_at, readings), 0.0, service)
        if self.inspects:
            inspection = np.where(
                found, math.inf, self._inspection_after(ages, inspected_at, readings) - ages
            )
        found_cost = np.broadcast_to(self.replacement(ages, readings).cost, len(ages))
        replacement = np.where(found, 0.0, replacement)
        return Jobs(np.maximum(replacement, 0), np.maximum(inspection, 0), service, found, found_cost)

    def _inspection_after(self, ages: Array, inspected_at: Array, readings: Any) -> Array:
        following = self.next_inspection(np.nan_to_num(inspected_at), readings)
        if readings is None:
            following = np.where(inspected_at > 0, following, self.calendar_inspection(0 * ages))
        return np.where(np.isnan(inspected_at), self.calendar_inspection(ages), following)


class ConditionBasedRule(Rule):
    """Its inspections call for replacements. Its policy has the options `hidden_failure` and `downtime_cost`."""

    if TYPE_CHECKING:
        # At run time this annotation would register the rule for a policy.
        policy: Any

    @property
    def replaces_findings(self) -> bool:
        return self.inspects

    @property
    def hides_failures(self) -> bool:
        return self.policy.hidden_failure

    @property
    def downtime_cost(self) -> Array:
        return self.policy.downtime_cost


def next_date(ages: Array, dates: Sequence[float]) -> Array:
    """For each age, the first of some rising ages that is later, or infinity."""
    return np.append(dates, math.inf)[np.searchsorted(dates, ages * (1 + TIE), side="right")]


def next_multiple(ages: Array, interval: float, first: float | None = None) -> Array:
    """For each age, the next of the ages `first`, by default one `interval`, and one more at each `interval`."""
    first = first or interval
    gap = min(interval, 1e300)
    past = ages * (1 + TIE) - min(first, 1e300)
    return np.where(past < 0, first, first + gap * (1 + np.maximum(past, 0) // gap))
