"""Repairs and running costs against age."""

from typing import Any

import numpy as np

from bayesrel.decision.result import Decision
from bayesrel.inference.effects import Effects
from bayesrel.inference.estimate import Estimate
from bayesrel.records import gaps
from bayesrel.records.histories import Histories
from bayesrel.report.plotting import BASELINE, CHOICE, RECORDS, band, of_process, register, with_unit
from bayesrel.zoo.repairable.processes.repairable import Repairable
from bayesrel.zoo.repairable.processes.running_costs import RunningCosts
from bayesrel.zoo.repairable.processes.servicing import Serviced


@register("mean-cumulative", of_process(Repairable))
def mean_cumulative(estimate: Estimate, ax: Any) -> None:
    repairs, records = estimate.process.repairs(), estimate.records
    end = estimate.oldest if records else float(np.median(repairs.counter.rough_age_at(np.array(5.0))))
    ages = np.linspace(0, 1.1 * end, 200)[1:]
    serviced = isinstance(records, Histories) and "service" in records["event"]
    name = f"{estimate.model.name} model{', never serviced' * serviced}"
    drifts = estimate._has_drift
    band(ax, ages, repairs.mean_count(ages[:, None]), f"{name}, at today's level" if drifts else name)
    if isinstance(records, Histories) and not (drifts or Effects.of(estimate.model).columns()):
        at, means = gaps.mean_cumulative(gaps.cut(records))
        steps = [0, *at, end], [0, *means, max(means, default=0)]
        name = "Nelson's estimate" + ", as serviced" * serviced
        ax.step(*steps, where="post", color=RECORDS, linewidth=1, label=name)
    ax.set(xlabel=with_unit("Age", estimate.time_unit), ylabel="Mean repairs per unit")
    ax.set(xlim=(0, None), ylim=(0, None))
    ax.set_title("Mean cumulative function")


@register("running-costs", lambda subject: of_process(RunningCosts)(subject) and subject.records is not None)
def running_costs(estimate: Any, ax: Any) -> None:
    data = estimate.model.prepare(estimate.records)
    ages = np.linspace(0, 1.3 * estimate.oldest, 50)
    band(ax, ages, estimate.process.initial_rate + estimate.process.rise * ages[:, None], "mean of all units")
    ax.plot(data["age"], data["rate"], ".", color=RECORDS, markersize=3, label="a unit in a period")
    ax.set(xlabel=with_unit("Age", estimate.time_unit), ylabel="Cost per unit time", title="Running costs")


@register(
    "services", lambda subject: isinstance(subject, Decision) and isinstance(subject._problem.lead, Serviced)
)
def services(decision: Any, ax: Any) -> None:
    unit, dates = decision._problem.lead.thinned(200), decision.settings["services"]
    ages = np.unique([*np.linspace(0, decision.policy.horizon, 25)[1:], *dates])

    def counts(dates: list[float]) -> Any:
        runs = [(*(date for date in dates if date < age), age) for age in ages]
        return np.array([0 * unit.count(runs[0])[0], *(unit.count(run)[0] for run in runs)])

    band(ax, [0, *ages], counts(dates), "with the services")
    ax.plot(
        [0, *ages], np.median(counts([]), axis=1), "--", color=BASELINE, label=decision.policy.baseline_name
    )
    ax.plot(dates, np.zeros(len(dates)), "^", color=CHOICE, clip_on=False, label="service")
    ax.set(xlabel=with_unit("Age", decision.estimate.time_unit), ylabel="Mean repairs so far")
    ax.set_title("Service schedule")
    ax.set(xlim=(0, None), ylim=(0, None))
