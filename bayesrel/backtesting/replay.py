"""The replay of a policy: choose its settings without some units, apply them to those units, and add up the cost."""

import math

import numpy as np

from bayesrel.backtesting.cycles import Cycles, cycles_under
from bayesrel.backtesting.folds import FOLDS, Brief, Fold, dealt, rows_in_use
from bayesrel.backtesting.hindsight import best_in_hindsight
from bayesrel.backtesting.lives import Lives, NotReplayableError, Replayer
from bayesrel.backtesting.replay_result import Replay
from bayesrel.backtesting.sampling_errors import sampling_errors
from bayesrel.core import progress
from bayesrel.core.errors import InputError, ResultWarning, UntrustedFitError
from bayesrel.core.filters import filtered
from bayesrel.core.wording import counted, duration, percent
from bayesrel.decision.advice import Adviser, rule_for
from bayesrel.decision.policy import Policy
from bayesrel.inference.fit import Sampling
from bayesrel.inference.model import Model
from bayesrel.records.base import Records

_NEGLIGIBLE_SHARE = 0.01


def replay(records: Records, model: Model, brief: Brief, sampling: Sampling, force: bool) -> Replay:
    """Raises `NotReplayableError` if these records cannot show what the policy would have cost."""
    rng = np.random.default_rng(sampling.seed)
    with filtered("ignore", ResultWarning):
        folds = _folds(records, model, brief, sampling, force, rng)
    with progress.task("Replaying the policy"), np.errstate(divide="ignore", invalid="ignore"):
        return _replayed(folds, records.time_unit, rng)


def _folds(
    records: Records, model: Model, brief: Brief, sampling: Sampling, force: bool, rng: np.random.Generator
) -> list[Fold]:
    # The prior shows, before any fit, whether the policy and the conditions suit the model.
    prior = model.prior(records, draws=2).at(**brief.conditions)
    replayer = Replayer.of(prior.model)
    owners = replayer.owners(records)
    prior.process.view(brief.policy.check)
    counts = replayer.counts(records)
    shares = dealt(owners, counts, rows_in_use(prior, records, owners), rng)
    if not shares.any(axis=1).all():
        where = " that worked in the conditions of use" if shares.sum() < counts.sum() else ""
        raise NotReplayableError(f"{records.source} has fewer than {FOLDS} units{where}, one for each fold.")
    folds = []
    for left_out in progress.each("Choosing without each fold", list(shares)):
        try:
            fit = model.fit(replayer.with_counts(records, counts - left_out), **sampling.model_dump())
            if not force:
                fit.require_trust()
            folds.append(Fold.of(fit.at(**brief.conditions), replayer.with_counts(records, left_out), brief))
        except NotReplayableError:
            raise
        except UntrustedFitError as error:
            raise UntrustedFitError(
                f"The policy was not replayed, as a fit that left out some units failed. {error}"
            ) from None
        except InputError as error:
            raise NotReplayableError(f"one fold of units was left out, and then: {error}") from None
    return folds


