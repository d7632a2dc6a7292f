"""What goes with an adaptive decision: the price of a simple rule and of a short table, and a bound on any plan."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayesrel.adaptive import settings, wording
from bayesrel.adaptive.bound import least_rate
from bayesrel.adaptive.candidates import with_neglect_barred
from bayesrel.adaptive.contest import Contest
from bayesrel.adaptive.costing import Followed
from bayesrel.adaptive.equipment import Equipment
from bayesrel.core.summary import Summary, jsonable
from bayesrel.core.wording import counted, duration, number, per
from bayesrel.decision.costs import with_costs
from bayesrel.decision.policy import Settings
from bayesrel.decision.problem import Problem
from bayesrel.decision.stepping import Stepper
from bayesrel.maths import Array

_NOTABLE_CHANGE, _MOST_PRINTED_LINES = 0.01, 30


@dataclass(frozen=True)
class Rival:
    """A plan or a rule. `extra_cost` is the share by which it scores worse than the best adaptive plan."""

    advice: str
    settings: Settings
    cost_rate: Summary
    present_cost: Summary | None
    extra_cost: float
    feasible: bool

    @classmethod
    def of(cls, chosen: Settings, contest: Contest, time_unit: str | None) -> "Rival":
        outcomes = contest.problem.outcomes(chosen)
        present = outcomes.details.get("present_cost")
        score = contest.problem.score(chosen)
        return cls(
            wording.advice(chosen, contest.policy.hidden_failure, time_unit),
            chosen,
            Summary.of(outcomes.cost_rate),
            None if present is None else Summary.of(present),
            contest.extra_cost(score),
            not score.breach,
        )


@dataclass(frozen=True)
class Bound:
    """The least that any plan could cost under one draw, which is the share `gap` below the advised plan there."""

    cost_rate: float
    present_cost: float | None
    gap: float


@dataclass(frozen=True)
class States:
    """The `count` of joint states. `change_if_finer` is the share by which finer ones change the plan's cost."""

    count: int
    description: str
    change_if_finer: float | None


@dataclass(frozen=True)
class Comparison:
    """`advised` is "best_plan", "short_plan", "simple_rule" or, if doing nothing is as good, "nothing"."""

    advised: str
    best_plan: Rival
    short_plan: Rival | None
    simple_rule: Rival
    bound: Bound
    states: States
    _lines: tuple[str, ...]
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        result = {key: value for key, value in jsonable(self).items() if key not in ("_lines", "warnings")}
        if self.advised == "best_plan":
            del result["best_plan"]["settings"]
        return result

    def lines(self) -> list[str]:
        return list(self._lines)


def compare(contest: Contest, chosen: Settings, time_unit: str | None) -> Comparison:
    best = Rival.of(contest.adaptive.settings, contest, time_unit)
    simple = Rival.of(contest.simple.settings, contest, time_unit)
    short = contest.short and Rival.of(contest.short.settings, contest, time_unit)
    rivals = {"best_plan": best, "simple_rule": simple, "short_plan": short}
    advised = next((name for name, rival in rivals.items() if rival and rival.settings == chosen), "nothing")
    typical = _Typical.of(contest.problem, chosen)
    followed = Followed(settings.plan_in(chosen), typical.equipment.plant)
    bound = typical.bound(followed)
    states = typical.states(followed)
    is_uncertain = bool(best.cost_rate.sd)
    lines = [
        _price_of_simplicity(advised, best, simple),
        _bound_line(bound, is_uncertain, contest, time_unit),
        *(_table_lines(advised, best, short, contest, time_unit) if advised.endswith("plan") else ()),
        _states_line(states),
    ]
    if is_uncertain:
        lines.append(
            f"Each plan was costed under {contest.problem.process.size} draws. A plan learns each unit's state, and "
            "not the fleet's parameters, so plan again as records come in."
        )
    return Comparison(advised, best, short, simple, bound, states, tuple(lines), _warnings(states))


