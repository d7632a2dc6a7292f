"""A plan or a simple rule in words, and as a table."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bayesrel.adaptive.plan import INSPECT, NOTHING, REPAIR
from bayesrel.adaptive.settings import EVERY_VISIT, NO_READING
from bayesrel.core.wording import aligned, counted, duration, listed
from bayesrel.decision.policy import Settings
from bayesrel.maths import Array

FAILS, WORKS = "down", "up"
_WIDTH = 68

Case = tuple[tuple[str, ...], int]
"""What is seen of each unit that matters, and the line that then follows."""


def advice(settings: Settings, hidden: bool, time_unit: str | None) -> str:
    if "rule" in settings:
        return _rule(settings, hidden, time_unit)
    lines = settings["lines"]
    return (
        f"Follow the adaptive plan of {counted(len(lines), 'line')}, which chooses each job from all that has been "
        f"seen. It starts: {_task(lines[0], settings, time_unit)}."
    )


def _rule(settings: Settings, hidden: bool, time_unit: str | None) -> str:
    rule = settings["rule"]
    limits = {name: reading.split(" to ")[0] for name, reading in rule["repair_from"].items()}
    if set(limits.values()) == {NO_READING}:
        return (
            "Do not inspect or repair: it does not pay." if hidden else "Do not inspect. Repair each failure."
        )
    signs = {
        name: limit if limit == settings["readings"][name][-1] else f"{limit} or worse"
        for name, limit in limits.items()
    }
    if "interval" in rule:
        timing = f"every {duration(rule['interval'], time_unit)}"
    else:
        gaps = [
            f"{duration(gap, time_unit)} after a reading of {name}" for name, gap in rule["intervals"].items()
        ]
        timing = f"again {listed(gaps)}"
    if len(limits) == 1:
        ((name, limit),) = limits.items()
        if limit == EVERY_VISIT:
            return f"Do not inspect. Repair {timing}, counted from the last repair."
        return f"Inspect {timing}. Repair at a reading of {signs[name]}."
    words = {EVERY_VISIT: "repair {} with no inspection", NO_READING: "leave {} alone"}
    jobs = [
        words.get(limit, "inspect {}, and repair it if it reads {}").format(name, signs[name])
        for name, limit in limits.items()
    ]
    failures = "" if hidden else " Repair each failure."
    return f"Visit {timing}, counted from the last job: {'; '.join(jobs)}.{failures}"


def _task(line: dict[str, Any], settings: Settings, time_unit: str | None) -> str:
    """An inspection reports as its step ends, and so does a step with no job. A repair comes as its step starts."""
    jobs = dict(zip(settings["readings"], line["jobs"], strict=True))
    if math.isinf(line["wait"]):
        return "do nothing more, unless a failure is seen"
    whole = duration(line["wait"] + settings["step"], time_unit)
    if set(jobs.values()) == {NOTHING}:
        return f"wait {whole}"
    if len(jobs) > 1:
        units = {job: [name for name in jobs if jobs[name] == job] for job in (REPAIR, INSPECT)}
        return "; ".join(f"{job} {', '.join(names)}" for job, names in units.items() if names)
    if INSPECT in jobs.values():
        return f"inspect after {whole}"
    return f"repair after {duration(line['wait'], time_unit)}" if line["wait"] else "repair now"


def table(settings: Settings, hidden: bool, time_unit: str | None) -> list[str]:
    """A row for each line of a plan. What follows a line may run on over several."""
    lines = settings["lines"]
    after_failure = {line["next"][-1] for line in lines}
    is_said_once = not hidden and len(settings["readings"]) == len(after_failure) == 1
    rows = [["line", "do", "then (what is seen -> next line)"]]
    firsts: dict[tuple[str, ...], int] = {}
    for place, line in enumerate(lines, 1):
        parts = _wrapped(_following(line, settings["readings"], hidden, is_said_once))
        first = firsts.setdefault(tuple(parts), place)
        if first != place and sum(map(len, parts)) > _WIDTH / 2:
            parts = [f"the same as for line {first}"]
        rows.append([str(place), _task(line, settings, time_unit), parts[0]])
        rows += [["", "", part] for part in parts[1:]]
    indented = [f"  {row}" for row in aligned(rows)]
    if is_said_once:
        return [*indented, f"At a failure, go to line {after_failure.pop()}."]
    return indented if hidden else [*indented, "A wait ends early when a further unit fails."]


def _wrapped(cases: list[str]) -> list[str]:
    rows = cases[:1]
    for case in cases[1:]:
        if len(rows[-1]) + len(case) < _WIDTH:
            rows[-1] += f" | {case}"
        else:
            rows.append(case)
    return rows


def _following(
    line: dict[str, Any], readings: dict[str, list[str]], hidden: bool, skips_failure: bool
) -> list[str]:
    outcomes = {}
    for (name, names), job in zip(readings.items(), line["jobs"], strict=True):
        shown = names if job == INSPECT else [WORKS]
        outcomes[name] = shown if hidden or skips_failure else [*shown, FAILS]
    links = line["next"][:-1] if skips_failure else line["next"]
    targets = np.reshape(links, [len(names) for names in outcomes.values()])
    cases = list(_cases(targets, list(outcomes.items()), len(outcomes) > 1))
    if len(cases) == 1:
        return [f"-> {cases[0][1]}"]
    if len(outcomes) == 1:
        return [f"{seen[0]} -> {target}" for seen, target in cases]
    usual = Counter(target for _, target in cases).most_common(1)[0][0]
    others = [f"{', '.join(seen)} -> {target}" for seen, target in cases if target != usual]
    return [*others, f"else -> {usual}"]


def _cases(targets: Array, outcomes: Sequence[tuple[str, list[str]]], is_named: bool) -> Iterator[Case]:
    """Neighbouring outcomes of the first unit that lead to the same lines make one case, and so on for the next."""
    if not outcomes:
        yield (), int(targets)
        return
    name, names = outcomes[0]
    starts = [at for at in range(len(names)) if not at or not np.array_equal(targets[at], targets[at - 1])]
    for start, end in zip(starts, [*starts[1:], len(names)], strict=True):
        words = _run(names[start:end])
        seen = () if len(starts) == 1 else (f"{name}: {words}" if is_named else words,)
        for later, target in _cases(targets[start], outcomes[1:], is_named):
            yield (*seen, *later), target


def _run(names: list[str]) -> str:
    """Bands of wear join into one."""
    bands = [name.split(" to ") for name in names if " to " in name]
    if len(bands) > 1:
        names = [f"{bands[0][0]} to {bands[-1][-1]}", *names[len(bands) :]]
    return " or ".join(names)
