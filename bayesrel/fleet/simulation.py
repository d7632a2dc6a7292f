"""The one simulation: a rule, run event by event on the units in service, within any budget and dates."""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np

from bayesrel.core.errors import InputError
from bayesrel.decision.rule import TIE, Following, Rule, Work
from bayesrel.fleet.ledger import Ledger
from bayesrel.fleet.purse import Purse
from bayesrel.fleet.scenario import Scenario
from bayesrel.fleet.slots import INSPECT, REPLACE, SERVICE, Slots
from bayesrel.laws.futures import SUDDEN_FAILURE, Futures
from bayesrel.maths import Array

_MOST_ROUNDS = 50_000


class FleetSimulation:
    """Runs some `futures` of a `scenario`. Now is time 0. `drawn_costs` have an entry for each draw."""

    def __init__(self, scenario: Scenario, futures: Futures, drawn_costs: Mapping[str, Array]) -> None:
        self.scenario = scenario
        self.timeline = scenario.timeline
        self.futures = futures
        self.slots = Slots(scenario.state, futures)
        self.ledger = Ledger(scenario, futures, self.slots, drawn_costs)
        self.period = 0
        self.offered_at = 0.0
        self.purse: Purse | None = None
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
            self.ledger.step = step
            self.period = int(self.timeline.period_of(start))
            if self.scenario.rule and self.timeline.is_limited:
                self._offer_money(start)
            self._run_to(end)
            self.ledger.charge_for_time(start, end)
            if end == self.timeline.starts[self.period + 1] and end <= self.timeline.horizon:
                self._close_period(end)
        return self

    def _come_to_now(self) -> None:
        slots = self.slots
        if not slots.lag.any():
            return
        if not self.scenario.may_be_down:
            self.futures.working_at(slots.lag)
            return
        failed = self.futures.failing(np.flatnonzero(slots.lag), slots.lag)
        self.ledger.count(failed, failures=1)
        self._stay_down(failed, np.zeros(len(failed)))

    def _begin(self) -> None:
        slots = self.slots
        every = self.futures.slots
        if (rule := self.scenario.rule) is not None:
            jobs = rule.jobs
            slots.inspect_at = jobs.inspection[slots.row]
            slots.service_at = jobs.service[slots.row]
            slots.line = jobs.line[slots.row]
            slots.found_cost = np.where(jobs.found, jobs.found_cost, np.nan)[slots.row]
            self._plan_replacement(every, jobs.replacement[slots.row])
        self._update(every)

    def _offer_money(self, time: float) -> None:
        """As a period opens, the jobs that are known are booked in the order of their priority. The others wait.

        At a shutdown they ask again, for the money of any unit that has failed in the meantime.
        """
        slots = self.slots
        timeline = self.timeline
        if time == timeline.starts[self.period]:
            self.purse = Purse(slots.runs, timeline.budgets[self.period], timeline.job_limits[self.period])
        elif timeline.shutdowns is None or time not in timeline.shutdowns:
            return
        self.offered_at = time
        end = self.timeline.starts[self.period + 1] * (1 - TIE)
        due = np.flatnonzero(slots.job_at < end)
        due = due[np.isnan(slots.booked[due])]
        self._date_jobs(due)
        due = due[slots.job_at[due] < end]
        slots.same_visit[due] = False
        self._book(due)
        self.events += len(due) / 3

    def _book(self, some: Array) -> None:
        """Ask the purse for the next jobs of these slots."""
        slots = self.slots
        ranking = self.scenario.ranking
        assert self.purse is not None and ranking is not None
        prices = self.ledger.prices(some)

        def priority(places: Array) -> Array:
            return ranking(slots, some[places], prices[places], self.timeline, self.period)

        paid = self.purse.pay(slots.run[some], prices, np.where(slots.same_visit[some], 0.0, 1.0), priority)
        slots.booked[some[paid]] = prices[paid]
        slots.waits[some] = ~paid
        self._find_next(some)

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
        self.ledger.count(some, failures=1)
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
        rule = self.ledger.rule_at(some)
        work = rule.failure(time - slots.installed[some], sudden)
        if scatter := self.scenario.scatter:
            work = work._replace(cost=work.cost * self.futures.rng.gamma(scatter**-2, scatter**2, len(some)))
        self.ledger.spend(some, time, work)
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
        self.ledger.count(some[~self.slots.same_visit[some]], jobs=1)
        self.slots.same_visit[some] = False

    def _replace(self, some: Array, time: Array) -> None:
        some, time = self._find_failed(*self._attempt(some, time))
        work = self.ledger.replacement(some, time)
        self.ledger.count(some, planned=1)
        self.ledger.spend(some, time, work, is_planned=True)
        self.slots.past_failures[some] = 0
        self._renew(some, time + work.downtime)

    def _attempt(self, some: Array, time: Array) -> tuple[Array, Array]:
        """Deal with the replacements that do not work. Gives the others, with their times."""
        success = self.scenario.on_failure.repair_success
        if success == 1:
            return some, time
        works = self._works(len(some), success)
        self._botch(some[~works], time[~works])
        return some[works], time[works]

    def _botch(self, some: Array, time: Array) -> None:
        slots = self.slots
        ages = time - slots.installed[some]
        down = np.isfinite(slots.down_since[some])
        self.ledger.spend(some[down], time[down], self.ledger.rule_at(some[down]).failure(ages[down], False))
        planned = self.ledger.replacement(some[~down], time[~down])
        self.ledger.count(some[~down], planned=1)
        self.ledger.spend(some[~down], time[~down], planned, is_planned=True)
        slots.inspected_at[some] = time
        slots.found_cost[some] = np.nan
        slots.found_risk[some] = np.nan
        self._follow_repair(some, ages)

    def _works(self, count: int, success: float) -> Array:
        return self.futures.rng.random(count) < success

    def _inspect(self, some: Array, time: Array) -> None:
        work = self.ledger.rule_at(some).inspection()
        self.ledger.count(some, inspections=1)
        self.ledger.spend(some, time, work, is_planned=True)
        self._pause(some, work.downtime)
        time = time + work.downtime
        if not self.scenario.on_failure.remembers:
            some, time = self._find_failed(some, time)
        self.slots.inspected_at[some] = time
        for rule, places in self._by_class(some):
            self._read(rule, some[places], time[places])

    def _read(self, rule: Rule, some: Array, time: Array) -> None:
        """Act on what some inspections show. A unit that is down and calls for work does not wait for it."""
        slots = self.slots
        ages = time - slots.installed[some]
        is_down = np.isfinite(slots.down_since[some])
        readings = rule.read(self.futures, some, time + slots.lag[some], is_down)
        following = rule.after_inspection(ages, readings, slots.line[some])
        self._follow(some, following)
        found = rule.calls_for_replacement(ages, readings) | (following.replacement <= ages)
        if (called := found & ~is_down).any():
            costs = np.broadcast_to(self.ledger.rule_at(some).replacement(ages, readings).cost, len(some))
            self._call_for_replacement(some[called], time[called], costs[called])
        if (urgent := found & is_down).any():
            self._replace(some[urgent], time[urgent])
        services = np.broadcast_to(rule.services_called_for(ages, readings), len(some)).astype(float)
        needed = services > 0
        if not rule.repairs_failures:
            slots.service_at[some[needed]] = time[needed]
            slots.same_visit[some[needed]] = True
        elif needed.any():
            self._service(some[needed], time[needed], services[needed])

    def _follow(self, some: Array, following: Following) -> None:
        slots = self.slots
        slots.line[some] = following.line
        slots.inspect_at[some] = slots.installed[some] + following.inspection
        if (planned := np.isfinite(following.replacement)).any():
            self._plan_replacement(some[planned], (slots.installed[some] + following.replacement)[planned])

    def _follow_repair(self, some: Array, ages: Array) -> None:
        """Plan the jobs of units that have just been renewed, or that are of these `ages` since that did not work."""
        fleet_rule = self.scenario.rule
        assert fleet_rule is not None
        slots = self.slots
        self._plan_replacement(
            some, slots.installed[some] + fleet_rule.settings.replacement_ages[slots.row[some]]
        )
        for rule, places in self._by_class(some) if fleet_rule.visits else ():
            members = some[places]
            self._follow(members, rule.after_repair(ages[places], slots.line[members]))
            slots.service_at[members] = slots.installed[members] + rule.next_service(ages[places])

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
        rule = self.ledger.rule_at(some)
        count = np.ones(len(some)) if found is None else found
        work = Work(count * rule.service().cost, count * rule.service().downtime)
        self.ledger.count(some, services=count)
        self.ledger.spend(some, time, work, is_planned=True)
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
        self.ledger.charge_for_time_down(some[down], time[down])
        self._put_right(some[down], time[down])
        return some[~down], time[~down]

    def _renew(self, some: Array, time: Array, keeps_date: bool = False) -> None:
        slots = self.slots
        self.ledger.charge_for_running(some, time)
        self.futures.renew(some, time + slots.lag[some])
        slots.renew(some, time)
        if self.scenario.rule is None or keeps_date:
            return
        self._cancel(some)
        self._follow_repair(some, np.zeros(len(some)))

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
            # What has just been found cannot be put right any sooner, and nothing can be before its inspection.
            since = np.where(np.isnan(slots.found_cost[some]), slots.inspected_at[some], due)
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
        opened = self.offered_at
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

    def _close_period(self, end: float) -> None:
        slots = self.slots
        census = self.futures.census()
        self.censuses.append(
            {state: np.bincount(slots.run, has, slots.runs) for state, has in census.items()}
        )
        valuation = self.scenario.valuation
        if end == self.timeline.horizon and valuation is not None:
            discount = math.exp(-self.scenario.discount_rate * end)
            self.liability = discount * np.bincount(slots.run, valuation.liabilities(slots), slots.runs)
