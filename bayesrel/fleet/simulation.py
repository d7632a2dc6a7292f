"""The one simulation: a rule, run event by event on the units in service, within any budget and dates."""

import math
from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from bayesrel.core.errors import InputError
from bayesrel.decision.fleet_rule import FleetRule
from bayesrel.decision.rule import TIE, Rule, Work
from bayesrel.fleet.purse import Purse
from bayesrel.fleet.slots import INSPECT, REPLACE, SERVICE, Slots
from bayesrel.fleet.stakes import Stakes
from bayesrel.fleet.timeline import Timeline
from bayesrel.inference.fleet_state import FleetState
from bayesrel.laws.futures import SUDDEN_FAILURE, Futures
from bayesrel.maths import Array

QUANTITIES = (
    "failures",
    "planned",
    "inspections",
    "services",
    "jobs",
    "work_cost",
    "cost",
    "present_value",
    "downtime",
)
"""`planned` counts replacements. A visit and the work that it finds, if done at once, are one of the `jobs`."""
_MOST_ROUNDS = 50_000

Ranking = Callable[[Slots, Array, Array, Timeline, int], Array]
"""The priority of the next jobs of some slots, from those slots, the prices, the timeline and the period."""


class Scenario(NamedTuple):
    """What to simulate. Failures are dealt with as `on_failure` says. With no `rule`, no planned work is done.

    The `ranking` serves a limited `timeline`, and the `stakes` serve shutdowns. Any `valuation` gives what
    the units are worth at the horizon. `scatter` is the coefficient of variation of the bills for failures.
    """

    state: FleetState
    timeline: Timeline
    on_failure: Rule
    own_costs: Mapping[str, Array] = {}
    discount_rate: float = 0.0
    scatter: float = 0.0
    rule: FleetRule | None = None
    stakes: Stakes | None = None
    ranking: Ranking | None = None
    valuation: Stakes | None = None


