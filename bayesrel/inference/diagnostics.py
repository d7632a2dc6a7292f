"""The sampler's diagnostics, and warnings that the prior drives a result."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from bayesrel.core.priors import Prior
from bayesrel.core.wording import counted, listed
from bayesrel.inference.model import Model
from bayesrel.maths import Array
from bayesrel.sampling.convergence import convergence

R_HAT_GOOD, R_HAT_USABLE, ESS_GOOD = 1.01, 1.05, 400
# The parameters come first, and then any group effects, whose number has no limit.
_MOST_CHECKED = 120


@dataclass(frozen=True)
class Diagnostics:
    """The worst R-hat, bulk and tail effective sample size over the free parameters, and the divergences."""

    r_hat: float
    ess: float
    ess_tail: float
    divergences: int

    @classmethod
    def of(cls, positions: Array, diverging: Array) -> Self:
        """From positions of shape (chains, draws, coordinates). A stuck chain counts as the worst case."""
        checked = np.moveaxis(positions, -1, 0)[:_MOST_CHECKED]
        r_hat, bulk, tail = convergence(checked)
        worst = float(np.max(np.where(np.isnan(r_hat), math.inf, r_hat)))
        return cls(
            worst, float(np.nan_to_num(bulk).min()), float(np.nan_to_num(tail).min()), int(diverging.sum())
        )

    @property
    def usable(self) -> bool:
        return self.r_hat <= R_HAT_USABLE

    def faults(self) -> list[str]:
        ess = min(self.ess, self.ess_tail)
        found = {
            counted(self.divergences, "divergence"): self.divergences > 0,
            f"R-hat {self.r_hat:.3f} (over {R_HAT_GOOD})": self.r_hat > R_HAT_GOOD,
            f"{ess:.0f} effective draws (under {ESS_GOOD})": ess < ESS_GOOD,
        }
        return [fault for fault, present in found.items() if present]

    def warnings(self, opening: str = "The sampler had trouble, also on a second try") -> list[str]:
        if not self.faults():
            return []
        verdict = "Treat the intervals as rough" if self.usable else "The results cannot be trusted"
        return [
            f"{opening}: {', '.join(self.faults())}. {verdict}. "
            "More draws, a firmer prior or a simpler model may help."
        ]

    def __str__(self) -> str:
        return f"R-hat {self.r_hat:.3f}, {self.ess:,.0f} effective draws, {counted(self.divergences, 'divergence')}"


def prior_warnings(model: Model, priors: Mapping[str, Prior], free: Mapping[str, Array]) -> list[str]:
    """Compare each posterior with its prior, on the scale on which the prior is a standard normal.

    There the posterior variance is the prior's share of the information, and the posterior mean times the
    posterior sd is how many such sds the prior has pulled the estimate.
    """
    resting, messages = [], []
    for name, prior in priors.items():
        scores = prior.normal_scores(free[name])
        shown = model.prior_name(name)
        if shown in model._stated_names and abs(scores.mean()) > 3:
            messages.append(
                f"The records contradict your prior on {shown}, and the result is a compromise between them. "
                "Check the prior and its unit."
            )
        elif scores.var() > 0.4 or abs(scores.mean()) * scores.std() > 1:
            resting.append(shown)
    for own in (True, False):
        if names := [name for name in resting if (name in model._stated_names) == own]:
            remedy = "" if own else " State what you know as a prior, or add records."
            messages.append(
                f"The estimate of {listed(names)} rests on {'your' if own else 'the default'} prior as "
                f"much as on the records, or more.{remedy}"
            )
    return messages