class _Typical(NamedTuple):
    """The `equipment` and the `prices` under one draw."""

    equipment: Equipment
    prices: Array

    @classmethod
    def of(cls, problem: Problem, chosen: Settings) -> "_Typical":
        """The draw under which the `chosen` plan costs just less than both its mean and its median."""
        losses = problem.losses(chosen)
        order = np.argsort(losses[: problem.lead.size])
        cheaper = np.searchsorted(losses[order], min(losses.mean(), np.median(losses)), side="right")
        draw = order[max(cheaper - 1, 0)]
        policy = with_costs(problem.policy, {name: costs[draw] for name, costs in problem.costs.items()})
        return cls(problem.lead.take(np.array([draw])), problem.lead.prices(policy))

    def rate(self, followed: Followed) -> float:
        return float(followed.rates[0] @ self.prices)

    def bound(self, followed: Followed) -> Bound:
        plant = followed.plant
        rate = self.rate(followed)
        least = least_rate(followed, with_neglect_barred(self.prices))
        present = least / (1 - plant.discount) if self.equipment.policy.discount_rate else None
        return Bound(least / self.equipment.step, present, 1 - least / rate if rate else 0.0)

    def states(self, followed: Followed) -> States:
        equipment = self.equipment
        plant = followed.plant
        description = counted(plant.states, "joint state")
        if len(plant.units) == 1:
            description = Stepper.of(equipment.processes[0]).describe(plant.units[0].chain)
        if equipment.is_exact:
            return States(plant.states, description, None)
        usual = self.rate(followed)
        finer = self.rate(Followed(followed.plan, equipment.with_fineness(2 * equipment.policy.fineness)))
        return States(plant.states, description, finer / usual - 1 if usual else 0.0)


def _share(share: float) -> str:
    return "under 0.1%" if abs(share) < 0.001 else f"{abs(share):.1%}"


def _price_of_simplicity(advised: str, best: Rival, simple: Rival) -> str:
    if advised.endswith("plan") and not simple.feasible:
        return f"No simple rule was found that meets the limits. The nearest: {simple.advice}"
    if advised.endswith("plan"):
        return f"The best simple rule would cost {_share(simple.extra_cost)} more: {simple.advice}"
    if simple.extra_cost <= 0 or not best.feasible:
        return "That is a simple rule. No adaptive plan was found that does better."
    return (
        f"That is a simple rule. It costs {_share(simple.extra_cost)} more than the best adaptive plan found."
    )


def _bound_line(bound: Bound, is_uncertain: bool, contest: Contest, time_unit: str | None) -> str:
    if not bound.cost_rate:
        return "No bound above 0 was found on the cost of any plan."
    least = f"{number(bound.cost_rate, 4)} {per(time_unit)}"
    if bound.present_cost is not None:
        least = f"a present cost of {number(bound.present_cost, 4)}"
    opening = f"In steps of {duration(contest.equipment.step, time_unit)}"
    if is_uncertain:
        there = (bound.present_cost or bound.cost_rate) / (1 - bound.gap)
        opening += f" and under a typical draw, where this plan costs {number(there, 4)}"
    line = f"{opening}, no plan can beat {least}, which is {_share(bound.gap)} less."
    if contest.problem.constraints.breaches(contest.problem.outcomes(contest.adaptive.settings)):
        line += " That sets the limits aside."
    if not contest.policy.hidden_failure and 0 < contest.policy.downtime_cost < bound.cost_rate:
        return f"{line} That takes each breakdown to be repaired, though to stay down would cost less."
    return line


def _table_lines(
    advised: str, best: Rival, short: Rival | None, contest: Contest, time_unit: str | None
) -> Iterator[str]:
    lines = len(best.settings["lines"])
    in_json = f"The {lines} lines are in --json, under settings."
    shown = short or best
    if short is None and (lines > _MOST_PRINTED_LINES or len(contest.equipment.processes) > 1):
        yield f"No short table was found that would serve. {in_json}"
        return
    price = f"costs {_share(shown.extra_cost)} {'more' if shown.extra_cost >= 0 else 'less'}"
    if shown.settings == best.settings:
        yield "Start at line 1:"
    elif advised == "short_plan":
        yield f"This table {price} than the whole plan of {lines} lines. Start at line 1:"
    else:
        yield f"{in_json} This table of {len(shown.settings['lines'])} {price}. Start at line 1:"
    yield from wording.table(shown.settings, contest.policy.hidden_failure, time_unit)


def _states_line(states: States) -> str:
    line = f"It is worked out on {states.description}. A job takes one step."
    if states.change_if_finer is None:
        return line
    return f"{line} States twice as fine change its cost by {_share(states.change_if_finer)}."


def _warnings(states: States) -> tuple[str, ...]:
    if abs(states.change_if_finer or 0) <= _NOTABLE_CHANGE:
        return ()
    return (
        f"States twice as fine change the cost of this plan by {states.change_if_finer:+.1%}, and the true cost may "
        "be twice as far off. Raise fineness.",
    )
