"""Each unit's next action under a decision, which may be read back from its JSON file."""

import json
import math
from typing import Any, NamedTuple

import pandas as pd

from bayesrel.core import files
from bayesrel.core.errors import InputError
from bayesrel.decision.advice import Adviser
from bayesrel.decision.policy import Policy, Settings
from bayesrel.inference.estimate import Estimate


def with_actions(table: pd.DataFrame, estimate: Estimate, policy: Policy, settings: Settings) -> pd.DataFrame:
    """A prediction, with each unit's next action and the age at which that is due."""
    units, adviser = table.to_dict("records"), Adviser.of(policy)
    actions = [adviser.action(estimate.process.members[0], settings, unit) for unit in units]
    words = [
        "replace now" if action.what == "replace" and action.age <= unit["age"] else action.what
        for action, unit in zip(actions, units, strict=True)
    ]
    return table.assign(action=words, due=[action.age for action in actions])


class SavedDecision(NamedTuple):
    """A decision that was read from its JSON file. `tables` are the [policy] and [risk] of its study."""

    conditions: dict[str, Any]
    tables: dict[str, dict[str, Any]]
    settings: Settings

    @property
    def policy(self) -> Policy:
        options = dict(self.tables["policy"])
        return Policy.named(options.pop("name"))(**options)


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
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"{path}: this is not a decision. Give the result.json that `bayesrel plan --out` writes."
        ) from None
    if model != estimate.name:
        raise InputError(f"{path}: this decision is for a {model} model, but the fit is {estimate.name}.")
    return SavedDecision(conditions, tables, settings)
