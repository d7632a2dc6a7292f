"""Which strategy is followed today, and at which interval: as the user states it, or as the log shows it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from bayesrel.core.errors import InputError, unknown
from bayesrel.core.wording import listed
from bayesrel.decision import today_settings
from bayesrel.decision.result import Decision
from bayesrel.decision.today_settings import NEVER, Baseline, Stated
from bayesrel.strategy.names import AGE, BLOCK, INSPECTION, PROOF_TEST, RUN_TO_FAILURE, Candidate

_STRATEGY_OF = {"age": AGE, "block": BLOCK, "inspection": INSPECTION, "test": PROOF_TEST}
_KEY_OF = {name: key for key, name in _STRATEGY_OF.items()}


def tidied(today: Any) -> Stated | None:
    """What the user gave. Raises `InputError` unless it is never, one job, or inspections with an age."""
    stated = today_settings.tidied(today)
    if stated is None or isinstance(stated, str):
        return stated
    for key in stated.keys() - {"interval", *_STRATEGY_OF}:
        raise InputError(unknown("job in today", key, _STRATEGY_OF))
    jobs = {key: value for key, value in stated.items() if value != NEVER}
    for key, value in jobs.items():
        if not (isinstance(value, float) and value > 0):
            raise InputError(f"In today, {key} should be a number above 0, or never, but is {value!r:.60}.")
    if len(jobs) > 1 and jobs.keys() != {"inspection", "age"}:
        raise InputError(
            f"today has {listed(list(jobs))}. Give one of them; only inspection and age go together."
        )
    return jobs or NEVER


def by_strategy(stated: Stated | None, candidates: Sequence[Candidate]) -> dict[str, Stated]:
    """Today's settings as `decide` takes them, under the name of the strategy whose policy they are for."""
    if stated is None:
        return {}
    if isinstance(stated, str):
        return {RUN_TO_FAILURE: NEVER}
    key = "inspection" if "inspection" in stated else next(iter(stated))
    name = _only_one_with_an_interval(candidates) if key == "interval" else _STRATEGY_OF[key]
    (followed,) = (candidate for candidate in candidates if candidate.name == name)
    if followed.policy is None:
        raise InputError(f"Today's {name} cannot be costed. {followed.reason}")
    return {name: {"age" if name == AGE else "interval": stated[key]}}


def _only_one_with_an_interval(candidates: Sequence[Candidate]) -> str:
    names = [each.name for each in candidates if each.policy and each.name not in (RUN_TO_FAILURE, AGE)]
    if len(names) != 1:
        raise InputError(
            "Say what is done at today's interval: write block, inspection or test in place of interval."
        )
    return names[0]


def followed(decisions: Mapping[str, Decision], stated: Stated | None) -> Baseline | None:
    """Today's policy and its settings, if they are known. The `decisions` were made with those of `by_strategy`."""
    baselines = {name: each.today._baseline for name, each in decisions.items() if each.today}
    if stated is None:
        return _on_record(decisions, baselines)
    if isinstance(stated, Mapping) and len(stated) > 1:
        return _with_age(decisions[INSPECTION], stated["inspection"], stated["age"])
    return next(each for each in baselines.values() if each.stated is not None)


def _with_age(inspection: Decision, interval: float, age: float) -> Baseline:
    """Inspections, and a replacement at an age. Raises `InputError` if the model cannot cost the two together."""
    problem = inspection._problem
    with_age = replace(problem, policy=problem.policy.with_options(replacement_age=age))
    return today_settings.as_stated(
        inspection.estimate, with_age, {"interval": interval, "replacement_age": age}
    )


def _on_record(decisions: Mapping[str, Decision], baselines: Mapping[str, Baseline]) -> Baseline | None:
    replacing = _replacing_on_record(decisions, baselines)
    looking = next((name for name in (INSPECTION, PROOF_TEST) if name in baselines), None)
    if (name := looking or replacing) is None:
        return None
    baseline = baselines[name]
    flag = f"--today {_KEY_OF[name]}=VALUE"
    details = list(baseline.notes[1:])
    if looking and replacing:
        (age,) = baselines[replacing].settings.values()
        try:
            baseline = _with_age(decisions[looking], baseline.settings["interval"], age)
            flag += ",age=VALUE"
            details = []
        except InputError:
            details.append("It leaves out the planned replacements on record, which this model cannot add.")
    how = f"That was read from the log. If it is wrong, give {flag} (in a study or Python, today)."
    return baseline._replace(stated=None, notes=(how, *details))


def _replacing_on_record(decisions: Mapping[str, Decision], baselines: Mapping[str, Baseline]) -> str | None:
    """Replacements are by age, unless the log shows that they keep to the calendar after a failure."""
    names = [name for name in (AGE, BLOCK) if name in baselines]
    if len(names) < 2:
        return next(iter(names), None)
    work = today_settings.work_on_record(decisions[AGE].estimate, decisions[AGE].policy)
    return BLOCK if work.shows_clock and not work.practice.by_age else AGE


def irregular_notes(decisions: Mapping[str, Decision]) -> list[str]:
    """Why work that is on record is not taken for today's practice."""
    for name, decision in decisions.items():
        work = today_settings.work_on_record(decision.estimate, decision.policy)
        if name != RUN_TO_FAILURE and not work.practice.regular:
            return [
                "The planned work on record keeps to no interval. To compare with today's practice, give "
                f"--today {_KEY_OF[name]}=VALUE."
            ]
    return []