class FleetSimulation:
    """Runs some `futures` of a `scenario`. Now is time 0. `drawn_costs` have an entry for each draw."""

    def __init__(self, scenario: Scenario, futures: Futures, drawn_costs: Mapping[str, Array]) -> None:
        self.scenario = scenario
        self.timeline = scenario.timeline
        self.futures = futures
        self.slots = Slots(scenario.state, futures)
        self.drawn_costs = {name: futures.flat(draws) for name, draws in drawn_costs.items()}
        self.period = 0
        self.step = 0
        self.purse: Purse | None = None
        self.totals = {name: np.zeros((len(self.timeline.edges) - 1, self.slots.runs)) for name in QUANTITIES}
        """For each quantity, its amount between each two edges of the timeline, in each run."""
        self.censuses: list[dict[str, Array]] = []
        """For the end of each period, the number of units in each state in each run."""
        self.liability: Array = np.zeros(self.slots.runs)
        """In each run, the price of replacing every unit at the horizon, less what their remaining lives are worth."""
        self.events = len(futures.slots) * (1 + len(self.timeline.edges) / 20)
        """The work done, by which a caller can size further runs."""

    @np.errstate(invalid="ignore")
    def run(self) -> "FleetSimulation":
        self._come_to_now()
        self._begin()
        for step, (start, end) in enumerate(pairwise(self.timeline.edges)):
            self.step = step
            self.period = int(self.timeline.period_of(start))
            if start == self.timeline.starts[self.period] and self.scenario.rule and self.timeline.is_limited:
                self._open_period()
            self._run_to(end)
            self._charge_for_time(start, end)
            if end == self.timeline.starts[self.period + 1] and end <= self.timeline.horizon:
                self._close_period(end)
        return self

    def _come_to_now(self) -> None:
        """A unit whose record ended earlier is taken to be working now, unless its failure would be hidden."""
        slots = self.slots
        if not slots.lag.any():
            return
        if not self.scenario.on_failure.hides_failures:
            self.futures.working_at(slots.lag)
            return
        failed = self.futures.failing(np.flatnonzero(slots.lag), slots.lag)
        self._count(failed, failures=1)
        self._stay_down(failed, np.zeros(len(failed)))

    def _begin(self) -> None:
        slots = self.slots
        every = self.futures.slots
        if (rule := self.scenario.rule) is not None:
            jobs = rule.jobs
            slots.inspect_at = jobs.inspection[slots.row]
            slots.service_at = jobs.service[slots.row]
            slots.found_cost = np.where(jobs.found, jobs.found_cost, np.nan)[slots.row]
            self._plan_replacement(every, jobs.replacement[slots.row])
        self._update(every)

    def _open_period(self) -> None:
        """The jobs that are known by now are booked in the order of their priority. The others wait."""
        slots = self.slots
        self.purse = Purse(
            slots.runs, self.timeline.budgets[self.period], self.timeline.job_limits[self.period]
        )
        end = self.timeline.starts[self.period + 1] * (1 - TIE)
        due = np.flatnonzero(slots.job_at < end)
        self._date_jobs(due)
        due = due[slots.job_at[due] < end]
        slots.same_visit[due] = False
        self._book(due)
        self.events += len(due) / 3

    def _book(self, some: Array) -> Array:
        """Ask the purse for the next jobs of these slots. Gives whether each was booked."""
        slots = self.slots
        ranking = self.scenario.ranking
        assert self.purse is not None and ranking is not None
        prices = self._prices(some)

        def priority(places: Array) -> Array:
            return ranking(slots, some[places], prices[places], self.timeline, self.period)

        paid = self.purse.pay(slots.run[some], prices, np.where(slots.same_visit[some], 0.0, 1.0), priority)
        slots.booked[some[paid]] = prices[paid]
        slots.waits[some] = ~paid
        self._find_next(some)
        return paid

    def _run_to(self, stop: float) -> None:
        slots = self.slots
        stop *= 1 - TIE
        active = np.flatnonzero(slots.next_at < stop)
        for _ in range(_MOST_ROUNDS):
            if not len(active):
                return
            is_job = ~slots.waits[active] & (slots.job_at[active] <= slots.next_at[active])
            self._happen(active[~is_job])
            self._work(active[is_job])
            self.events += len(active)
            active = active[slots.next_at[active] < stop]
        raise InputError("Under some draws a unit has too many events to simulate. Take a shorter horizon.")

    def _happen(self, some: Array) -> None:
        """The units' own events: failures, and changes that cannot be seen."""
        if not len(some):
            return
        time = self.slots.next_at[some]
        kinds = self.futures.step(some)
        failed = kinds > 0
        self._fail(some[failed], time[failed], kinds[failed] == SUDDEN_FAILURE)
        self._update(some)

    def _fail(self, some: Array, time: Array, sudden: Array) -> None:
        rule = self.scenario.on_failure
        self._count(some, failures=1)
        self.slots.past_failures[some] += 1
        if rule.hides_failures:
            seen = sudden & rule.shows_sudden_failures
            self._stay_down(some[~seen], time[~seen])
            some, time, sudden = some[seen], time[seen], sudden[seen]
        self._put_right(some, time, sudden)

    def _stay_down(self, some: Array, time: Array) -> None:
        self.futures.due[some] = math.inf
        self.slots.down_since[some] = time

    def _put_right(self, some: Array, time: Array, sudden: Array = False) -> None:
        """Pay for failures that are known, and repair or renew the units."""
        if not len(some):
            return
        slots = self.slots
        rule = self._rule_at(some)
        work = rule.failure(time - slots.installed[some], sudden)
        if scatter := self.scenario.scatter:
            work = work._replace(cost=work.cost * self.futures.rng.gamma(scatter**-2, scatter**2, len(some)))
        self._spend(some, time, work)
        if rule.repairs_failures:
            self.futures.repair(some, time + slots.lag[some])
        else:
            self._renew(some, time + work.downtime, keeps_date=rule.by_date)

    def _work(self, some: Array) -> None:
        """Do the next job of each, if there is money for it."""
        slots = self.slots
        if self.purse is not None and len(some):
            self._book(some[np.isnan(slots.booked[some])])
            some = some[~slots.waits[some]]
        if not len(some):
            return
        slots.booked[some] = np.nan
        self._started(some)
        jobs = slots.job[some]
        for job, do in ((REPLACE, self._replace), (INSPECT, self._inspect), (SERVICE, self._service)):
            if len(chosen := some[jobs == job]):
                do(chosen, slots.job_at[chosen])
        slots.untouched[some] = False
        self._update(some)

    def _started(self, some: Array) -> None:
        self._count(some[~self.slots.same_visit[some]], jobs=1)
        self.slots.same_visit[some] = False

    def _replace(self, some: Array, time: Array) -> None:
        some, time = self._find_failed(some, time)
        work = self._replacement(some, time)
        self._count(some, planned=1)
        self._spend(some, time, work, is_planned=True)
        self.slots.past_failures[some] = 0
        self._renew(some, time + work.downtime)

    def _inspect(self, some: Array, time: Array) -> None:
        work = self._rule_at(some).inspection()
        self._count(some, inspections=1)
        self._spend(some, time, work, is_planned=True)
        self._pause(some, work.downtime)
        some, time = self._find_failed(some, time + work.downtime)
        self.slots.inspected_at[some] = time
        for rule, places in self._by_class(some):
            self._read(rule, some[places], time[places])

    def _read(self, rule: Rule, some: Array, time: Array) -> None:
        """Act on what the inspections of working units show."""
        slots = self.slots
        ages = time - slots.installed[some]
        readings = self.futures.read(some, time + slots.lag[some])
        slots.inspect_at[some] = slots.installed[some] + rule.next_inspection(ages, readings)
        found = rule.calls_for_replacement(ages, readings)
        if found.any():
            costs = np.broadcast_to(self._rule_at(some).replacement(ages, readings).cost, len(some))
            self._call_for_replacement(some[found], time[found], costs[found])
        services = np.broadcast_to(rule.services_called_for(ages, readings), len(some)).astype(float)
        needed = services > 0
        if not rule.repairs_failures:
            slots.service_at[some[needed]] = time[needed]
            slots.same_visit[some[needed]] = True
        elif needed.any():
            self._service(some[needed], time[needed], services[needed])

    def _call_for_replacement(self, some: Array, time: Array, costs: Array) -> None:
        slots = self.slots
        slots.found_cost[some] = costs
        slots.inspect_at[some] = math.inf
        self._plan_replacement(some, time)
        slots.same_visit[some] = slots.replace_at[some] <= time * (1 + TIE)
        if self.purse is not None:
            slots.found_risk[some] = self.futures.risk_once_found(some, self.timeline.starts[1])

    def _service(self, some: Array, time: Array, found: Array = None) -> None:
        """One service each, or the mending of the defects that were `found` in machines, which cannot wait."""
        slots = self.slots
        rule = self._rule_at(some)
        count = np.ones(len(some)) if found is None else found
        work = Work(count * rule.service().cost, count * rule.service().downtime)
        self._count(some, services=count)
        self._spend(some, time, work, is_planned=True)
        if found is not None and self.purse is not None:
            self.purse.spend(slots.run[some], work.cost, 0 * count)
        self.futures.service(some, time + slots.lag[some], **rule.service_effects)
        ages = time - slots.installed[some]
        self._pause(some, work.downtime)
        for rule, places in self._by_class(some):
            slots.service_at[some[places]] = slots.installed[some[places]] + rule.next_service(ages[places])

    def _find_failed(self, some: Array, time: Array) -> tuple[Array, Array]:
        """Put right those of these units that are down. Gives the others, with their times."""
        if not self.scenario.on_failure.hides_failures:
            return some, time
        down = np.isfinite(self.slots.down_since[some])
        self._charge_for_time_down(some[down], time[down])
        self._put_right(some[down], time[down])
        return some[~down], time[~down]

    def _renew(self, some: Array, time: Array, keeps_date: bool = False) -> None:
        slots = self.slots
        self._charge_for_running(some, time)
        self.futures.renew(some, time + slots.lag[some])
        slots.renew(some, time)
        if (fleet_rule := self.scenario.rule) is None or keeps_date:
            return
        self._cancel(some)
        self._plan_replacement(some, time + fleet_rule.settings.replacement_ages[slots.row[some]])
        for rule, places in self._by_class(some) if fleet_rule.visits else ():
            new = np.zeros(len(some))[places]
            slots.inspect_at[some[places]] = (
                time[places] + rule.calendar_inspection(new) if rule.inspects else math.inf
            )
            slots.service_at[some[places]] = time[places] + rule.next_service(new)

    def _cancel(self, some: Array) -> None:
        """The jobs of units that have been renewed are no longer needed."""
        slots = self.slots
        if self.purse is None:
            return
        booked = some[~np.isnan(slots.booked[some])]
        self.purse.spend(slots.run[booked], -slots.booked[booked], np.full(len(booked), -1.0))
        slots.booked[booked] = np.nan
        slots.waits[some] = False

    def _pause(self, some: Array, downtime: Array) -> None:
        """Stop the units' clocks while they are worked on."""
        if not np.any(downtime):
            return
        slots = self.slots
        slots.lag[some] -= downtime
        slots.installed[some] += downtime
        slots.inspect_at[some] += downtime
        if self.timeline.shutdowns is None:
            slots.replace_at[some] += downtime

    def _plan_replacement(self, some: Array, due: Array) -> None:
        slots = self.slots
        stakes = self.scenario.stakes
        if self.timeline.shutdowns is not None and stakes is not None:
            # What has just been found cannot be put right any sooner.
            since = np.where(np.isnan(slots.found_cost[some]), slots.installed[some], due)
            due = stakes.best_shutdown(slots.row[some], due, since, slots.original[some], self.timeline)
        slots.replace_at[some] = due

    def _update(self, some: Array) -> None:
        if self.scenario.rule is not None:
            self._date_jobs(some)
        self._find_next(some)

    def _date_jobs(self, some: Array) -> None:
        """A job that is overdue is done as soon as it can be. A replacement makes another job of that date needless."""
        assert self.scenario.rule is not None
        slots = self.slots
        opened = self.timeline.starts[self.period]
        replacement = self.timeline.shutdown_from(np.maximum(slots.replace_at[some], opened))
        if not self.scenario.rule.visits:
            slots.job_at[some] = replacement
            return
        inspection = np.maximum(slots.inspect_at[some], opened)
        service = np.maximum(slots.service_at[some], opened)
        visit = np.minimum(inspection, service)
        replaces = replacement <= visit * (1 + TIE)
        slots.job[some] = np.where(replaces, REPLACE, np.where(service <= inspection, SERVICE, INSPECT))
        slots.job_at[some] = np.where(replaces, replacement, visit)

    def _find_next(self, some: Array) -> None:
        slots = self.slots
        job_at = np.where(slots.waits[some], math.inf, slots.job_at[some])
        slots.next_at[some] = np.minimum(self.futures.due[some] - slots.lag[some], job_at)

    def _by_class(self, some: Array) -> Iterator[tuple[Rule, Array]]:
        if self.scenario.rule is not None and len(some):
            yield from self.scenario.rule.by_class(self.slots.row[some])

    def _rule_at(self, some: Array) -> Rule:
        """The rule with the costs of these slots."""
        costs = {name: values[some] for name, values in self.drawn_costs.items()}
        costs |= {name: values[self.slots.row[some]] for name, values in self.scenario.own_costs.items()}
        return self.scenario.on_failure.with_costs(costs)

    def _replacement(self, some: Array, time: Array) -> Work:
        work = self._rule_at(some).replacement(time - self.slots.installed[some])
        found_cost = self.slots.found_cost[some]
        return work._replace(cost=np.where(np.isnan(found_cost), work.cost, found_cost))

    def _prices(self, some: Array) -> Array:
        """The cost of the next job of each."""
        slots = self.slots
        replacement = self._replacement(some, slots.job_at[some]).cost
        if self.scenario.rule is None or not self.scenario.rule.visits:
            return replacement
        rule = self._rule_at(some)
        return np.choose(slots.job[some], [replacement, rule.inspection().cost, rule.service().cost])

    def _charge_for_time(self, start: float, end: float) -> None:
        every = self.futures.slots
        if self.scenario.on_failure.hides_failures:
            down = np.flatnonzero(self.slots.down_since < end)
            self._charge_for_time_down(down, np.full(len(down), end))
        if np.any(self.scenario.on_failure.running_cost) or "running_cost" in self.scenario.own_costs:
            self._spend(every, (start + end) / 2, Work(self._rule_at(every).running_cost * (end - start)))
        self._charge_for_running(every, end)

    def _charge_for_time_down(self, some: Array, time: Array) -> None:
        since = self.slots.down_since[some]
        lost = time - since
        self._spend(some, (since + time) / 2, Work(self._rule_at(some).downtime_cost * lost, lost))
        self.slots.down_since[some] = time

    def _charge_for_running(self, some: Array, time: Array) -> None:
        if not self.scenario.state.has_running_costs:
            return
        since = self.slots.costed_to[some]
        lags = self.slots.lag[some]
        self._spend(
            some, (since + time) / 2, Work(self.futures.running_costs(some, since + lags, time + lags))
        )
        self.slots.costed_to[some] = time

    def _close_period(self, end: float) -> None:
        slots = self.slots
        census = self.futures.census()
        self.censuses.append(
            {state: np.bincount(slots.run, has, slots.runs) for state, has in census.items()}
        )
        stakes = self.scenario.valuation
        if end == self.timeline.horizon and stakes is not None:
            discount = math.exp(-self.scenario.discount_rate * end)
            self.liability = discount * np.bincount(slots.run, stakes.liabilities(slots, end), slots.runs)

    def _spend(self, some: Array, time: Array, work: Work, is_planned: bool = False) -> None:
        self._count(some, cost=work.cost, downtime=work.downtime)
        if is_planned:
            self._count(some, work_cost=work.cost)
        if rate := self.scenario.discount_rate:
            self._count(some, present_value=work.cost * np.exp(-rate * time))

    def _count(self, some: Array, **amounts: Any) -> None:
        runs = self.slots.run[some]
        for name, amount in amounts.items():
            if np.ndim(amount):
                self.totals[name][self.step] += np.bincount(runs, amount, self.slots.runs)
            elif amount:
                self.totals[name][self.step] += amount * np.bincount(runs, minlength=self.slots.runs)
