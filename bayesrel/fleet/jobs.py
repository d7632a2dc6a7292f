"""The next job on each unit in service: when it is due, what it costs, and what is gained by it in each period.

A replacement ends a unit's own costs of failure, and starts those of its successor: the long-run cost rate g of a new
unit in that place. So keeping a unit for a time t costs V(t) = c N(t) - g W(t) more than replacing it now, where N is
its mean number of failures, c is the extra cost of each, and W is its mean time at work. The gain from a job at t is
V(horizon) - V(t). For age replacement and for minimal repair, V is least just where those policies replace.
A hidden failure leaves the place down, at d in unit time and not g, which adds (d - g)(t - W(t)) to V.
"""

import contextlib
import math
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesrel.core.errors import InputError
from bayesrel.decision import costs
from bayesrel.decision.advice import Adviser
from bayesrel.decision.cost_columns import priced
from bayesrel.decision.costs import or_zero
from bayesrel.decision.formulation import formulate
from bayesrel.decision.policy import Policy, Renewals, Settings
from bayesrel.decision.problem import Problem
from bayesrel.decision.risk import Constraints, Criterion
from bayesrel.decision.search import best_settings
from bayesrel.fleet.in_service import InService, curves
from bayesrel.inference.effects import Effects
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.prediction import EXTRAPOLATION, UnitPrediction
from bayesrel.laws.futures import SUDDEN_FAILURE, first_failures
from bayesrel.laws.process import evenly
from bayesrel.maths import Array
from bayesrel.records.base import covariate_key
from bayesrel.records.counts import Counts
from bayesrel.records.grades import Grades
from bayesrel.records.histories import Histories
from bayesrel.records.readings import Readings

MOST_CLASSES = 8


class Jobs(NamedTuple):
    """For each row of the units: the `action`, the time from now at which it is `due`, and its `cost`.

    `risk` is the probability of a failure within the horizon, were the unit left alone. `gains` and `failures` have a
    column for doing the job in each period, at its start or when due, and a last one for never doing it.
    """

    action: Array
    due: Array
    cost: Array
    risk: Array
    gains: Array
    failures: Array


