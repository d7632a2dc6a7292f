from typing import Any

from bayesrel.records.histories import Histories
from bayesrel.zoo.repairable.likelihood import RecurrentModel


class PowerLaw(RecurrentModel):
    """A repairable system that each repair leaves as old as it was: the power law of Crow-AMSAA.

        factor of a unit ~ Gamma(mean 1, cv rate_cv), with random_effects; otherwise 1
        repairs by age t ~ Poisson process with mean factor * (t / scale)^shape

    Repairs come ever faster if the shape is above 1. A unit counts only from its `start` row to its `end` row, and a
    replacement makes it new.
    """

    name = "power-law"

    @classmethod
    def candidates(cls, records: Any) -> list[dict[str, Any]]:
        several = records.totals()["units"] > 2
        return [] if records.has_findings else [{}, *[{"random_effects": True}] * several]

    def check(self, records: Histories) -> Histories:
        note = "Services change nothing in this model. For their effect, use virtual-age."
        return super().check(records).noted(*[note] * ("service" in records["event"]))
