"""A fit, or its predictions, in a few plain lines."""

from collections.abc import Mapping, Sequence

import pandas as pd

from bayesrel.core.summary import Summary
from bayesrel.core.wording import aligned, chance, counted, listed, number
from bayesrel.inference.description import Describer
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.fit import Fit, Posterior
from bayesrel.inference.remaining_life import LIVES, REPAIRS
from bayesrel.inference.selection.stacking import Stack
from bayesrel.records.base import Records

_SHOWN = 30


def estimate_lines(estimate: Estimate) -> list[str]:
    """What was read, the parameters with their intervals, and how the sampler fared."""
    describer = Describer.of(estimate.model)
    lines = records_lines(estimate.records, estimate.time_unit, describer.notes()) + describer.preamble()
    rows: dict[str, Summary] = {} if estimate.members else shown_parameters(estimate)
    modes = estimate.mode if isinstance(estimate, Fit) else {}
    rows |= {name.replace("_", " "): summary for name, summary in estimate.highlights().items()}
    how = "median (90% interval)" if estimate.size > 1 else "as given"
    ending = f", {how}:" if rows else "."
    if isinstance(estimate, Stack):
        lines += [estimate.headline(), f"Results{ending}"][: 1 + bool(rows)]
    elif estimate.members:
        comparison = getattr(estimate, "comparison", None)
        lines += [] if comparison is None else [*comparison.lines(), ""]
        shares = [f"{name} {weight:.0%}" for name, (_, weight) in estimate.members.items() if weight > 0.005]
        lines.append(f"Average of {listed(shares)}{ending}")
    else:
        lines.append(f"Model {estimate.model.name}{ending}")
    names = max(map(len, rows), default=0)
    values = max((len(str(summary)) for summary in rows.values()), default=0)
    for name, summary in rows.items():
        mode = f"  mode {number(modes[name], 4)}" if name in modes else ""
        lines.append(f"  {name:<{names}}  {summary!s:<{values}}{mode}".rstrip())
    lines += use_lines(estimate)
    if not estimate.members:
        lines += [*_group_lines(estimate), *describer.findings(estimate).lines]
    if isinstance(estimate, Posterior):
        lines.append(f"Sampler: {estimate.diagnostics}.")
        lines += [
            f"Test of {name.replace('_', ' ')}: p = {check['p_value']:.2g}."
            for name, check in estimate.checks.items()
        ]
    return lines + adequacy_lines(estimate)


def shown_parameters(estimate: Estimate) -> dict[str, Summary]:
    hidden = Describer.of(estimate.model).hidden
    return {name: summary for name, summary in estimate.parameters().items() if name not in hidden}


def adequacy_lines(estimate: Estimate) -> list[str]:
    """The verdict on a fitted model. The whole of a contradiction is among the warnings."""
    found = estimate.adequacy
    if not any(isinstance(part, Posterior) for part in estimate.sources().values()):
        return []
    p_value = ""
    if found.p_value is not None:
        p_value = " (p < 0.01)" if found.p_value < 0.01 else f" (p = {found.p_value:.2f})"
    why = "See the warning." if found.contradicted else found.message
    return [f"Check: {found.verdict}{p_value}. {why}"]


def use_lines(estimate: Estimate) -> list[str]:
    """How the user's knowledge was read, and the conditions of use."""

    def written(value: object) -> str:
        if isinstance(value, Mapping):
            return ", ".join(f"{written(own)} in {name}" for name, own in value.items())
        return f"{value:g}" if isinstance(value, float) else str(value)

    stated = [f"{name} {written(value)}" for name, value in estimate.conditions.items()]
    conditions = [f"Lives, predictions and decisions are for {listed(stated)}."] if stated else []
    return [*(each["reading"] for each in estimate._knowledge().values()), *conditions]


def _group_lines(estimate: Estimate) -> list[str]:
    groups = estimate.groups()
    if not groups:
        return []
    quantity = next(iter(next(iter(groups.values()))))
    names = sorted(groups, key=lambda name: groups[name][quantity].median)
    shown = names if len(names) <= 12 else names[:5] + names[-5:]
    lines = [f"  {name:<{max(map(len, shown))}}  {groups[name][quantity]}" for name in shown]
    if len(shown) < len(names):
        lines.insert(5, f"  ... and {len(names) - len(shown):,} between these, which --json gives ...")
    return [f"Each group's {quantity.replace('_', ' ')}:", *lines]


def prediction_lines(table: pd.DataFrame, records: Records | None, horizon: float | None) -> list[str]:
    """The units most at risk, from the table of `Estimate.predict`."""
    shown = table.head(_SHOWN).reset_index()
    columns = {"unit": shown["unit"].tolist()}
    for name in shown.columns[1 : shown.columns.get_loc(LIVES[0])]:
        header = f"fails within {horizon:g}" if name == "failure_probability" else name.replace("_", " ")
        write = (
            chance
            if name.endswith("probability")
            else number
            if name.endswith("rate")
            else str
            if name == "grade"
            else "{:,.6g}".format
        )
        columns[header] = [write(value) for value in shown[name]]
    lives = shown[list(LIVES)].map(number).itertuples(index=False)
    columns["remaining life (90% interval)"] = [
        f"{median} ({lower} to {upper})" for median, lower, upper in lives
    ]
    if REPAIRS[0] in shown:
        counts = shown[list(REPAIRS)].itertuples(index=False)
        columns["repairs (90% interval)"] = [
            f"{number(mean, 2)} ({low:,.0f} to {high:,.0f})" for mean, low, high in counts
        ]
    if "action" in shown:
        when = "at " + shown["due"].map(lambda age: number(age, 4))
        if "due_date" in shown:
            when = "on " + shown["due_date"].map(str)
        is_dated = shown["action"].isin(["inspect", "replace", "service"])
        is_dated |= (shown["action"] == "repair") & (shown["due"] > shown["age"])
        columns["action"] = shown["action"].mask(is_dated, shown["action"] + " " + when).tolist()
    lines = records_lines(records, records.time_unit if records else None)
    lines += aligned([list(columns), *zip(*columns.values(), strict=True)])
    if len(table) > _SHOWN:
        lines.append(f"... and {counted(len(table) - _SHOWN, 'more row')}, which --out and --json give.")
    if total := table.attrs.get("repairs"):
        lines.append(
            f"Repairs in all: {number(total.mean)}, with a 90% interval from {total.lower:,.0f} to {total.upper:,.0f}."
        )
    return lines


def records_lines(records: Records | None, time_unit: str | None, notes: Sequence[str] = ()) -> list[str]:
    if records is None:
        return []
    unit = f"; times in {time_unit}" if time_unit else ""
    return [f"{records.name}: {records}{unit}.", *records.notes, *notes, ""]