class Planner:
    """Works out the `Jobs` of a fleet under a policy, for periods that open at `starts` and end at the last of them."""

    def __init__(
        self, fleet: InService, estimate: Estimate, policy: Policy, risk: Criterion, limits: Constraints
    ) -> None:
        self.fleet, self.estimate, self.risk, self.limits = fleet, estimate, risk, limits
        self.pricing = priced(policy, fleet.records or estimate.records, {})
        self.policy, self.table = costs.at_mean_costs(self.pricing.policy), fleet.table
        self.own = {
            name: each[fleet.last_rows]
            for name, each in self.pricing.own.items()
            if fleet.records is not None
        }
        columns, records = Effects.of(estimate.model).columns(), fleet.records
        known = records is not None and all(covariate_key(name) in records.table for name in columns)
        self.conditions = {
            name: records.covariate(name)[fleet.last_rows] for name in columns if records and known
        }
        self.draws = int(np.clip(4_000_000 // len(self.table), 40, 400))

    def _decided(self, row: int) -> tuple[Problem, Settings, Any]:
        """The policy's best settings for units like one row, and their process."""
        estimate = self.estimate.thinned(self.draws if self.conditions or self.own else 4000)
        for name, values in self.conditions.items():
            with contextlib.suppress(InputError):  # A group that the fit has not seen is a new one.
                estimate = estimate.at(**{name: np.asarray(values[row]).item()})
        policy = costs.with_costs(
            self.pricing.policy, {name: float(each[row]) for name, each in self.own.items()}
        )
        problem = formulate(estimate, policy, self.risk, self.limits)
        return problem, best_settings(problem), estimate.process.members[0]

    def _rule(self, settings: Settings) -> Renewals:
        """The settings as a rule, with each unit's own costs."""
        rule = Adviser.of(costs.with_costs(self.policy, self.own)).renewals(settings)
        return rule.for_units(self.fleet.parts[0].repaired)

    def _classes(self, span: float, limited: bool) -> Array:
        """For each row, one that stands for it: itself or its equal or, of very many, one that is near in its
        hazard when new and in the ratios of its costs."""
        traits = pd.DataFrame(
            dict(enumerate([0 * self.table["age"], *self.conditions.values(), *self.own.values()]))
        )
        labels = traits.groupby(list(traits), sort=False).ngroup().to_numpy()
        if labels.max() < MOST_CLASSES:
            return np.unique(labels, return_index=True)[1][labels]
        prices = np.log(
            [
                np.maximum(each + 0 * labels, 1e-300)
                for each in (costs.costs_in(self.policy) | self.own).values()
            ]
            or [1.0 + 0 * labels]
        )
        hazards = self.fleet.hazards(np.array([span / 30, span]), 40, new=True)
        hazards = np.log(np.maximum(hazards, 1e-12)).mean(axis=1)
        points = np.column_stack([hazards, *(prices - prices.mean(axis=0))])
        from scipy.cluster import vq

        centres = vq.kmeans(points[evenly(len(points), 5000)], min(MOST_CLASSES, len(points)), rng=0)[0]
        rows = vq.vq(centres, points)[0]
        classes = rows[vq.vq(points, points[rows])[0]]
        # A limit that holds for the riskiest of a class holds for the rest.
        return pd.Series(hazards).groupby(classes).transform("idxmax").to_numpy() if limited else classes

    @np.errstate(all="ignore")
    def jobs(self, starts: Array) -> tuple[Jobs, list[str], list[str]]:
        """The jobs, with notes and warnings on how they were found."""
        count, horizon = len(self.table), starts[-1]
        times = np.linspace(
            0, horizon, (len(starts) - 1) * math.ceil(np.clip(2e6 / count, 10, 60) / (len(starts) - 1)) + 1
        )
        ages, records = (self.table["age"] + self.table["lag"]).to_numpy(), self.estimate.records
        longest = EXTRAPOLATION * max(ages.max() + horizon, records.oldest if records else 0)
        decided = {0: self._decided(0)}
        problem, settings, _ = decided[0]
        rule = self._rule(settings)
        alike = not (self.conditions or self.own) and not isinstance(
            self.fleet.records, Histories | Counts | Readings | Grades
        )
        outcomes = problem.outcomes(settings)
        limited = bool(self.limits.excesses(outcomes))
        free = problem.policy.may_do_nothing(problem.lead) and not limited
        by_gain = Adviser.of(self.policy)._due_by_gain and free and self.risk.name == "mean" and not alike
        rates, notes, price = None, list(self.pricing.notes), rule.planned_cost + np.zeros(count)
        if not by_gain:
            classes = self._classes(longest / 2, limited)
            decided = {row: decided.get(row) or self._decided(row) for row in np.unique(classes).tolist()}
            action, due, waits, price, rates = self._by_rule(decided, classes, price)
            advice = Adviser.of(self.policy).advice(decided[classes[0]][1], self.estimate.time_unit)
            apart = f"The rule was chosen apart for each of {len(decided)} classes of like units."
            notes.insert(0, f"The rule: {advice}" if len(decided) == 1 else apart)
        sudden = self._sudden_shares(horizon) if "sudden_failure_probability" in outcomes.details else 0.0

        def extra_at(ahead: Array) -> Array:
            """c, at these times from now."""
            failure = (1 - sudden) * rule.failure_cost(ages + ahead) + sudden * or_zero(rule.sudden_cost)
            return failure - price * (not rule.repaired) + 0 * ahead

        # One class may be worth inspecting where another is not.
        visits = next(filter(None, (self._rule(own).inspections for _, own, _ in decided.values())), None)
        risk, failures, new, value, down = self._curves(
            times, longest, rule.repaired, price, extra_at(0), rates
        )
        down *= ((1 - sudden) * (visits.downtime_cost - rates))[:, None] if visits and visits.hidden else 0
        value += down
        value[:, 1:] += np.cumsum(
            extra_at((times[1:, None] + times[:-1, None]) / 2).T * np.diff(failures), axis=1
        )
        if rule.planned_cost_at:
            value += rule.planned_cost_at(ages + times[:, None]).T
        if by_gain:
            due = _least(value, times)
            action, waits = np.full(count, "replace", dtype=object), np.zeros(count)
        action, due = np.where(due < horizon, action, "none"), np.where(due < horizon, due, np.inf)
        at = np.minimum(np.maximum(due[:, None], starts), horizon)
        failed, renews = _along(failures, times, at), np.isin(action, ["replace", "repair"])[:, None]
        gains = value[:, -1:] - _along(value, times, at)
        caused, new = (failures, new) if rule.repaired else _with_renewals(failures, new)
        totals = _along(caused, times, at) + (1 if rule.repaired else 1 - failed) * _along(
            new, times, horizon - at
        )
        # An inspection can forestall the failures that would come before the one after it, even past the horizon.
        inspects = (action == "inspect")[:, None] & (at < horizon)
        reached = self._failures_by(
            np.where(inspects[:, 0], np.minimum(due + waits, longest), 0), rule.repaired
        )
        prevents = bool(visits and (visits.replaces or visits.services))
        forestalled = prevents * inspects * np.maximum(reached[:, None] - failed, 0)
        saved = extra_at(at[:, 0])[:, None] * forestalled + down[:, -1:] - _along(down, times, at)
        if rule.planned_cost_at:
            price = rule.planned_cost_at(ages + at[:, 0])
        if visits:
            visit = np.where(action == "inspect", or_zero(visits.cost), visits.service_cost)
            price = np.where(renews[:, 0], price, visit)
        price = np.where(action == "none", 0.0, price)
        gains = np.where(renews, gains, (saved - price[:, None]) * inspects)
        gains[(at >= horizon) | (gains == 0)] = 0
        unpriced = "What a service spares is not counted in the gains or the failures. A forecast counts it."
        unpaid = (
            "The rule calls for some jobs that gain less than they cost within the horizon. They go last."
        )
        notes += [unpriced] * bool(np.any(action == "service")) + [unpaid] * bool(np.any(gains[:, 0] < 0))
        spared = np.minimum(forestalled, failures[:, -1:] - failed)
        totals, warnings = (
            np.where(renews, totals, caused[:, -1:] - spared),
            Adviser.of(problem.policy).warnings(problem.lead, settings),
        )
        return Jobs(action, due, price, risk, gains, totals), notes, warnings

    def _sudden_shares(self, span: float) -> Array:
        """The share of each unit's failures within the `span` that would be sudden, by one simulation for each draw."""
        rng, shares = np.random.default_rng(0), np.zeros(len(self.table))
        for rows, each in self.fleet.batches(self.draws):
            paths = (own.futures(np.arange(len(rows))[None], span, rng) for own in each if own.futures)
            kinds = np.hstack([first_failures(own, span)[1].reshape(len(rows), -1) for own in paths])
            shares[rows] = np.sum(kinds == SUDDEN_FAILURE, axis=1) / np.maximum(np.sum(kinds > 0, axis=1), 1)
        return shares

    def _failures_by(self, times: Array, repaired: bool) -> Array:
        """N for each unit, at its own time from now."""
        found, lags = np.zeros(len(times)), self.table["lag"].to_numpy()
        for rows, each in self.fleet.batches(self.draws) if times.any() else ():
            functions = [(repaired and own.mean_repairs) or own.hazard for own in each]
            (rise,) = curves(functions, lags[rows], [np.maximum(times[rows], 1e-9 * times.max())])
            found[rows] = (rise if repaired else -np.expm1(-rise)).mean(axis=1)
        return found

    def _by_rule(self, decided: Mapping[int, Any], classes: Array, price: Array) -> tuple[Array, ...]:
        """Each unit's action, its due time, the wait to the next, its price, and the cost rate of its class."""
        facts = [
            pd.DataFrame({k: v.mean(axis=1) for k, v in each[0].facts().items()}, rows)
            for rows, each in self.fleet.batches(40)
        ]
        units, found = self.table.join(pd.concat(facts)).to_dict("records"), []
        advisers = {row: Adviser.of(problem.policy) for row, (problem, _, _) in decided.items()}
        rules = {row: advisers[row].renewals(decided[row][1]) for row in decided}
        for unit, row, idle in zip(units, classes.tolist(), self.fleet.uninspected, strict=True):
            (_, settings, process), now = decided[row], unit["age"] + unit["lag"]
            if rules[row].by_date:
                found.append(("replace", rules[row].due, 0.0, np.nan))
                continue
            action = partial(advisers[row].action, process, settings)
            (what, age), wait = action(unit), 0.0
            if (idle or isinstance(self.fleet.records, Histories)) and what != "service" and age > now:
                # An inspection is due one gap after the last that was really made.
                last = max(unit["age"] - idle, 0)
                if (following := action(unit | {"age": last})).what == "inspect":
                    (what, age), after = following, action(unit | {"age": following.age})
                    age = max(age, last + after.age - age) if last and after.what == "inspect" else age
            age = max(age, now)
            if what == "inspect":
                wait = action(unit | {"age": age}).age - age
            found.append((what, age - now, wait, advisers[row]._replacement_cost(unit)))
        actions, due, waits, stated = (np.array(each) for each in zip(*found, strict=True))
        rates = np.zeros(len(classes))
        for row, (problem, settings, _) in decided.items():
            rate = np.mean(problem.outcomes(settings).cost_rate) - np.mean(rules[row].running_cost)
            rates[classes == row] = rate * np.nan_to_num(price / price[row], nan=1, posinf=1)[classes == row]
        return actions.astype(object), due, waits, np.where(np.isnan(stated), price, stated), rates

    def _curves(
        self, times: Array, longest: float, repaired: bool, price: Array, extra: Array, rates: Array
    ) -> tuple[Array, ...]:
        """Each unit's risk; and at each time the mean failures of it and of a new unit, -g W, and t - W.

        Unless the `rates` g are given, they are the least that a new unit reaches with a life of up to `longest`.
        """
        count, lags = len(self.table), self.table["lag"].to_numpy()
        lives = np.append(0, np.geomspace(longest / 300, longest, int(np.clip(2e5 / count, 20, 200))))
        risk, (failures, new, value, down) = np.empty(count), np.empty((4, count, len(times)))

        def counted(each: list[UnitPrediction], lags: Array, times: Array) -> tuple[Array, Array]:
            """N and W, of shape (times, units, draws)."""
            if repaired:
                return curves([own.mean_repairs or own.hazard for own in each], lags, times), times[
                    :, None, None
                ]
            from scipy import integrate

            survival = np.exp(-curves([own.hazard for own in each], lags, times))
            return 1 - survival, integrate.cumulative_trapezoid(survival, times, axis=0, initial=0)

        for rows, each in self.fleet.batches(self.draws, len(times) + len(lives)):
            successors = [own.renewed() for own in each if own.renewed]
            risk[rows] = -np.expm1(-curves([own.hazard for own in each], lags[rows], times[-1:])[0]).mean(
                axis=1
            )
            if rates is None:
                events, working = counted(successors, 0 * rows, lives)
                cycles = ((price[rows, None] + extra[rows, None] * events) / working)[1:]
                rate = cycles[cycles.mean(axis=-1).argmin(axis=0), np.arange(len(rows))]
            else:
                rate = rates[rows, None]
            events, working = counted(each, lags[rows], times)
            failures[rows], down[rows] = events.mean(axis=-1).T, times - working.mean(axis=-1).T
            value[rows] = -(rate * working).mean(axis=-1).T
            new[rows] = counted(successors, 0 * rows, times)[0].mean(axis=-1).T
        return risk, failures, new, value, down


def _with_renewals(first: Array, new: Array) -> tuple[Array, Array]:
    """From the distributions of the present and of a new life, on evenly spaced times: the mean failures up to the
    last time that follow from a first by each time; and the renewal function (Xie, 1989)."""
    steps, renewals = np.diff(new, axis=1), np.zeros(new.shape)
    for now in range(1, new.shape[1]):
        middles = (renewals[:, now:0:-1] + renewals[:, now - 1 :: -1]) / 2
        renewals[:, now] = (new[:, now] + (middles * steps[:, :now]).sum(axis=1)) / (1 - steps[:, 0] / 2)
    later = 1 + (renewals[:, :0:-1] + renewals[:, -2::-1]) / 2
    return np.pad(np.cumsum(np.diff(first, axis=1) * later, axis=1), ((0, 0), (1, 0))), renewals


def _along(table: Array, times: Array, at: Array) -> Array:
    """Each row of a table over evenly spaced times, read at that row's own times."""
    place = np.clip(at / times[1], 0, len(times) - 1)
    below = np.minimum(place.astype(int), len(times) - 2)
    lower, upper = (np.take_along_axis(table, below + step, axis=1) for step in (0, 1))
    return lower + (upper - lower) * (place - below)


def _least(value: Array, times: Array) -> Array:
    """The time at which each row is least, by a parabola through the nearest three. Of equals, it is the latest."""
    best = (
        len(times)
        - 1
        - (value - 1e-12 * np.abs(value).max(axis=1, keepdims=True) * times / times[-1])[:, ::-1].argmin(
            axis=1
        )
    )
    middle = np.clip(best, 1, len(times) - 2)
    before, here, after = (value[np.arange(len(value)), middle + step] for step in (-1, 0, 1))
    bend = before - 2 * here + after
    vertex = np.clip(middle + (before - after) / (2 * bend), best - 0.5, best + 0.5)
    return np.where(
        (best == len(times) - 1) & ~((bend > 0) & (vertex < best)),
        np.inf,
        np.maximum(np.where(bend > 0, vertex, best), 0) * times[1],
    )
