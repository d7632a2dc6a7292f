"""The adapter between a `Rule` and the `action` and `renewals` of an `Adviser`, which earlier releases offered.

Our policies have only a rule, from which those two are made. A program's own subclass may have only those two, and then
its rule is made from them.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError
from bayesrel.decision.policy import Policy, Settings
from bayesrel.decision.rule import Jobs, Rule, Work, next_date, next_multiple
from bayesrel.maths import Array


class Action(NamedTuple):
    """The next action for a unit, such as "inspect" or "replace", and the age at which it is due."""

    what: str = "none"
    age: float = math.inf

    @classmethod
    def replace_at(cls, age: float, unit: Mapping[str, Any]) -> "Action":
        return cls("replace", max(age, unit["age"])) if math.isfinite(age) else cls()


class Inspections(NamedTuple):
    """Planned visits, each at `cost`, or just for a service if that is None. Each function works on many units.

    The functions take the units' ages and their readings, which are None for a unit that is new or was never read.
    `next_age` gives the age at the next visit. `replaces` says whether each unit is replaced at this one, at
    `replacement_cost(readings)` if there is such a function. `services` gives the number of smaller jobs on each, at
    `service_cost`. A `hidden` failure waits for the next visit, at `downtime_cost` for each unit of time.
    """

    cost: Array
    next_age: Callable[[Array, Any], Array]
    replaces: Callable[[Array, Any], Array] | None = None
    replacement_cost: Callable[[Any], Array] | None = None
    services: Callable[[Array, Any], Array] | None = None
    service_cost: Array = 0.0
    service_effects: Mapping[str, Any] = {}
    hidden: bool = False
    downtime_cost: Array = 0.0


class Renewals(NamedTuple):
    """A planned replacement falls `due` at an age or, if `by_date`, at each multiple of that time from now.

    A failed unit is replaced, unless it is `repaired` in place. `failure_cost` takes the ages at failure, and
    `sudden_cost`, if given, is that of a sudden failure, which is then never hidden. `running_cost` is paid in each
    unit of time. `if_repaired` is the rule for a model whose failures are always repaired, if that is another.
    `planned_cost_at` gives the cost of a planned replacement at any ages, if it is `planned_cost` only when due.
    """

    due: float
    planned_cost: Array
    failure_cost: Callable[[Array], Array]
    by_date: bool = False
    repaired: bool = False
    inspections: Inspections | None = None
    sudden_cost: Array = None
    running_cost: Array = 0.0
    if_repaired: Any = None
    planned_cost_at: Callable[[Array], Array] | None = None

    def for_units(self, repaired: bool) -> "Renewals":
        return (repaired and self.if_repaired) or self


def next_of(dates: Sequence[float]) -> Callable[[Array, Any], Array]:
    """`Inspections.next_age` for a list of ages."""
    return lambda ages, _: next_date(ages, dates)


def every(interval: float, first: float | None = None) -> Callable[[Array, Any], Array]:
    """`Inspections.next_age` for visits at the age `first`, by default one interval, and then at each `interval`."""
    return lambda ages, _: next_multiple(ages, interval, first)


def has_rule(policy: Policy) -> bool:
    return Rule.class_for(type(policy)) is not Rule


def as_action(policy: Policy, process: Any, settings: Settings, unit: Mapping[str, Any]) -> Action:
    if not has_rule(policy):
        raise InputError(f"{policy.name} has no action for a single unit. Predict without it.")
    rule = Rule.of(policy).at(settings, repaired=False)
    jobs = rule.next_jobs(pd.DataFrame([unit]), process, np.full(1, np.nan), np.full(1, rule.replacement_age))
    return Action(jobs.actions(rule.renewal)[0], unit["age"] + float(jobs.due[0]))


def as_renewals(policy: Policy, settings: Settings) -> Renewals:
    if not has_rule(policy):
        raise InputError(
            f"{policy.name} has no forecast or work plan, as it is no rule for one unit at a time. Use plan."
        )
    renewed = Rule.of(policy).at(settings, repaired=False)
    if renewed.remembers:
        raise InputError(
            f"{policy.name} goes by all the readings of a unit, which renewals cannot hold. Use forecast."
        )
    repaired = Rule.of(policy).at(settings, repaired=True)
    if repaired.repairs_failures == renewed.repairs_failures:
        return _renewals(renewed)
    return _renewals(renewed)._replace(if_repaired=_renewals(repaired))


def _renewals(rule: Rule) -> Renewals:
    planned_cost = rule.replacement(rule.replacement_age).cost
    varies = np.any(rule.replacement(0.0).cost != planned_cost)
    return Renewals(
        rule.replacement_age,
        planned_cost,
        lambda ages: rule.failure(ages, False).cost,
        rule.by_date,
        rule.repairs_failures,
        _inspections(rule),
        rule.failure(0.0, True).cost if rule.shows_sudden_failures else None,
        rule.running_cost,
        planned_cost_at=(lambda ages: rule.replacement(ages).cost) if varies else None,
    )


def _inspections(rule: Rule) -> Inspections | None:
    service: dict[str, Any] = {"service_cost": rule.service().cost, "service_effects": rule.service_effects}
    if not rule.inspects and rule.services:
        return Inspections(None, lambda ages, _: rule.next_service(ages), services=lambda *_: 1, **service)
    if not (rule.inspects or rule.hides_failures):
        return None

    def next_age(ages: Array, readings: Any) -> Array:
        return rule.calendar_inspection(ages) if readings is None else rule.next_inspection(ages, readings)

    def replacement_cost(readings: Any) -> Array:
        return rule.replacement(0.0, readings).cost

    return Inspections(
        rule.inspection().cost,
        next_age,
        rule.calls_for_replacement if rule.replaces_findings else None,
        replacement_cost if rule.renewal == "repair" else None,
        rule.services_called_for if rule.services else None,
        hidden=rule.hides_failures,
        downtime_cost=rule.downtime_cost,
        **service,
    )


def rule_of(adviser: Any, settings: Settings, repaired: bool) -> Rule:
    """The rule of an adviser's policy, which follows any `action` or `renewals` that a program has written."""
    policy = adviser.policy
    rule = Rule.of(policy)
    if _is_overridden(adviser, "renewals") or not has_rule(policy):
        rule = _FromRenewals(policy)
        rule.adviser = type(adviser)
    return rule.at(settings, repaired)


