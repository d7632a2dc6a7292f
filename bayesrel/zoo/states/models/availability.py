from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator

from bayesrel import maths
from bayesrel.core.errors import InputError, unknown
from bayesrel.core.options import NonNegative, split_commas
from bayesrel.core.priors import POSITIVE, Domain, Prior, describe, log_normal
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.model import Model, Values
from bayesrel.laws.distributions import LogNormal, Weibull
from bayesrel.laws.lifetime import Lifetime
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.stops import Stops
from bayesrel.tables.questions import NAME, Remedy
from bayesrel.zoo.states.processes import NON_NEGATIVE, Machine, MachineUse, Name

_SHAPE_PRIOR = log_normal(1.0, 0.45)
_TIMES_OF_DAY = Remedy.of(columns={"time_of_day": NAME, "end_time_of_day": NAME})
_INSTANT = (
    f"the stop takes no time. Give the times of day, or a duration; if other columns have those, name them with "
    f"{_TIMES_OF_DAY.flags}, or {Remedy.column('duration').flags}. Do not leave it out: it was a stop."
)
_MOST_FITTED, _MOST_SIMULATED = 30, 200_000


class Availability(Model):
    """A machine whose parts stop it now and then: how often each does, and for how long.

        stops by part p ~ Poisson process(rate_p), in running time
        outage ~ LogNormal with mean outage_p and sd of log shape_p, or Weibull, or exponential

    An observation is a unit. State the `output`, a `tolerance` for short outages or a `target` for the availability as
    conditions of use. Rates and outages are in the same unit of time.
    """

    name = "availability"
    reads: ClassVar[tuple[type[Records], ...]] = (Stops,)

    parts: Annotated[tuple[Name, ...] | None, BeforeValidator(split_commas)] = None
    """The parts, with any that have not failed yet. Taken from the records unless given."""
    outage: Literal["lognormal", "weibull", "exponential"] = "lognormal"
    """The distribution of an outage: lognormal, weibull or exponential."""
    independent: bool = False
    """The parts run on, and can fail, while another is being mended."""
    shortest_stop: NonNegative = 0
    """Stops that were shorter than this went unrecorded."""

    @property
    def _keys(self) -> tuple[str, ...]:
        return ("rate", "outage", "shape")[: 2 + (self.outage != "exponential")]

    @classmethod
    def default_priors(cls) -> dict[str, str]:
        return {
            "rate_p": "lognormal about the mean rate of the parts, 90% within a factor of 27",
            "outage_p": "lognormal about the mean of all outages, 90% within a factor of 12",
            "shape_p": describe(_SHAPE_PRIOR),
        }

    def domains(self) -> dict[str, Domain]:
        return {
            f"{key}_{part}": NON_NEGATIVE if key == "rate" else POSITIVE
            for part in self.parts or ()
            for key in self._keys
        }

    def prior_domain(self, name: str) -> Domain:
        return POSITIVE if self.parts is None else super().prior_domain(name)

    def given(self, /, **parameters: Any) -> Estimate:
        """As `Model.given`. With no shapes among the `parameters`, the outages are exponential."""
        if self.parts is not None:
            return super().given(**parameters)
        parts = dict.fromkeys(
            name.partition("_")[2] for name in parameters if name.partition("_")[0] in self._keys
        )
        if "" in parts or not parts:
            raise InputError("Name each parameter after its part, as in rate_gearbox and outage_gearbox.")
        shaped = "outage" in self.model_fields_set or any(name.startswith("shape_") for name in parameters)
        return self.with_options(parts=tuple(parts), outage=self.outage if shaped else "exponential").given(
            **parameters
        )

    def check(self, records: Stops) -> Records:
        if not self.independent:
            records = records._one_at_a_time()
        is_stop = records["part"] != ""
        if self.parts is not None:
            strange = np.flatnonzero(is_stop & ~np.isin(records["part"], self.parts))
            records._refuse_cells(
                {at: unknown("part", records["part"][at], self.parts) for at in strange.tolist()}
            )
        ended, lengths = is_stop & ~records["open"], records["length"]
        instant = np.flatnonzero(ended & (lengths == 0)).tolist()
        records._refuse(dict.fromkeys(instant, _INSTANT), [_TIMES_OF_DAY, Remedy.column("duration")])
        short = ended & (lengths < self.shortest_stop * (1 - 1e-9))
        records.refuse_where(short, "the stop is shorter than shortest_stop. Lower that, or remove the row.")
        if np.sum(ended & np.isclose(lengths, self.shortest_stop, rtol=1e-6, atol=0)) > max(
            2, ended.sum() / 20
        ):
            raise InputError(
                f"{records.source}: many stops last exactly shortest_stop, so the durations have been rounded. Give "
                "the shortest true length that would have been recorded, such as 0.5 where they are rounded to 1."
            )
        return records

    def adapted(self, records: Stops) -> Self:
        parts = self.parts or tuple(sorted(set(records.stops["part"])))
        if not 0 < len(parts) <= _MOST_FITTED or records.stops["open"].all():
            raise InputError(
                f"{records.source}: a fit takes a stop that has ended, and from 1 to {_MOST_FITTED} parts. There are "
                f"{len(parts)}. Put the rare ones together."
            )
        return self.with_options(parts=parts)

    def structure(self) -> dict[str, Any]:
        return {"parts": self.parts, "outage": self.outage, "shortest_stop": self.shortest_stop > 0}

    def prepare(self, records: Stops) -> dict[str, Array]:
        stops, windows = records.stops, records.windows
        owners = pd.Index(windows["unit"]).get_indexer(stops["unit"])
        parts = pd.Index(self.parts).get_indexer(stops["part"])
        counts, down = np.zeros((2, len(windows), len(self.parts or ())))
        np.add.at(counts, (owners, parts), 1)
        np.add.at(down, (owners, parts), stops["length"])
        if not self.independent:
            down[:] = down.sum(axis=1, keepdims=True)
        # A stop that is still open may have only just begun.
        lengths = stops["length"].clip(lower=max(self.shortest_stop, 1e-9 * stops["length"].max()))
        outages = pd.DataFrame(
            {"owner": owners, "part": parts, "length": lengths, "ended": 1.0 - stops["open"]}
        )
        return {
            **{key: own.to_numpy() for key, own in self._condensed(outages.assign(count=1.0)).items()},
            "counts": counts,
            "running": windows["length"].to_numpy()[:, None] - down,
            "shortest": np.array(self.shortest_stop, float),
            "observed": counts.sum(axis=1),
            "weight": np.ones(len(windows)),
        }

    def _condensed(self, outages: pd.DataFrame) -> pd.DataFrame:
        """Two outages with the same sufficient statistics stand for all that ended, of one part on one unit."""
        if self.outage == "weibull":
            return outages
        ended, logs = outages[outages["ended"] > 0], self.outage == "lognormal"
        groups = (np.log(ended["length"]) if logs else ended["length"]).groupby(
            [ended["owner"], ended["part"]]
        )
        pairs = [
            np.exp(groups.mean() + sign * groups.std(ddof=0)) if logs else groups.mean() for sign in (-1, 1)
        ]
        halves = (own.to_frame().assign(ended=1.0, count=groups.size() / 2).reset_index() for own in pairs)
        return pd.concat([*halves, outages[outages["ended"] == 0]])

    def free_priors(self, records: Stops) -> dict[str, Prior]:
        data = self.prepare(records)
        mean = np.average(data["length"], weights=data["count"])
        priors = {
            "rate": log_normal(data["counts"].sum() / max(data["running"].sum(), mean), 2.0),
            "outage": log_normal(mean, 1.5),
            "shape": _SHAPE_PRIOR,
        }
        return {name: priors[name.partition("_")[0]] for name in self.domains()} | self.stated_priors()

    def by_part(self, parameters: Values, parts: Any = None) -> tuple[Array, Array, Array]:
        """The rates, mean outages and shapes among the `parameters`, with the `parts` on the first axis."""
        rates, means, *shapes = (
            maths.stack(*(parameters[f"{key}_{part}"] for part in parts or self.parts or ()))
            for key in self._keys
        )
        return rates, means, shapes[0] if shapes else 1 + 0 * means

    def law(self, means: Array, shapes: Array) -> Lifetime:
        """The distribution of outages with these `means` and `shapes`."""
        if self.outage == "lognormal":
            return LogNormal(shapes, means * maths.exp(-(shapes**2) / 2))
        return Weibull(
            shapes, means * maths.exp(-maths.gammaln(1 + 1 / shapes)) if self.outage == "weibull" else means
        )

    def recorded(self, parameters: Values, shortest: Array) -> Array:
        """The rate, under `parameters`, of each part's stops that outlast the `shortest` that is recorded."""
        rates, means, shapes = self.by_part(parameters)
        return (
            rates * maths.exp(-self.law(means, shapes).cumulative_hazard(shortest))
            if self.shortest_stop
            else rates
        )

    def pointwise(self, parameters: Values, data: Values) -> Array:
        (rates, means, shapes), recorded = (
            self.by_part(parameters),
            self.recorded(parameters, data["shortest"]),
        )
        stops = data["counts"] * maths.log(rates) - data["running"] * recorded
        law = self.law(means[data["part"]], shapes[data["part"]])
        lengths = data["ended"] * law.log_hazard(data["length"]) - law.cumulative_hazard(data["length"])
        return maths.add_at(stops.sum(axis=1), data["owner"], data["count"] * lengths)

    def process(self, parameters: Values) -> Machine:
        return self.process_at(parameters, {})

    def process_at(self, parameters: Values, conditions: Mapping[str, Any]) -> Machine:
        use, parts = MachineUse(**conditions), self.parts or ()
        if use.part is not None and use.part not in parts:
            raise InputError(unknown("part", use.part, parts))
        parts = (use.part,) if use.part else parts
        if (independent := self.independent and len(parts) > 1) and use.tolerance:
            raise InputError(
                "A tolerance needs parts that rest during a stop. Leave it out, or state one part."
            )
        rates, means, shapes = (own.reshape(len(parts), -1) for own in self.by_part(parameters, parts))
        return Machine(
            rates, means, self.law(means, shapes), parts, use, independent, self.outage == "exponential"
        )

    def draw(self, parameters: Values, data: Values, rng: np.random.Generator) -> Array:
        """The number of stops, in the same running time."""
        means = data["running"] @ np.ravel(self.recorded(parameters, data["shortest"]))
        return rng.poisson(np.minimum(means, 1e15)).astype(float)

    def replicate(self, parameters: Values, records: Stops, rng: np.random.Generator) -> Records:
        (rates, means, shapes), names, tables = self.by_part(parameters), np.array(self.parts), []
        sets = np.eye(len(names)) if self.independent else np.ones((1, len(names)))
        for window in records.windows.itertuples(index=False):
            tables.append(pd.DataFrame([window]))
            for own in sets * rates:
                # So many stops would come if none took any time.
                count = min(rng.poisson(min(own.sum() * window.length, 1e15)), _MOST_SIMULATED)
                parts = rng.choice(len(names), count, p=own / own.sum())
                lengths = self.law(means[parts], shapes[parts]).age_at(rng.standard_exponential(count))
                times = np.sort(rng.uniform(0, window.length, count)) + np.cumsum(lengths) - lengths
                stops = {"unit": window.unit, "part": names[parts], "time": window.time + times, "row": 0}
                stops |= {
                    "length": np.minimum(lengths, window.length - times),
                    "open": times + lengths > window.length,
                }
                tables.append(pd.DataFrame(stops)[(times < window.length) & (lengths >= self.shortest_stop)])
        table = pd.concat(own for own in tables if len(own))
        table = table.iloc[np.lexsort([table["time"], pd.factorize(table["unit"])[0]])].reset_index(drop=True)
        return replace(records, table=table, source="simulated records", notes=(), warnings=())
