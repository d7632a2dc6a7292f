"""Notes and results for a lifetime model: its reference conditions, and where the records say too little."""

from typing import Any

import numpy as np

from bayesrel.core.summary import Summary
from bayesrel.core.wording import aligned, listed, number
from bayesrel.inference.description import Findings
from bayesrel.records.lifetimes import Lifetimes
from bayesrel.zoo.drift.description import DriftingDescriber
from bayesrel.zoo.effects import stress
from bayesrel.zoo.lifetime import weibayes
from bayesrel.zoo.lifetime.effects import rows_of
from bayesrel.zoo.lifetime.likelihood import CensoredLifetimeModel
from bayesrel.zoo.lifetime.shape_scale import LifetimeModel


class LifetimeDescriber(DriftingDescriber):
    model: CensoredLifetimeModel

    def notes(self) -> list[str]:
        effects = self.model._effects
        notes = effects.notes("raises the hazard" if effects.on_hazard else "shortens the life")
        return [
            *notes,
            *super().notes(),
            *["Effects are the logs of hazard ratios (proportional hazards)."] * effects.on_hazard,
            *[f"Each {effects.shape_by} has its own shape. A shape effect adds to its log."]
            * bool(effects.shape_by),
        ]

    def findings(self, estimate: Any) -> Findings:
        effects = self.model._effects
        if not (names := effects.levels.get(column := effects.shape_by, ())):
            return super().findings(estimate)
        each = (
            effects.own_parameters(estimate.draws, effects.scores_in_use({column: name})) for name in names
        )
        rows = [[name, str(Summary.of(own["shape"]))] for name, own in zip(names, each, strict=True)]
        return Findings({}, [f"The shape of each {column}:", *(f"  {row}" for row in aligned(rows))])

    def assumptions(self, records: Any, of_state: bool = False) -> list[str]:
        own = [] if of_state else [*_one_sided(self.model, records), *_unlinked(self.model, records)]
        return [*super().assumptions(records, of_state), *own]


class ShapeScaleDescriber(LifetimeDescriber):
    model: LifetimeModel

    def findings(self, estimate: Any) -> Findings:
        found = super().findings(estimate)
        if not (limit := weibayes.lower_limit(self.model, estimate)):
            return found
        return Findings({"weibayes": limit}, [*found.lines, weibayes.in_words(self.model, estimate, limit)])


def _one_sided(model: CensoredLifetimeModel, records: Lifetimes) -> list[str]:
    """Warnings of effects that the records bound on one side only."""
    failed, messages = records.failed & (records["count"] > 0), []
    for name in (name for name in model._effects.covariates if failed.any() and name != model.exposure):
        if name in model._effects.laws:
            values = records.covariate(name)
            edge = values[failed][0]
            known = stress.effect_name(name) in model.fixed
            if np.all(values[failed] == edge) and edge in (values.min(), values.max()) and not known:
                messages.append(
                    f"No unit has failed except at {name} {number(edge)}, so at any other value the records give only "
                    "a lower limit on life. The rest is the prior."
                )
        elif none := [
            level for level in model.levels.get(name, ()) if not failed[rows_of(records, name, level)].any()
        ]:
            messages.append(
                f"There is no failure for {name} {listed(none)}, so the records give only a lower limit on "
                f"{'its life' if len(none) == 1 else 'their lives'}. The rest is the prior."
            )
    return messages


def _unlinked(model: CensoredLifetimeModel, records: Lifetimes) -> list[str]:
    """A warning if most late entries look like later episodes of other rows, in new conditions."""
    late = (records["entry"] > 0) & (records.episodes.before < 0)
    ends = records["lower"][~records.failed & records.episodes.last]
    return [
        "Rows begin at the ages at which others end, but count as other units, which had been in their own conditions "
        "from new. If the conditions of a unit changed, give each unit its own rows, under one name in a column 'unit'."
    ] * bool(
        model._effects.covariates and late.any() and np.mean(np.isin(records["entry"][late], ends)) > 0.9
    )