def _replayed(folds: list[Fold], time_unit: str | None, rng: np.random.Generator) -> Replay:
    first = folds[0]
    policy = first.problem.policy
    lives = first.lives.joined([fold.lives for fold in folds[1:]])
    by_fold = [_cycles(fold, lives) for fold in folds]
    came = Cycles.joined(by_fold)
    _require_known(came, time_unit)
    idle = Cycles.joined([_idle_cycles(fold) for fold in folds])
    baseline_known = idle.is_known and _unwatched_age(idle) is None
    sizes = [cycles.units() for cycles in by_fold]
    claimed_failures = None
    if policy.cycle == Policy.cycle:
        claimed_failures = float(
            np.average([fold.claimed_failure_probability for fold in folds], weights=sizes)
        )
    errors = sampling_errors(came, idle, first.rule, claimed_failures, rng)
    rivals = [fold.settings for fold in folds]
    if policy.may_do_nothing(first.problem.lead):
        rivals.append(first.problem.baseline)
    best = best_in_hindsight(first.problem, first.point, rivals, lives)
    caveats = [*lives.warnings(min(map(_first_inspection, folds))), *_outlasting(came, "the rule")]
    if baseline_known:
        caveats += _outlasting(idle, policy.baseline_name)
    if any(fold.has_drift for fold in folds):
        caveats.append(
            "With drift, the claim is for today's level, and the replay is of lives at the levels of the past. They "
            "may differ for that reason alone."
        )
    return Replay(
        policy=policy.name,
        units=sum(sizes),
        settings=tuple(fold.settings for fold in folds),
        cost_rate=came.rates().cost_rate,
        standard_error=errors.cost_rate,
        claimed_cost_rate=float(np.average([fold.claimed_cost_rate for fold in folds], weights=sizes)),
        failure_probability=came.rates().failure,
        claimed_failure_probability=claimed_failures,
        hindsight_cost_rate=best.cost_rate if best else None,
        hindsight_settings=best.settings if best else None,
        baseline_cost_rate=idle.rates().cost_rate if baseline_known else None,
        _baseline_name=policy.baseline_name,
        _hindsight_advice=Adviser.of(policy).advice(best.settings, time_unit) if best else "",
        _time_unit=time_unit,
        _acts=any(fold.settings != fold.problem.baseline for fold in folds),
        _unfinished=came.units() - came.units(came.finished),
        _claim_error=errors.if_as_claimed,
        _saving_error=errors.saving,
        _caveats=tuple(caveats),
    )


def _cycles(fold: Fold, all_lives: Lives) -> Cycles:
    if fold.rule.hides_failures and not fold.rule.inspects:
        raise NotReplayableError(
            "the plan never looks for a failure that is hidden, so its cycles never end."
        )
    return cycles_under(fold.rule, fold.lives, all_lives)


def _idle_cycles(fold: Fold) -> Cycles:
    """Under doing nothing. A failure that is never found leaves its unit down for good, whatever its life."""
    rule = rule_for(fold.problem.policy, fold.problem.baseline)
    if rule.inspects or not rule.hides_failures:
        return cycles_under(rule, fold.lives, fold.lives)
    ones = np.ones(len(fold.lives.end))
    ended = ones.astype(bool)
    return Cycles(
        fold.lives.owner, fold.lives.count, 0 * ones, ones, ended, ended, rule.downtime_cost * ones, ones
    )


def _first_inspection(fold: Fold) -> float:
    return float(fold.rule.calendar_inspection(np.zeros(1))[0]) if fold.rule.inspects else math.inf


def _require_known(cycles: Cycles, time_unit: str | None) -> None:
    if not cycles.is_known:
        raise NotReplayableError(
            f"{percent(cycles.unknown_share)} of its cycles would outlast the records, which end at age "
            f"{duration(float(cycles.age.max()), time_unit)}. To leave out the units that still run would overstate "
            "the cost. Replay it when more have failed, or hold its settings so that it acts sooner."
        )
    if (age := _unwatched_age(cycles)) is not None:
        raise NotReplayableError(
            f"fewer than {counted(FOLDS, 'unit')} were watched at age {duration(age, time_unit)}, so the records do "
            "not show how many fail that young. Add units that were watched from new."
        )


def _outlasting(cycles: Cycles, name: str) -> list[str]:
    if cycles.unknown_share < _NEGLIGIBLE_SHARE:
        return []
    return [
        f"In the replay, the longest {percent(cycles.unknown_share)} of the cycles of {name} outlast all records. They "
        "are left out, so that cost may be a few percent high."
    ]


def _unwatched_age(cycles: Cycles) -> float | None:
    """With late entries: an age in the first half of a cycle at which too few were watched to show the failures."""
    if not cycles.entry.any():
        return None
    usual_end = np.median(cycles.age[cycles.finished])
    for age in usual_end * np.linspace(0.05, 0.5, 10):
        if cycles.count @ ((cycles.entry < age) & (cycles.age >= age)) < FOLDS:
            return float(age)
    return None
