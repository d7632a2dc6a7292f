"""Fits of several models to the same records, mixed in the shares that predict best."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
from scipy import optimize, special

from bayesrel.core.summary import jsonable
from bayesrel.core.wording import listed
from bayesrel.inference.diagnostics import Diagnostics
from bayesrel.inference.fit import Fit, Sampling
from bayesrel.inference.selection import advice
from bayesrel.inference.selection.averaging import Average, average
from bayesrel.maths import Array
from bayesrel.records.base import Records


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Stack(Average, Fit):
    """The fit of `Auto`, which is the `chooser`: a mixture of the `parts`, each a `Fit` with a share in `weights`.

    `left_out` says why each other candidate has none. The parameters and the check are those of the weightiest
    part, and the diagnostics the worst of any.
    """

    chooser: Any
    left_out: Mapping[str, str] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.chooser.name

    @property
    def lead(self) -> Fit:
        """The part with the greatest weight."""
        fit = next(iter(self.parts.values()))
        assert isinstance(fit, Fit)
        return fit

    @property
    def idata(self) -> Any:
        """That of the weightiest part. Each of the `parts` has its own."""
        return self.lead.idata

    def prior_scores(self) -> dict[str, Array]:
        return {}

    def _refitted(self, records: Records) -> Fit:
        return self.chooser.fit(records, **self.sampling.model_dump())

    def recipe(self) -> dict[str, Any]:
        return self.lead.recipe() | {"model": self.chooser.to_dict(), "sampling": self.sampling.model_dump()}

    def to_dict(self) -> dict[str, Any]:
        options = {key: value for key, value in self.chooser.to_dict().items() if key != "name"}
        own: dict[str, Any] = {"model": self.name, "options": options, "left_out": dict(self.left_out)}
        own |= {"diagnostics": self.diagnostics, "adequacy": self.adequacy.to_dict()}
        own["time_unit"] = self.time_unit
        return super().to_dict() | jsonable(own)

    def headline(self) -> str:
        """What was used, and what was not."""
        used = listed([f"{name} {weight:.0%}" for name, weight in self.weights.items()])
        others = "; ".join(f"{name} ({reason})" for name, reason in self.left_out.items())
        return f"{self.name} uses {used}." + f" Left out: {others}." * bool(others)


def stacked(
    chooser: Any,
    fits: Mapping[str, Fit],
    weights: Mapping[str, float],
    left_out: Mapping[str, str],
    sampling: Sampling,
) -> Stack:
    """If the parts are contradicted, the mixture says so once."""
    # Auto tries every option that a check suggests, and gives the user's own options to all its candidates.
    tried = [fit.model for fit in fits.values()]
    fits = {name: advice.with_advice(fit, advice.when_none_passes(fit, tried)) for name, fit in fits.items()}
    quiet = {
        name: replace(fit, warnings=tuple(text for text in fit.warnings if text not in fit.adequacy.warnings))
        for name, fit in fits.items()
    }
    mixture = average(quiet, [weights[name] for name in quiet])
    lead, each = quiet[next(iter(mixture.parts))], [fit.diagnostics for fit in fits.values()]
    adequacy = lead.adequacy
    own: dict[str, Any] = {
        "adequacy": adequacy,
        "warnings": (*adequacy.warnings, *mixture.warnings),
        "weights": {name: weights[name] for name in mixture.parts},
        "sampling": sampling,
        "total": sampling.draws * sampling.chains,
        "diagnostics": Diagnostics(
            max(one.r_hat for one in each),
            min(one.ess for one in each),
            min(one.ess_tail for one in each),
            sum(one.divergences for one in each),
        ),
    }
    inherited = {key.name: getattr(source, key.name) for source in (lead, mixture) for key in fields(source)}
    return Stack(**inherited | own, chooser=chooser, left_out=left_out)


def stacking_weights(scores: Array, counts: Array) -> Array:
    """The mixture with the best log score (Yao, Vehtari, Simpson and Gelman, 2018), from scores by model and unit.

    A Dirichlet(2) prior shares the weight among models that predict alike, where the plain optimum would pick one.
    With under 20 units it is weaker, so as not to outweigh them.
    """

    def loss(logits: Array) -> tuple[float, Array]:
        logs = special.log_softmax(logits)
        mixed = special.logsumexp(scores + logs[:, None], axis=0)
        owed = np.exp(scores + logs[:, None] - mixed) @ counts + prior
        return -(mixed @ counts + prior * logs.sum()), np.exp(logs) * owed.sum() - owed

    scores, prior = scores - scores.max(axis=0), min(counts.sum() / 20, 1) ** 2
    return special.softmax(optimize.minimize(loss, np.zeros(len(scores)), jac=True, method="BFGS").x)