def gives_actions(adviser: Any) -> bool:
    return _is_overridden(adviser, "action")


def actions_of(adviser: Any, process: Any, settings: Settings, units: pd.DataFrame) -> tuple[Array, Array]:
    """What the adviser's `action` says of each unit, and the time from now at which that is due."""
    actions = [adviser.action(process, settings, unit) for unit in units.to_dict("records")]
    due = np.array([action.age for action in actions], float) - units["age"].to_numpy()
    return np.array([action.what for action in actions], object), np.maximum(due, 0)


def following(jobs: Jobs, adviser: Any, process: Any, settings: Settings, units: pd.DataFrame) -> Jobs:
    """The jobs, with each unit's next one as the adviser's `action` has it."""
    words, due = actions_of(adviser, process, settings, units)
    replaces = np.isin(words, ["replace", "repair"])
    later_replacement = np.where(jobs.replacement > due, jobs.replacement, math.inf)
    return jobs._replace(
        replacement=np.where(replaces, due, later_replacement),
        inspection=np.where(words == "inspect", due, math.inf),
        service=np.where(words == "service", due, math.inf),
        found=jobs.found & replaces,
    )


def _is_overridden(adviser: Any, method: str) -> bool:
    """The last class of an adviser that has the method is `Adviser` itself."""
    return sum(method in vars(base) for base in type(adviser).__mro__) > 1


class _FromRenewals(Rule):
    adviser: Any
    renewals: Renewals
    visits: Inspections

    def at(self, settings: Settings, repaired: bool) -> Self:
        self.renewals = self.adviser(self.policy).renewals(settings).for_units(repaired)
        self.visits = self.renewals.inspections or Inspections(None, every(math.inf))
        self.inherited = Rule.of(self.policy).at(settings, repaired)
        self.by_date = self.renewals.by_date
        self.renewal = self.inherited.renewal
        self.shows_sudden_failures = self.renewals.sudden_cost is not None
        return super().at(settings, repaired)

    @property
    def replacement_age(self) -> float:
        return self.renewals.due

    @property
    def repairs_failures(self) -> bool:
        return self.renewals.repaired

    @property
    def hides_failures(self) -> bool:
        return self.visits.hidden

    @property
    def inspects(self) -> bool:
        return self.visits.cost is not None

    @property
    def replaces_findings(self) -> bool:
        return self.visits.replaces is not None

    @property
    def services(self) -> bool:
        return self.visits.services is not None

    @property
    def downtime_cost(self) -> Array:
        return self.visits.downtime_cost

    @property
    def running_cost(self) -> Array:
        return self.renewals.running_cost

    @property
    def service_effects(self) -> Mapping[str, Any]:
        return self.visits.service_effects

    def failure(self, ages: Array, sudden: Array) -> Work:
        cost = self.renewals.failure_cost(ages)
        if self.renewals.sudden_cost is None:
            return Work(cost)
        return Work(np.where(sudden, self.renewals.sudden_cost, cost))

    def replacement(self, ages: Array, readings: Any = None) -> Work:
        if readings is not None and self.visits.replacement_cost:
            return Work(self.visits.replacement_cost(readings))
        if self.renewals.planned_cost_at:
            return Work(self.renewals.planned_cost_at(ages))
        return Work(self.renewals.planned_cost)

    def inspection(self) -> Work:
        return Work(self.visits.cost) if self.inspects else Work()

    def service(self) -> Work:
        return Work(self.visits.service_cost)

    def calendar_inspection(self, ages: Array) -> Array:
        return self.next_inspection(ages, None)

    def next_inspection(self, ages: Array, readings: Any) -> Array:
        return self.visits.next_age(ages, readings) if self.inspects else super().calendar_inspection(ages)

    def next_service(self, ages: Array) -> Array:
        return super().next_service(ages) if self.inspects else self.visits.next_age(ages, None)

    def calls_for_replacement(self, ages: Array, readings: Any) -> Array:
        if self.visits.replaces is None:
            return super().calls_for_replacement(ages, readings)
        return np.broadcast_to(self.visits.replaces(ages, readings), np.shape(ages))

    def services_called_for(self, ages: Array, readings: Any) -> Array:
        return 0 if self.visits.services is None else self.visits.services(ages, readings)

    def recorded_readings(self, units: pd.DataFrame, process: Any) -> Any:
        return self.inherited.recorded_readings(units, process)
