"""Each unit's next action under a decision, which may be read back from its JSON file."""

import json
import math
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesrel.core import files
from bayesrel.core.errors import InputError, warn
from bayesrel.decision import released_rules
from bayesrel.decision.advice import Adviser
from bayesrel.decision.cost_columns import has_columns
from bayesrel.decision.fleet_rule import FleetRule
from bayesrel.decision.policy import Policy, Settings
from bayesrel.decision.premise import premise_warnings
from bayesrel.decision.risk import Constraints, Criterion, read_risk
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.fleet_state import FleetState
from bayesrel.inference.remaining_life import ranked
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.tables.sources import Source


class Terms(NamedTuple):
    """What a decision holds for single units. `stated` is the `policy` with any costs still as columns."""

    policy: Policy
    stated: Policy
    risk: Criterion
    limits: Constraints
    settings: Settings


def predict_actions(
    estimate: Estimate,
    terms: Terms,
    records: Source | Records | None,
    horizon: float | None,
    kept: Collection[str] = (),
) -> pd.DataFrame:
    """The table of `Estimate.predict`, with each unit's next action and when that is due.

    A decision must state the conditions of use. But as in a work plan, each unit is taken in its own, unless `kept`.
    """
    state, table = estimate._in_own_conditions(kept)._predictions(records, horizon)
    premise = premise_warnings(estimate, terms.policy, terms.settings)
    premise = [*premise, *Adviser.of(terms.policy)._prediction_warnings()]
    warn(premise)
    table.attrs["warnings"] = [*premise, *table.attrs["warnings"]]
    actions, due = _next_actions(state, estimate, terms)
    table["action"] = np.where((actions == "replace") & (due == 0), "replace now", actions)
    table["due"] = state.ages + due
    if state.calendar is not None:
        table["due_date"] = state.when(due)
    return ranked(table)


def _next_actions(state: FleetState, estimate: Estimate, terms: Terms) -> tuple[Array, Array]:
    adviser = Adviser.of(terms.policy)
    if released_rules.gives_actions(adviser) or not released_rules.has_rule(terms.policy):
        process = estimate.process.members[0]
        return released_rules.actions_of(adviser, process, terms.settings, state.with_facts)
    policy = terms.stated if has_columns(terms.stated, state.records) else terms.policy
    rule = FleetRule.of(state, estimate, policy, terms.risk, terms.limits, terms.settings)
    return rule.jobs.actions(rule.rule.renewal), rule.jobs.due


class SavedDecision(NamedTuple):
    """A decision that was read from its JSON file. `tables` are those of its study that it settles."""

    conditions: dict[str, Any]
    tables: dict[str, dict[str, Any]]
    settings: Settings
    cost_columns: dict[str, Any]

    @property
    def terms(self) -> Terms:
        options = dict(self.tables["policy"])
        kind = Policy.named(options.pop("name"))
        if "today" not in kind.model_fields:
            options.pop("today", None)
        stated = kind(**options | self.cost_columns)
        return Terms(kind(**options), stated, *read_risk(self.tables["risk"]), self.settings)


def read_decision(path: files.PathLike, estimate: Estimate) -> SavedDecision:
    def with_infinities(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: with_infinities(each) for key, each in value.items()}
        if isinstance(value, list):
            return list(map(with_infinities, value))
        return math.inf if value is None else value

    content = files.read_bytes(path)
    try:
        result = json.loads(content)
        model, conditions, decision = result["model"], dict(result["conditions"]), result["decision"]
        settings = with_infinities(dict(decision["settings"]))
        options = {key: settings.get(key) if own is None else own for key, own in decision["options"].items()}
        tables = {"policy": {"name": decision["policy"], **options}, "risk": dict(decision["risk"])}
        if stated := (decision.get("today") or {}).get("stated"):
            tables["policy"]["today"] = stated
        if "currency" in decision:
            tables["data"] = {"currency": decision["currency"]}
        cost_columns = dict(decision.get("cost_columns", {}))
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"{path}: this is not a decision. Give the result.json that `bayesrel plan --out` writes."
        ) from None
    if model != estimate.name:
        raise InputError(f"{path}: this decision is for a {model} model, but the fit is {estimate.name}.")
    unit = result.get("time_unit")
    if unit and estimate.time_unit and unit != estimate.time_unit:
        raise InputError(
            f"{path}: this decision is in {unit}, but the fit is in {estimate.time_unit}. Plan again."
        )
    return SavedDecision(conditions, tables, settings, cost_columns)
