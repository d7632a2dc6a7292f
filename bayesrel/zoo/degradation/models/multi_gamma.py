import itertools
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field
from scipy import special

from bayesrel import maths
from bayesrel.core.errors import InputError, unknown
from bayesrel.core.options import Finite, Positive, split_commas
from bayesrel.core.priors import POSITIVE, Domain, Prior
from bayesrel.inference.checks.paths import PathChecker
from bayesrel.inference.description import Describer
from bayesrel.inference.model import Model, Values
from bayesrel.inference.prediction import Predictor, UnitPrediction, UnitsInService
from bayesrel.maths import Array
from bayesrel.records.base import Records
from bayesrel.records.readings import Readings, gauge_step
from bayesrel.zoo.degradation import correlations
from bayesrel.zoo.degradation.models.gamma_process import GammaProcess
from bayesrel.zoo.degradation.processes.increments import GammaIncrements
from bayesrel.zoo.degradation.processes.indicators import Indicators


class MultiGamma(Model):
    """Several gamma indicators that wear together. The unit fails when the first reaches its limit.

        wear of indicator i over a gap dt ~ Gamma(i_shape_rate * dt, i_scale)
        normal scores of the indicators' wear over one gap ~ MvNormal(0, correlations)

    Different gaps are independent (Pan, Feng and Sun, 2016, without that paper's second use of the totals).
    """

    name = "multi-gamma"
    reads: ClassVar[tuple[type[Records], ...]] = (Readings,)

    indicators: Mapping[str, Finite] = Field(default_factory=dict)
    """Each indicator, with its level in a new unit. Inferred unless given."""
    falling: Annotated[tuple[str, ...] | None, BeforeValidator(split_commas)] = None
    """The indicators whose level falls with wear. Inferred unless given."""
    reading_gap: Positive | None = None
    """The time between readings at which the correlations hold. The median in the records unless given."""

    @property
    def _keys(self) -> list[str]:
        return [re.sub(r"\W+", "_", name.lower()) for name in self.indicators]

    @property
    def _signs(self) -> Array:
        return np.array([-1.0 if name in (self.falling or ()) else 1.0 for name in self.indicators])

    def _pair(self, first: int, second: int) -> str:
        return f"{self._keys[first]}_{self._keys[second]}_correlation"

    @property
    def _pairs(self) -> list[str]:
        return [self._pair(*pair) for pair in itertools.combinations(range(len(self._keys)), 2)]

    @classmethod
    def default_priors(cls) -> dict[str, str]:
        return {"each shape rate and scale": "lognormal about a moment estimate, 90% within a factor of 27"}

    @classmethod
    def candidates(cls, records: Any) -> list[dict[str, Any]]:
        return [{}] * records.several_indicators

    def domains(self) -> dict[str, Domain]:
        own = {f"{key}_{name}": POSITIVE for key in self._keys for name in ("shape_rate", "scale")}
        return own | dict.fromkeys(self._pairs, Domain(-1, 1))

    def prior_domain(self, name: str) -> Domain:
        if name.endswith("_correlation"):
            raise InputError(
                "The correlations have uniform priors on their partial correlations, which cannot be changed."
            )
        return super().prior_domain(name) if self.indicators else POSITIVE

    def prior_name(self, free: str) -> str:
        return free.removeprefix("partial_")

    def structure(self) -> dict[str, Any]:
        return {"parameters": list(self.domains())}

    def _wide(self, records: Readings) -> pd.DataFrame:
        """A row for each unit and time, with a column for each indicator."""
        if "indicator" not in records.table or records.table["indicator"].nunique() < 2:
            raise InputError(
                f"{records.source}: multi-gamma needs a column 'indicator' that names two or more."
            )
        table = records.measured().table
        names = list(self.indicators or table["indicator"].unique())
        if strangers := set(table["indicator"]) - set(names):
            raise InputError(f"{records.source}: {unknown('indicator', min(strangers), names)}")
        short = table.groupby(["unit", "time"])["level"].transform("size").to_numpy() < len(names)
        fault = f"not all of {', '.join(names)} were read at this time. Add the others, or remove the row."
        records.measured().refuse_where(short, fault)
        wide = table.pivot(index=["unit", "time"], columns="indicator", values="level")[names]
        return wide.reindex(pd.MultiIndex.from_frame(table[["unit", "time"]].drop_duplicates()))

    def _steps(self, records: Readings) -> tuple[Array, Array, Array]:
        """The unit, the gap and the change in each indicator, for each reading after a unit's first."""
        wide = self._wide(records)
        unit = pd.factorize(wide.index.get_level_values(0))[0]
        time = wide.index.get_level_values(1).to_numpy()
        later = np.diff(unit) == 0
        if not later.any():
            raise InputError(
                f"{records.source}: no unit was read twice. Add later readings, or those at age 0."
            )
        return unit[1:][later], np.diff(time)[later], np.diff(wide.to_numpy(), axis=0)[later]

    def adapted(self, records: Readings) -> Self:
        wide, (_, gaps, changes) = self._wide(records), self._steps(records)
        firsts, rates = wide.groupby(level=0).head(1), changes.sum(axis=0) / gaps.sum()
        starts = (firsts - np.outer(firsts.index.get_level_values(1), rates)).mean()
        model = self.with_options(
            indicators=self.indicators or starts.to_dict(),
            falling=tuple(wide.columns[rates < 0]) if self.falling is None else self.falling,
            reading_gap=self.reading_gap or float(np.median(gaps)),
        )
        table = records.measured().table
        signs = table["indicator"].map(dict(zip(model.indicators, model._signs, strict=True)))
        back = (table.groupby(["unit", "indicator"])["level"].diff() * signs < 0).to_numpy()
        fault = (
            "the wear goes back, which multi-gamma does not allow. Correct it, or fit this indicator alone."
        )
        records.measured().refuse_where(back, fault)
        return model

    def prepare(self, records: Readings) -> dict[str, Array]:
        (unit, gaps, changes), wide = self._steps(records), self._wide(records)
        count = records.measured().totals()["units"]
        data = {"unit": unit, "gap": gaps, "weight": np.ones(count)}
        for index, (steps, name) in enumerate(zip((changes * self._signs).T, wide, strict=True)):
            # A step of zero is one that is below half of the gauge's resolution.
            data[f"step_{index}"] = np.where(steps == 0, gauge_step(wide[name].to_numpy()) / 2, steps)
            data[f"still_{index}"] = (steps == 0).astype(float)
        return data | {"observed": np.bincount(unit, data["step_0"], count)}

    def free_priors(self, records: Readings) -> dict[str, Prior]:
        (_, gaps, changes), priors = self._steps(records), dict[str, Prior]()
        for key, steps in zip(self._keys, np.abs(changes).T, strict=True):
            if not steps.any():
                raise InputError(f"{records.source}: the indicator {key} never changes. Leave it out.")
            mean = steps.sum() / gaps.sum()
            variance = max(((steps - mean * gaps) ** 2).sum(), 1e-4 * (steps**2).sum()) / gaps.sum()
            own = GammaProcess().step_priors(mean, variance)
            priors |= {f"{key}_{name}": own[name] for name in ("shape_rate", "scale")}
        partial = {f"partial_{pair}": Prior("Uniform", (-1.0, 1.0)) for pair in self._pairs}
        return priors | self.stated_priors() | partial

    def parameters(self, free: Values, data: Values) -> dict[str, Array]:
        parameters = {name: value for name, value in free.items() if not name.startswith("partial_")}
        size = len(self._keys)
        partial = {
            pair: free[f"partial_{self._pair(*pair)}"] for pair in itertools.combinations(range(size), 2)
        }
        for pair, value in correlations.from_partial(partial, size).items():
            parameters[self._pair(*pair)] = value
        return {name: parameters[name] for name in self.domains()}

    def _factor(self, parameters: Values) -> list[list[Array]]:
        """The Cholesky factor of the correlations."""
        factor: list[list[Array]] = []
        for row in range(len(self._keys)):
            factor.append([])
            for column in range(row):
                known = sum(a * b for a, b in zip(factor[row], factor[column], strict=False))
                factor[row].append((parameters[self._pair(column, row)] - known) / factor[column][column])
            factor[row].append(maths.sqrt(1.0 - sum(entry**2 for entry in factor[row])))
        return factor

    def pointwise(self, parameters: Values, data: Values) -> Array:
        logs, residuals = 0 * data["gap"], list[Array]()
        for index, (key, row) in enumerate(zip(self._keys, self._factor(parameters), strict=True)):
            steps = GammaIncrements(parameters[f"{key}_shape_rate"], parameters[f"{key}_scale"])
            step = data[f"step_{index}"]
            below, still = steps.log_still(step, data["gap"]), data[f"still_{index}"]
            score = maths.ndtri_exp(maths.minimum(below, -1e-200) - still * np.log(2))
            residuals.append((score - sum(a * b for a, b in zip(row, residuals, strict=False))) / row[-1])
            margin = still * below + (1 - still) * steps.log_step(step, data["gap"])
            logs = logs + margin + (score**2 - residuals[-1] ** 2) / 2 - maths.log(row[-1])
        return maths.add_at(0 * data["observed"], data["unit"], logs)

    def process(self, parameters: Values) -> Indicators:
        if len(self._keys) < 2:
            raise InputError(
                "multi-gamma needs the option indicators: two or more, each with its level when new."
            )
        rates, scales = (
            np.array([np.atleast_1d(parameters[f"{key}_{name}"]) for key in self._keys])
            for name in ("shape_rate", "scale")
        )
        correlation = np.ones((len(rates), *rates.shape))
        for first, second in itertools.combinations(range(len(rates)), 2):
            correlation[first, second] = correlation[second, first] = parameters[self._pair(first, second)]
        if np.linalg.eigvalsh(np.moveaxis(correlation, -1, 0)).min() < -1e-9:
            raise InputError("These correlations cannot hold together. Check them.")
        return Indicators(rates, scales, correlation, self.reading_gap or 1.0, None)

    def process_at(self, parameters: Values, conditions: Mapping[str, Any]) -> Indicators:
        for name in conditions.keys() - {"failure_level"}:
            raise InputError(unknown("condition", name, ["failure_level"]))
        process, levels = self.process(parameters), conditions.get("failure_level")
        if levels is None:
            return process
        if not isinstance(levels, Mapping) or set(levels) != set(self.indicators):
            raise InputError(
                f"Give a failure_level for each indicator, as in {','.join(f'{n}=LEVEL' for n in self.indicators)}."
            )
        distances = np.array([levels[name] - start for name, start in self.indicators.items()])
        distances = distances * self._signs
        for name in itertools.compress(self.indicators, distances <= 0):
            raise InputError(
                f"{name} moves away from its failure_level {levels[name]:g}, or starts at it. Check it."
            )
        return replace(process, distances=tuple(distances.tolist()))

    def _random_steps(self, parameters: Values, gaps: Array, rng: np.random.Generator) -> Array:
        process = self.process(parameters)
        scores = rng.multivariate_normal(np.zeros(len(self._keys)), process.correlation[..., 0], len(gaps))
        shapes = np.outer(gaps, process.shape_rate) + 1e-300
        return process.scale.T * special.gammaincinv(shapes, special.ndtr(scores))

    def draw(self, parameters: Values, data: Values, rng: np.random.Generator) -> Array:
        """Each unit's whole wear in the first indicator."""
        return np.bincount(
            data["unit"], self._random_steps(parameters, data["gap"], rng)[:, 0], len(data["weight"])
        )

    def replicate(self, parameters: Values, records: Readings, rng: np.random.Generator) -> Readings:
        wide, table = self._wide(records), records.measured().table
        time = wide.index.get_level_values(1).to_series(index=wide.index)
        steps = self._random_steps(parameters, time.groupby(level=0).diff().fillna(time).to_numpy(), rng)
        levels = pd.DataFrame(steps * self._signs, wide.index, wide.columns).groupby(
            level=0
        ).cumsum() + pd.Series(self.indicators)
        made = levels.stack()[pd.MultiIndex.from_frame(table[["unit", "time", "indicator"]])].to_numpy()
        return replace(
            records, table=table.assign(level=made, failed=False), source="simulated records", notes=()
        )


PathChecker.serve(MultiGamma)


class MultiGammaDescriber(Describer):
    model: MultiGamma

    def notes(self) -> list[str]:
        ways = zip(self.model.indicators.items(), self.model._signs, strict=True)
        return [
            f"{name} is {'rising' if sign > 0 else 'falling'}, from {start:.4g} when new."
            for (name, start), sign in ways
        ]


class MultiGammaPredictor(Predictor):
    model: MultiGamma

    def units_in_service(self, records: Readings) -> UnitsInService:
        last = self.model._wide(records).groupby(level=0).tail(1)
        last = last[~last.index.get_level_values(0).isin(records["unit"][records["failed"]])]
        wear = (last - pd.Series(self.model.indicators))[
            list(self.model.indicators)
        ].to_numpy() * self.model._signs

        def given(estimate: Any, rows: Array) -> UnitPrediction:
            def hazard(places: Array, times: Array) -> Array:
                return -np.log1p(-estimate.process.failing(wear[rows[places]].T[..., None], times[:, None]))

            return UnitPrediction(hazard)

        return UnitsInService(last.index.to_frame(index=False, name=["unit", "age"]), given)
