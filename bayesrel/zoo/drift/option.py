"""The option `drift`, and what it adds to a model. `walk` has its prior."""

from typing import Any, Self

import numpy as np

from bayesrel.core.errors import InputError
from bayesrel.core.priors import Domain, Prior
from bayesrel.core.wording import counted
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.model import Values
from bayesrel.laws.drift import Drift, RatePaths
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.periods import Periods, Watch, days_in_unit, watch_of
from bayesrel.tables import dates
from bayesrel.zoo.drift import walk
from bayesrel.zoo.effects import fixed as fixed_values
from bayesrel.zoo.effects.options import ModelWithEffects

FEWEST_PERIODS = 4
_EDGES, _LENGTH = "(drift)", "(drift period)"
"""The keys in `levels` of the dates that part the periods, and of the length of one in the unit of the records."""
_MOST_GROUPS = 300
_NO_DATES = {
    "counts": "Name the column that has the date of each total, with --column date=HEADER.",
    "lifetimes": "It takes lifetimes with exact dates of failure and with their survivors: a register, a log, or ages "
    "beside the date of each end, named with --column date=HEADER.",
    "histories": "Give the date of each event, and not its age.",
}


class DriftingModel(ModelWithEffects):
    """A model of events whose rate may `drift`. Its family multiplies the hazard by the factor of each period."""

    drift: bool = False
    """Let the whole fleet's rate wander with the calendar. It needs dated records. Results start from today's level."""

    def all_domains(self) -> dict[str, Domain]:
        domains = super().all_domains()
        return domains | walk.DOMAINS if self.drift else domains

    def adapted(self, records: Any) -> Self:
        model = super().adapted(records)
        if not self.drift:
            return model
        watch = self._watch(records)
        periods = Periods.covering(watch)
        if periods.number < FEWEST_PERIODS:
            raise InputError(
                f"{records.source}: the dates span only {counted(periods.number, 'period')}, and drift needs "
                f"{FEWEST_PERIODS}. Leave it out."
            )
        if len(model._effects.group_names) > _MOST_GROUPS:
            raise InputError(
                f"With drift, a group may have up to {_MOST_GROUPS} names. Leave out one of the two."
            )
        length = repr(_length(records, periods))
        levels = {_EDGES: tuple(map(dates.iso, periods.edges)), _LENGTH: (length,)}
        return model.with_options(levels={**model.levels, **levels})

    def given(self, /, **parameters: Any) -> Estimate:
        if self.drift:
            raise InputError("Drift is learnt from dated records. With known parameters, leave it out.")
        return super().given(**parameters)

    def _watch(self, records: Records) -> Watch:
        watch = watch_of(records)
        if watch is None:
            raise InputError(f"{records.source}: drift needs dates. {_NO_DATES[records.kind]}")
        return watch

    @property
    def _has_periods(self) -> bool:
        """Whether it has drift, and records have settled the periods."""
        return self.drift and _EDGES in self.levels

    @property
    def _drift_periods(self) -> Periods:
        return Periods(np.array(self.levels[_EDGES], "datetime64[D]").astype(float))

    def _drift_priors(self) -> dict[str, Prior]:
        return dict(walk.PRIORS) if self.drift else {}

    def _with_walk(self, data: Values, events: Array) -> dict[str, Array]:
        """The `data`, with the terms of the walk. Each stretch of watch in them closes with so many `events`."""
        if not self.drift:
            return dict(data)
        count = self._drift_periods.number
        by_period = np.bincount(data["last_period"], events, count + 1)[:count]
        by_group = (
            np.bincount(data["group"], events, len(data["group_sizes"])) if "group" in data else np.zeros(0)
        )
        return {**data, **walk.terms(by_period, by_group)}

    def _latent_widths(self, free: Values, data: Values) -> Array:
        if not self.drift:
            return None
        return walk.widths(fixed_values.beside(getattr(self, "fixed", {}), free, data), data)

    def _all_effects(self, free: Values, data: Values) -> dict[str, Array]:
        """The effects of the covariates, the groups and the periods, from the `free` parameters."""
        if not self.drift:
            return self._effects.parameters(free)
        normals = free["latent"] / walk.widths(free, data)
        effects = self._effects.parameters({**free, "latent": normals[data["group_latent"]]})
        return effects | walk.parameters(free, normals, data)

    def _drift_ahead(self, draws: Values) -> Drift | None:
        """How the fleet's rate will wander under these `draws`, if it does."""
        if not self.drift:
            return None
        return Drift(*walk.sds(draws), float(self.levels[_LENGTH][0]))

    def _past_rates(self, parameters: Values, days: float) -> RatePaths:
        """The factors under one draw, on a clock that counts from 1970 in units of so many `days`."""
        return RatePaths(self._drift_periods.edges[1:] / days, np.exp(parameters["drift_effect"]))


def _length(records: Records, periods: Periods) -> float:
    """One period in the unit of the records. For totals, that is the exposure which a unit has in one."""
    if records.kind != "counts":
        return periods.days / days_in_unit(records)
    exposed = records.table.assign(period=periods.closing(records._row_days)).query("exposure > 0")
    return float(exposed.groupby(["unit", "period"])["exposure"].sum().mean())
