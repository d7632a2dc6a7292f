"""Today's settings of a policy: as the user states them, or as the records show them."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from bayesrel.core.errors import InputError, unknown
from bayesrel.core.options import means_never
from bayesrel.core.wording import duration, listed, percent
from bayesrel.decision.observed import records_in_use
from bayesrel.decision.policy import Choice, Policy, Settings, Space
from bayesrel.decision.problem import Problem
from bayesrel.inference.estimate import Estimate
from bayesrel.records.planned_work import PlannedWork, planned_work

NEVER = "never"
Stated = str | Mapping[str, Any]
"""Settings by name, or the same as text such as "age=500", or `NEVER` for no planned work."""
_FORM = "Write it as NAME=VALUE, such as age=500, with commas between several; or as never."


class Baseline(NamedTuple):
    """The `problem` whose policy is held at today's `settings`, which a `share` of the units follow.

    The others have no planned work. `stated` is None if the settings were read, and `notes` then say how.
    """

    problem: Problem
    settings: Settings
    stated: Stated | None = None
    share: float = 1.0
    notes: tuple[str, ...] = ()


def tidied(today: Any) -> Stated | None:
    """What the user gave, in the one form that JSON and TOML can both hold."""
    if today is None:
        return None
    if isinstance(today, str | float) and _value(today) == NEVER:
        return NEVER
    pairs = _pairs(today) if isinstance(today, str) else today
    if not isinstance(pairs, Mapping) or not pairs:
        raise InputError(f"today is {today!r:.60}. {_FORM}")
    return {str(name).replace("-", "_"): _value(value) for name, value in pairs.items()}


def _pairs(text: str) -> dict[str, Any]:
    """A part with no name goes on with the list before it, as in services=100,200."""
    values: dict[str, list[str]] = {}
    name = None
    for part in text.split(","):
        before, equals, value = part.rpartition("=")
        if equals:
            name = before.strip()
        if not name or not value.strip() or (equals and name in values):
            raise InputError(f"today is {text!r:.60}. {_FORM} Give each name once.")
        values.setdefault(name, []).append(value.strip())
    return {name: parts[0] if len(parts) == 1 else parts for name, parts in values.items()}


def _value(given: Any) -> Any:
    if isinstance(given, list | tuple):
        return [_value(part) for part in given]
    if isinstance(given, Mapping):
        return {key: _value(part) for key, part in given.items()}
    if means_never(given):
        return NEVER
    try:
        return float(str(given))
    except ValueError:
        return given


def _with_infinities(value: Any) -> Any:
    if isinstance(value, list):
        return [_with_infinities(part) for part in value]
    if isinstance(value, Mapping):
        return {key: _with_infinities(part) for key, part in value.items()}
    return math.inf if value == NEVER else value


def as_stated(estimate: Estimate, problem: Problem, stated: Stated) -> Baseline:
    """Raises `InputError` unless the settings are those of the policy, and leave nothing to choose."""
    can_be_held = problem.baseline.keys() & type(problem.policy).model_fields.keys()
    if not can_be_held and not problem.policy.space(problem.lead):
        raise InputError(f"{problem.policy.name} has no settings to choose, so leave out today.")
    if isinstance(stated, str):
        return Baseline(problem, problem.baseline, stated)
    try:
        return _from_values(estimate, problem, stated)._replace(stated=stated)
    except InputError as error:
        raise InputError(f"In today's settings: {error}") from None


def _from_values(estimate: Estimate, problem: Problem, stated: Mapping[str, Any]) -> Baseline:
    values = _with_infinities(stated)
    if settings := problem.policy._as_today(problem.lead, values):
        return Baseline(problem, settings)
    _refuse_unknown(problem, stated)
    if all(value == NEVER for value in stated.values()):
        return Baseline(problem, problem.baseline)
    return _held(estimate, problem, values)


def _refuse_unknown(problem: Problem, stated: Mapping[str, Any]) -> None:
    names = list(problem.baseline)
    if "interval" in type(problem.policy).model_fields and "interval" not in names:
        names.append("interval")
    for name in stated:
        if name not in names:
            raise InputError(unknown(f"{problem.policy.name} setting", name, names))


def _held(estimate: Estimate, problem: Problem, values: Settings) -> Baseline:
    """A setting that is an option of the policy is checked as that option is."""
    options = {name: value for name, value in values.items() if name in type(problem.policy).model_fields}
    policy = problem.policy._held(options)
    policy.check(estimate.process.members[0])
    others = {name: value for name, value in values.items() if name not in options}
    space = policy.space(problem.lead)
    if others.keys() <= space.keys():
        point = _point(policy, space, others)
        if point.keys() != space.keys():
            raise _incomplete(policy, problem, values)
        return Baseline(replace(problem, policy=policy), policy.settings(problem.lead, **point))
    nothing = policy.baseline(problem.lead)
    if not nothing.keys() <= values.keys():
        raise _incomplete(policy, problem, values)
    return _given_whole(replace(problem, policy=policy), values)


def _point(policy: Policy, space: Space, coordinates: Settings) -> Settings:
    """The coordinates of the `space` that have one value left."""
    point = policy.fixed(space)
    for name, axis in space.items():
        if name in coordinates:
            point[name] = _on_axis(name, coordinates[name], axis)
        elif name not in point and isinstance(axis, Choice) and len(axis.grid) == 1:
            point[name] = axis.grid[0]
    return point


def _on_axis(name: str, value: Any, axis: Any) -> Any:
    if not isinstance(axis, Choice):
        return _checked(name, value, math.inf)
    if value not in list(axis.grid):
        raise InputError(f"{name} must be from {axis.grid[0]} to {axis.grid[-1]} in steps, but is {value!r}.")
    return list(axis.grid)[list(axis.grid).index(value)]


def _incomplete(policy: Policy, problem: Problem, values: Settings) -> InputError:
    names = [name for name in policy.baseline(problem.lead) if name not in values]
    missing = [name for name in names if getattr(policy, name, None) is None]
    return InputError(f"some are left open. Give {listed(missing or names)} too.")


def _given_whole(problem: Problem, values: Settings) -> Baseline:
    """Settings that no option can hold are taken as they are, each in the form that it has for doing nothing."""
    settings = {name: _checked(name, values[name], like) for name, like in problem.baseline.items()}
    try:
        problem.outcomes(settings)
    except (TypeError, ValueError, LookupError, ZeroDivisionError) as error:
        raise InputError(f"they do not have the form that --json gives under settings: {error}") from None
    return Baseline(problem, settings)


def _checked(name: str, value: Any, like: Any) -> Any:
    if isinstance(like, str):
        return f"{value:g}" if isinstance(value, float) else value
    if isinstance(like, list) and isinstance(like[0], float):
        parts = value if isinstance(value, list) else [value]
        if parts and all(isinstance(part, float) and not math.isnan(part) for part in parts):
            return parts
        raise InputError(f"{name} should be a list of numbers, but is {value!r:.60}.")
    if isinstance(like, float) and not (isinstance(value, float) and value > 0):
        raise InputError(f"{name} should be a number above 0, or never, but is {value!r:.60}.")
    if not isinstance(value, type(like)):
        raise InputError(f"{name} should be a table, as --json gives it, but is {value!r:.60}.")
    return value


def work_on_record(estimate: Estimate, policy: Policy) -> PlannedWork:
    """The work that the `policy` would set the interval of, on the units that are in the conditions of use."""
    if policy._routine is None or (records := records_in_use(estimate)) is None:
        return PlannedWork()
    return planned_work(records, policy._routine.job)


def as_recorded(estimate: Estimate, problem: Problem, work: PlannedWork) -> Baseline | None:
    """Today's settings, if the `work` keeps to an interval."""
    routine = problem.policy._routine
    if routine is None or math.isinf(work.practice.interval) or not work.practice.regular:
        return None
    try:
        held = _held(estimate, problem, {routine.setting: work.practice.interval})
    except InputError:
        # A subclass of the policy may have settings that the log does not show.
        return None
    notes = [
        f"That was read from the {routine.job}s on record. If it is wrong, give --today {routine.setting}=VALUE "
        "(in a study or Python, today)."
    ]
    if work.practice.share < 1:
        notes.append(
            f"Only {percent(work.practice.share)} of the units keep to it, so the rest count as having no planned work."
        )
    if work.practice.skipped:
        notes.append(
            f"About {percent(work.practice.skipped)} of them are skipped, but today is costed as if none were."
        )
    if work.shows_clock and routine.by_age is not None and routine.by_age != work.practice.by_age:
        notes.append(_other_clock(work.practice.by_age))
    return held._replace(share=work.practice.share, notes=tuple(notes))


def _other_clock(by_age: bool) -> str:
    if by_age:
        return "On record a failure starts the count again, but today is costed here as if by the calendar."
    return "On record the jobs keep to the calendar, but today is costed here as if a failure restarted the count."


def irregular_notes(estimate: Estimate, policy: Policy, work: PlannedWork) -> list[str]:
    """Why work that is on record is not the baseline."""
    if policy._routine is None or work.practice.regular:
        return []
    return [
        f"The {policy._routine.job}s on record keep to no interval: their mean gap is "
        f"{duration(work.practice.interval, estimate.time_unit)}. To compare with today's practice, give --today "
        f"{policy._routine.setting}=VALUE."
    ]
