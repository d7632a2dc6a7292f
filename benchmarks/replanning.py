"""Plan ten periods, do the first, and plan again: the realised cost, beside three sorts of the same jobs.

The fleets are simulated here, with none of the package's code, and the parameters are known. Each order meets the same
lives. Work that an inspection finds is on the record for the next plan.
"""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import bayesrel as br
from bayesrel.decision.fleet_rule import FleetRule
from bayesrel.decision.risk import Constraints
from bayesrel.fleet import plan_tables
from bayesrel.fleet.scheduling import Planning
from bayesrel.fleet.timeline import Timeline
from bayesrel.fleet.units import in_service
from bayesrel.fleet.work import Plan, Works

PERIODS, ORDERS = 8, ("plan", "oldest", "most failures", "risk x cost / price")
OWN_COSTS = {"preventive_cost": "column(price)", "failure_cost": "column(loss)"}


@dataclass
class Life:
    """The ages of its `failures`, and what an inspection at an age reads. `hazard` prices failures with less noise."""

    failures: Any
    reading: Any = None
    hazard: Any = None


class Lifetimes:
    repaired = False

    def __init__(self, known, law, load_effect=0):
        self.known = known
        self.law = law
        self.load_effect = load_effect
        self.policy = br.AgeReplacement(**OWN_COSTS)

    def life(self, rng, load):
        speed = np.exp(self.load_effect * load)
        return Life([self.law.isf(rng.random()) / speed], hazard=lambda age: -self.law.logsf(age * speed))

    def records(self, units, register):
        table = register.assign(time=[unit.age + 1e-9 for unit in units], failed=0)
        return br.read_lifetimes(
            table, covariates=["load"] if self.load_effect else [], costs=["price", "loss"]
        )


class Logged:
    """A kind whose records are a log, with the costs in a register."""

    repaired = False

    def records(self, units, register):
        rows = [
            (name, *row)
            for name, unit in zip(register["unit"], units, strict=True)
            for row in self.rows(unit)
        ]
        table = pd.DataFrame(rows, columns=["unit", "time", *self.columns])
        return self.read(table, register=register.drop(columns="load"), costs=["price", "loss"])


class Pipes(Logged):
    repaired = True
    columns, read = ("event",), staticmethod(br.read_histories)

    def __init__(self, shape, scale, cv):
        self.shape, self.scale, self.cv = shape, scale, cv
        self.known = br.PowerLaw(random_effects=True).given(shape=shape, scale=scale, rate_cv=cv)
        self.policy = br.PeriodicReplacement(preventive_cost="column(price,6)", repair_cost="column(loss)")

    def life(self, rng, load):
        factor = rng.gamma(self.cv**-2, self.cv**2)
        ages = self.scale * (np.cumsum(rng.exponential(size=400)) / factor) ** (1 / self.shape)
        return Life(ages, hazard=lambda age: factor * (age / self.scale) ** self.shape)

    def rows(self, unit):
        breaks = unit.life.failures[unit.life.failures <= unit.age]
        return [*((age, "repair") for age in breaks), (unit.age + 1e-6, "end")]


class Grades(Logged):
    columns, read = ("grade", "event"), staticmethod(br.read_grades)
    known = br.Condition().given(rate_1_2=0.02, rate_2_3=0.025, rate_3_4=0.03)
    policy = br.GradeLimit(**OWN_COSTS, inspection_cost=0.05, interval=10, repair_grade=3)

    def life(self, rng, load):
        entries = np.cumsum(rng.exponential([50, 40, 100 / 3]))
        return Life(
            entries[-1:],
            lambda age: str(1 + np.sum(entries <= age)),
            lambda age: 0.03 * max(age - entries[1], 0),
        )

    def rows(self, unit):
        return [
            (0, "1", ""),
            *((age, grade, "") for age, grade in unit.readings[-1:]),
            (unit.age + 1e-6, "", "end"),
        ]


class Defects(Logged):
    columns, read = ("event",), staticmethod(br.read_histories)
    known = br.DelayTime(monitored=True).given(
        defect_shape=2, defect_scale=70, delay_shape=2, delay_scale=40, detection=1
    )
    policy = br.PeriodicInspection(**OWN_COSTS, inspection_cost=0.2, interval=10)

    def life(self, rng, load):
        defect = 70 * rng.weibull(2)
        return Life(
            [defect + 40 * rng.weibull(2)],
            lambda age: "defect" if age > defect else "pass",
            lambda age: (max(age - defect, 0) / 40) ** 2,
        )

    def rows(self, unit):
        return [*unit.readings, (unit.age + 1e-6, "end")]


class Wear(Logged):
    columns, read = ("level", "failed"), staticmethod(br.read_readings)
    known = br.GammaProcess().given(shape_rate=0.1, scale=1).at(failure_level=10)
    policy = br.ControlLimit(**OWN_COSTS, inspection_cost=0.05, interval=10, limit=6.5)

    def life(self, rng, load):
        levels = np.append(0, np.cumsum(rng.gamma(0.01, 1, 6000)))
        return Life([np.searchsorted(levels, 10) / 10 - 0.05], lambda age: levels[int(10 * age + 0.5)])

    def rows(self, unit):
        return [
            (0, 0, 0),
            *((age, level, 0) for age, level in unit.readings[-1:]),
            (unit.age + 1e-6, None, 0),
        ]


def weibull(shape, load_effect=0):
    known = br.Weibull().given(shape=shape, scale=100)
    if load_effect:
        known = br.Weibull(covariates=["load"], reference={"load": 0})
        known = known.given(shape=shape, scale=100, load_effect=load_effect)
    return Lifetimes(known, stats.weibull_min(shape, scale=100), load_effect)


