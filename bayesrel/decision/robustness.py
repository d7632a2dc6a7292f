"""How the choice would move under another criterion, other costs or other priors."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bayesrel.core.errors import InputError
from bayesrel.decision.costs import costs_in, with_costs
from bayesrel.decision.formulation import with_criterion
from bayesrel.decision.policy import Settings
from bayesrel.decision.problem import Problem
from bayesrel.decision.result import Decision
from bayesrel.decision.risk import Criterion, CVaR, Mean, Quantile, Regret, tail_mean
from bayesrel.decision.search import best_settings
from bayesrel.decision.sensitivity import share_above, shortfall
from bayesrel.maths import Array

EXPENSIVE_DRAWS = 40


@dataclass(frozen=True)
class CriterionChoice:
    """A criterion's choice, with its mean loss, the mean over its worst draws, and whether it breaks a limit."""

    settings: Settings
    mean: float
    tail: float
    breaks: bool


@dataclass(frozen=True)
class SensitivityCase:
    """What would be chosen in another case, and by which share the decision would then score worse than that.

    `settings` is None if the case has no answer, and `breaks` says that the decision would break the limits in it.
    """

    case: str
    settings: Settings | None
    excess: float = 0.0
    breaks: bool = False


def tail_level(decision: Decision) -> float:
    return getattr(decision.risk, "level", 0.9)


def criteria(decision: Decision) -> dict[str, CriterionChoice]:
    """The choice of each criterion, by name. Where evaluation is expensive, they choose from the loss table."""
    level, problem, table = tail_level(decision), decision._information.problem, decision._information.table

    def choice(risk: Criterion) -> Settings:
        if risk.name == decision.risk.name:
            return decision.settings
        if not problem.expensive:
            with contextlib.suppress(InputError):
                return best_settings(with_criterion(problem, risk))
        return table.settings[table.best(risk)]

    def rival(settings: Settings, unconstrained: bool = False) -> CriterionChoice:
        # The criteria chose within the limits. On fewer draws, they may seem to miss them by a hair.
        breaks = unconstrained and settings != decision.settings and bool(problem.score(settings).breach)
        losses = problem.losses(settings)
        return CriterionChoice(settings, float(losses.mean()), tail_mean(losses, level), breaks)

    risks = Mean(), CVaR(level=level), Quantile(level=level), Regret(level=level)
    rivals = {risk.name: rival(choice(risk)) for risk in risks}
    others = {"point estimate": decision.point_estimate_settings, "baseline": decision._baseline}
    return rivals | {name: rival(own, unconstrained=True) for name, own in others.items() if own is not None}


def costs(decision: Decision) -> list[SensitivityCase]:
    """The best choice with each cost halved, and with it doubled."""
    whole = decision._problem
    whole = replace(whole, floor=None).thinned(EXPENSIVE_DRAWS if whole.expensive else 4000)
    shifts = []
    for name, cost in costs_in(whole.policy).items():
        for word, factor in (("halved", 0.5), ("doubled", 2.0)):
            drawn = {key: values * (factor if key == name else 1) for key, values in whole.costs.items()}
            problem = replace(whole, policy=with_costs(whole.policy, {name: cost * factor}), costs=drawn)
            case = f"{name.replace('_', ' ').replace('.', ': ')} {word}"
            shifts.append(_reoptimised(case, problem, decision))
    return shifts


def _reoptimised(case: str, problem: Problem, decision: Decision) -> SensitivityCase:
    try:
        problem = with_criterion(problem, decision.risk)
        local = problem.expensive and decision.settings != problem.baseline
        settings = best_settings(problem, decision._point if local else None)
    except InputError:
        return SensitivityCase(case, None)
    return SensitivityCase(case, settings, *shortfall(problem, decision.settings, settings))


def priors(decision: Decision) -> list[SensitivityCase]:
    """The best choice under other priors, by importance weights. With too few effective draws there is none."""
    information, shifts = decision._information, []
    table, size = information.table, information.estimate.size
    kept = int(np.argmin([settings != decision.settings for settings in table.settings]))
    for case, logs in _reweightings(decision):
        weights = np.exp(logs - logs.max())[information.draw_indices]
        if weights.sum() ** 2 / (weights**2).sum() < max(size / 20, min(20, size / 2)):
            shifts.append(SensitivityCase(case, None))
            continue
        draws = np.searchsorted(np.cumsum(weights) / weights.sum(), (np.arange(4000) + 0.5) / 4000)
        scores, excess = table.scores(decision.risk, draws), table.excess(draws)
        best = table.best(decision.risk, draws)
        scale = abs(scores[best]) + decision.risk.relative * table.losses[:, draws].min(axis=0).mean()
        share = share_above(scores[kept], scores[best], scale)
        shifts.append(SensitivityCase(case, table.settings[best], share, bool(excess[kept] > excess[best])))
    return shifts


def _reweightings(decision: Decision) -> Iterator[tuple[str, Array]]:
    """Log weights. Each prior is changed on the scale on which it is a standard normal."""
    scores = decision.estimate.prior_scores()
    if scores:
        squares = sum(values**2 for values in scores.values())
        yield "all priors twice as wide", squares * (1 - 1 / 4) / 2
        yield "all priors half as wide", squares * (1 - 4) / 2
    for name, values in scores.items():
        yield f"prior on {name.replace('_', ' ')} one sd lower", -values
        yield f"prior on {name.replace('_', ' ')} one sd higher", values
