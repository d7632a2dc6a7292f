from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from bayesrel.core.errors import InputError
from bayesrel.core.options import Positive
from bayesrel.core.priors import POSITIVE, Domain, Prior, log_normal
from bayesrel.core.wording import counted
from bayesrel.inference.model import Values
from bayesrel.laws.drift import Drift
from bayesrel.maths import Array
from bayesrel.records import gaps
from bayesrel.records.base import Records
from bayesrel.records.histories import Histories
from bayesrel.zoo.drift.accrual import cohorts_by
from bayesrel.zoo.effects import groups
from bayesrel.zoo.effects.covariates import Covariates
from bayesrel.zoo.repairable.likelihood import NEW, RecurrentModel
from bayesrel.zoo.repairable.processes.bursts import Variation
from bayesrel.zoo.repairable.processes.repairable import Repairable

PERIODS = "(periods)"
"""The key in `levels` of the numbers of the periods on record."""


class PowerLaw(RecurrentModel):
    """A repairable system that each repair leaves as old as it was: the power law of Crow-AMSAA.

        factor of a unit ~ Gamma(mean 1, cv rate_cv), with random_effects; otherwise 1
        repairs by age t ~ Poisson process with mean factor * (t / scale)^shape

    Repairs come ever faster if the shape is above 1. A unit counts only from its `start` row to its `end` row, and a
    replacement makes it new. With a `burst_period`, a unit's count in each such period is negative binomial, with
    about 1 + `dispersion` times the variance of a Poisson count; and the log of the whole fleet's rate moves from
    period to period with the sd `period_sd`.
    """

    name = "power-law"
    unit_free_priors: ClassVar[dict[str, Prior]] = RecurrentModel.unit_free_priors | {
        "dispersion": log_normal(0.5, 1.5),
        "period_sd": Prior("HalfNormal", (0.5,)),
    }

    burst_period: Positive | None = None
    """Let each unit's rate of repairs vary at random between periods of this length, such as a year."""
    shared_bursts: bool | None = None
    """With burst_period, let the whole fleet have good and bad periods too. On for three dated units or more."""

    @model_validator(mode="after")
    def _needs_period(self) -> "PowerLaw":
        if self.shared_bursts and not self.burst_period:
            raise InputError("shared_bursts needs burst_period: the length of a period.")
        if self.shared_bursts and self.drift:
            raise InputError(
                "drift already gives the whole fleet good and bad periods. Leave out shared_bursts."
            )
        return self

    @classmethod
    def candidates(cls, records: Any) -> list[dict[str, Any]]:
        several = records.totals()["units"] > 2
        return [] if records.has_findings else [{}, *[{"random_effects": True}] * several]

    def domains(self) -> dict[str, Domain]:
        names = ["dispersion"] * bool(self.burst_period) + ["period_sd"] * bool(self.shared_bursts)
        return super().domains() | dict.fromkeys(names, POSITIVE)

    def structure(self) -> dict[str, Any]:
        return {}

    def adapted(self, records: Records) -> Self:
        model = super().adapted(records)
        if not self.burst_period:
            return model
        assert isinstance(records, Histories)
        shared = self.shared_bursts
        if shared is None:
            shared = records._days is not None and records.totals()["units"] > 2 and not self.drift
        periods = np.unique(self._gaps(records)["period"]).astype(str)
        if len(periods) < 3 or (shared and len(periods) > groups.MOST_GROUPS):
            raise InputError(
                f"{records.source}: burst_period cuts the records into {counted(len(periods), 'period')}, but takes "
                f"from 3 to {groups.MOST_GROUPS:,}. Give it in the records' unit of time."
            )
        levels = {**model.levels, **({PERIODS: tuple(periods)} if shared else {})}
        return model.with_options(shared_bursts=shared, levels=levels)

    def process(self, parameters: Values) -> Repairable:
        process = super().process(parameters)
        if not self.burst_period:
            return process
        return replace(
            process, bursts=Variation(process.rate_cv, parameters["dispersion"], self.burst_period)
        )

    def _drift_ahead(self, draws: Values) -> Drift | None:
        """Shared bursts are a drift of which nothing lasts."""
        if self.shared_bursts and self.burst_period:
            return Drift(0 * draws["period_sd"], draws["period_sd"], self.burst_period)
        return super()._drift_ahead(draws)

    def _cohorts(self, births: Array) -> Array:
        return cohorts_by(np.round(births, 4))

    def parameters(self, free: Values, data: Values) -> dict[str, Array]:
        if not self.shared_bursts:
            return super().parameters(free, data)
        parameters = super().parameters({**free, "latent": free["latent"][data["group_latent"]]}, data)
        return parameters | {"period_effect": parameters["period_sd"] * free["latent"][data["period_latent"]]}

    def _gaps(self, records: Histories) -> pd.DataFrame:
        return gaps.by_period(records, self.burst_period) if self.burst_period else gaps.cut(records)

    def prepare(self, records: Histories) -> dict[str, Array]:
        data = super().prepare(records)
        if self.shared_bursts:
            sizes = (
                data.get("group_sizes", np.zeros(0, int)),
                np.bincount(data["period"], minlength=len(self._periods) + 1),
            )
            latent = np.split(np.arange(sum(map(len, sizes))), [len(sizes[0])])
            data |= {
                "group_sizes": np.concatenate(sizes),
                "group_latent": latent[0],
                "period_latent": latent[1],
            }
        return data

    def _fewest_gaps(self, records: Histories) -> pd.DataFrame:
        """Only a period with several repairs of one unit has a term of its own, so other pieces of a gap can join."""
        if not self.burst_period or self.shared_bursts:
            return self._gaps(records)
        pieces = self._gaps(records)
        in_burst = pieces.groupby("cell")["count"].transform("sum") > 1
        joined = pieces.groupby(
            (in_burst | in_burst.shift(fill_value=False) | (pieces["since"] == 0)).cumsum()
        )
        table = joined.first().assign(**joined[["length", "count"]].sum(), cell=joined["cell"].last())
        return table.reset_index(drop=True)

    def _abridged(self, records: Histories, data: Values) -> Values | None:
        if not self.burst_period or self.shared_bursts:
            return None
        return self._prepared(records, self._fewest_gaps(records))

    @property
    def _periods(self) -> tuple[str, ...]:
        return self.levels.get(PERIODS, ())

    def _terms(self, table: pd.DataFrame) -> dict[str, Array]:
        """Many gaps open or close at the same age, whose cumulative hazard is then worked out once."""
        terms = super()._terms(table)
        ages, which = np.unique([terms["age"], terms["age"] + terms["length"]], return_inverse=True)
        terms |= {
            "ages": ages + NEW,
            "opening_age": which.reshape(2, -1)[0],
            "closing_age": which.reshape(2, -1)[1],
        }
        if not self.burst_period:
            return terms
        cell = pd.factorize(table["cell"])[0]
        counts = np.bincount(cell, terms["count"])
        inside = np.flatnonzero(counts[cell] > 1)
        cells, first, burst = np.unique(cell[inside], return_index=True, return_inverse=True)
        return terms | {
            "cell": cell,
            "period": groups.places(table["period"].to_numpy(), self._periods),
            "burst_gaps": inside,
            "burst_of_gap": burst,
            "burst_count": counts[cells],
            "burst_life": terms["life"][inside[first]],
        }

    def _log_rates(self, parameters: Values, data: Values) -> Array:
        own = super()._log_rates(parameters, data)
        if "period_effect" not in parameters:
            return own
        shared = (parameters["period_effect"] - parameters["period_sd"] ** 2 / 2)[data["period"]]
        return shared if own is None else own + shared

    def check(self, records: Histories) -> Histories:
        note = "Services change nothing in this model. For their effect, use virtual-age."
        return super().check(records).noted(*[note] * ("service" in records["event"]))


class PowerLawEffects(Covariates):
    """The periods that a fleet shares have latent effects too, after those of any groups."""

    model: PowerLaw

    def latent_count(self, data: Values) -> int:
        return len(data["group_sizes"]) if self.model.shared_bursts else super().latent_count(data)

    def latent_sds(self, data: Values) -> list[str]:
        periods = len(data.get("period_latent", ()))
        return super().latent_sds(data)[periods:] + ["period_sd"] * periods