FLEETS = {
    "Weibull, shape 3": (weibull(3), 0.12),
    "Weibull, shape 2, little money": (weibull(2), 0.05),
    "Weibull, shape 5, much money": (weibull(5), 0.2),
    "Weibull with a load": (weibull(3, 0.5), 0.1),
    "Gamma": (Lifetimes(br.Gamma().given(shape=6, scale=15), stats.gamma(6, scale=15)), 0.1),
    "Pipes": (Pipes(2, 60, 1), 0.4),
    "Pipes, much alike": (Pipes(2.5, 60, 0.4), 0.6),
    "Grades": (Grades(), 0.09),
    "Defects": (Defects(), 0.14),
    "Wear": (Wear(), 0.11),
}
"""Each kind of unit, and the budget for a period of 10 as a share of the sum of the prices."""


class Unit:
    def __init__(self, kind, seed, place, load):
        self.kind, self.load = kind, load
        self.rng = np.random.default_rng([seed, place])
        age = self.rng.uniform(0, 110)
        self.renew()
        while not kind.repaired and self.life.failures[0] <= age:
            self.renew()
        self.age = age
        self.past_failures = np.sum(np.asarray(self.life.failures) <= age)
        if self.life.reading and (last := age - self.rng.uniform(0, 15)) > 0:
            self.readings.append((last, self.life.reading(last)))

    def renew(self):
        self.life = self.kind.life(self.rng, self.load)
        self.age = 0.0
        self.readings = []

    def run(self, length):
        """The failures within this time, and whether the unit was renewed."""
        failures, renewed = 0.0, False
        while length > 0:
            coming = next(age for age in self.life.failures if age > self.age)
            step = min(length, coming - self.age)
            fails = step < length
            hazard = self.life.hazard
            failures += hazard(self.age + step) - hazard(self.age) if hazard else fails
            self.age = coming if fails else self.age + step
            self.past_failures += fails
            length -= step
            if fails and not self.kind.repaired:
                self.renew()
                renewed = True
        return failures, renewed


def first_period(kind, units, register, budget, order):
    """For each unit: its action, its time or infinity, and its price."""
    state = in_service(kind.known, kind.records(units, register))
    rule = FleetRule.of(state, kind.known, kind.policy, br.Mean(), Constraints())
    places = pd.Index(state.units["unit"]).get_indexer(register["unit"])
    actions, due, prices = (
        values[places] for values in (rule.jobs.actions("replace"), rule.jobs.due, rule.prices)
    )
    times = np.full(len(units), np.inf)
    if order == "plan":
        # These are the dates that `schedule` gives, without the simulation of its totals.
        timeline = Timeline.of(Planning(period=10, periods=10, budget=budget), state)
        times[state.rows] = plan_tables.planned_times(Plan(Works(rule, timeline, 0), timeline))
        return actions, np.where(times < 10 - 1e-6, times, np.inf)[places], prices
    ages = np.array([unit.age for unit in units])
    scores = {
        "oldest": ages,
        "most failures": np.array([unit.past_failures for unit in units]) + ages / 1e4,
        "risk x cost / price": state.risks(10)[places] * register["loss"] / np.maximum(prices, 1e-9),
    }
    for place in np.argsort(-np.asarray(scores[order])):
        if due[place] < 10 - 1e-6 and prices[place] <= budget:
            times[place] = due[place]
            budget -= prices[place]
    return actions, times, prices


def history(kind, share, order, seed, count=300):
    rng = np.random.default_rng(seed)
    register = pd.DataFrame(
        {"unit": [f"u{n:03}" for n in range(count)], "price": 1.0 * rng.integers(1, 6, count)}
    )
    ratios = (
        rng.uniform(2, 12, count)
        if kind.policy.name.endswith("replacement")
        else rng.choice([3, 6, 12], count)
    )
    register = register.assign(loss=register["price"] * ratios, load=rng.uniform(-1, 1, count))
    units = [Unit(kind, seed, place, load) for place, load in enumerate(register["load"])]
    cost = 0.0
    for _ in range(PERIODS):
        jobs = first_period(kind, units, register, share * register["price"].sum(), order)
        for unit, loss, action, time, price in zip(units, register["loss"], *jobs, strict=True):
            failures, renewed = unit.run(min(time, 10))
            if time < 10 and not renewed:
                cost += price
                if action == "inspect":
                    unit.readings.append((unit.age, unit.life.reading(unit.age)))
                else:
                    unit.renew()
                    unit.past_failures = 0
            cost += loss * (failures + unit.run(10 - min(time, 10))[0])
    return cost


def run():
    first = int(os.environ.get("FIRST_SEED", "1000"))
    seeds = range(first, first + int(os.environ.get("HISTORIES", "16")))
    gains = []
    for name, (kind, share) in FLEETS.items():
        if os.environ.get("FLEET", name) not in name:
            continue
        costs = pd.DataFrame(
            {order: [history(kind, share, order, seed) for seed in seeds] for order in ORDERS}
        )
        best = costs.drop(columns="plan").mean().idxmin()
        gain = (costs[best] - costs["plan"]) / costs[best].mean()
        gains.append(1 - costs["plan"].mean() / costs.mean())
        means = ", ".join(f"{order} {mean:,.0f}" for order, mean in costs.mean().items())
        print(f"{name}: {means}. Against the best sort: {gain.mean():+.1%} +- {gain.sem():.1%}", flush=True)
    gains = pd.DataFrame(gains).drop(columns="plan")
    print(f"The mean gain over the best sort of each fleet: {gains.min(axis=1).mean():.1%}")
    print(", ".join(f"Over {order}: {gain:.1%}" for order, gain in gains.mean().items()))
