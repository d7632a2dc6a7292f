import math
from abc import abstractmethod
from dataclasses import fields
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, model_validator
from scipy import special

from bayesrel import maths
from bayesrel.core.errors import InputError
from bayesrel.core.options import NonNegative, split_commas
from bayesrel.core.priors import POSITIVE, Domain, Prior, log_normal
from bayesrel.inference.model import Values
from bayesrel.laws.distributions import Weibull
from bayesrel.laws.quadrature import legendre
from bayesrel.maths import Array
from bayesrel.records.readings import Readings, gauge_step
from bayesrel.zoo.degradation.description import DegradationDescriber
from bayesrel.zoo.degradation.increments import StochasticProcessModel
from bayesrel.zoo.degradation.likelihood import (
    SPREAD_PRIOR,
    DegradationModel,
    PositiveRates,
    Resolution,
    before_each,
    by_unit,
)
from bayesrel.zoo.degradation.models.gamma_process import GammaProcess
from bayesrel.zoo.degradation.models.wiener_process import WienerProcess
from bayesrel.zoo.degradation.processes.gaussian import Line, Sums, Whitened
from bayesrel.zoo.degradation.processes.increments import Increments
from bayesrel.zoo.degradation.processes.two_phase import (
    Phase,
    Phases,
    TwoPhaseWear,
    Uniform,
    VariedTwoPhaseWear,
)
from bayesrel.zoo.degradation.selection import DegradationValidator

_FLOOR = -1e6


class ChangePointModel(DegradationModel):
    """Increments whose clock speeds up at a random age. That age is summed out over cells of each gap."""

    ridge = "acceleration"

    resolution: Resolution = None
    change_between: Annotated[tuple[NonNegative, NonNegative] | None, BeforeValidator(split_commas)] = None
    """Two ages between which the change is known to come, at a uniform time. A Weibull is fitted unless given."""

    @model_validator(mode="after")
    def _ordered(self) -> "ChangePointModel":
        if self.change_between and self.change_between[0] >= self.change_between[1]:
            raise InputError("change_between needs two ages, the earlier one first.")
        return self

    @abstractmethod
    def steps(self, parameters: Values) -> Increments:
        """The increments of the early phase, under these `parameters`."""

    @property
    def cells(self) -> int:
        """The number of cells into which each gap between readings is cut."""
        return 12

    def structure(self) -> dict[str, Any]:
        return super().structure() | {"change_between": self.change_between}

    def own_domains(self) -> dict[str, Domain]:
        return dict.fromkeys(
            ["acceleration", *([] if self.change_between else ["change_shape", "change_scale"])], POSITIVE
        )

    def own_priors(self, readings: Readings) -> dict[str, Prior]:
        return {
            "acceleration": log_normal(3.0, 0.7),
            "change_shape": log_normal(3.0, 0.6),
            "change_scale": log_normal(0.7 * readings.table.groupby("unit")["time"].max().mean(), 0.8),
        }

    def wear(self, parameters: Values, **shared: Any) -> TwoPhaseWear:
        between = self.change_between
        change = (
            Uniform(*between) if between else Weibull(parameters["change_shape"], parameters["change_scale"])
        )
        return TwoPhaseWear(
            steps=self.steps(parameters), acceleration=parameters["acceleration"], change=change, **shared
        )

    def terms(self, readings: Readings) -> dict[str, Array]:
        """Each step has a case for each cell in which the change may lie, then one for early and one for late."""
        terms, cells = self.step_terms(readings), self.cells
        count, tiny = len(terms["step"]), 1e-12 * readings.oldest + 1e-300
        nodes, widths = legendre(cells)
        row = np.tile(np.arange(count), cells + 2)
        edges = terms["begin"] + np.outer(np.cumsum([0, *widths]), terms["end"] - terms["begin"])
        case = np.arange(len(row)).reshape(cells + 2, count)
        return terms | {
            "case_row": row,
            "case_late": np.repeat([*(1 - nodes), 0, 1], count),
            "moving": np.flatnonzero(terms["step"][row] != 0),
            "still": np.flatnonzero(terms["step"][row] == 0),
            "cell": case[:cells].ravel(),
            "early": case[-2],
            "late": case[-1],
            "cell_begin": np.maximum(edges[:-1].ravel(), tiny),
            "cell_end": edges[1:].ravel(),
            "first_time": np.maximum(readings["time"][readings.opens], tiny),
            "last_time": np.maximum(terms["last_time"], tiny),
            "resolution": np.array(self.resolution or 1.0),
        }

    def _logs(self, parameters: Values, terms: Values) -> tuple[Array, Array]:
        """Each unit's log-likelihood, and the part of it in which the change is still to come."""
        process, row, unit = self.process(parameters), terms["case_row"], terms["unit"]
        assert isinstance(process, TwoPhaseWear)
        spans = self.spans(parameters, terms)[row] * (1 + (process.acceleration - 1) * terms["case_late"])
        moving, still, cell = terms["moving"], terms["still"], terms["cell"]
        cases = maths.add_at(
            0 * spans, moving, process.steps.log_step(terms["step"][row[moving]], spans[moving])
        )
        cases = maths.add_at(cases, still, process.steps.log_still(terms["resolution"] / 2, spans[still]))
        cases = maths.maximum(cases, _FLOOR)
        early, late = cases[terms["early"]], cases[terms["late"]]
        all_early, all_late = (maths.add_at(terms["zeros"], unit, logs) for logs in (early, late))
        others = before_each(early - late, terms) + all_late[unit] - late

        chance, before, never = _change_logs(process, terms)
        unchanged = all_early + never
        either = _log_sum(unchanged, all_late + before)
        return maths.log_add_at(either, unit[row[cell]], others[row[cell]] + cases[cell] + chance), unchanged

    def pointwise(self, parameters: Values, data: Values) -> Array:
        return self._logs(parameters, data)[0] + 0 * data["observed"]

    def states(self, parameters: Values, terms: Values) -> Any:
        whole, unchanged = self._logs(parameters, terms)
        wear = self.sign * (terms["last_level"] - (self.start_level or 0))
        return Phase(terms["last_time"], wear, -np.expm1(unchanged - whole))

    def facts(self, states: Phase) -> dict[str, Array]:
        return {"late_probability": states.late}


def _change_logs(process: TwoPhaseWear, terms: Values) -> tuple[Array, Array, Array]:
    """The log probability of a change in each cell, before each unit's first reading, and after its last."""

    def hazard(key: str) -> Array:
        return maths.minimum(process.change.cumulative_hazard(terms[key]), 1e6)

    def log_share(hazard: Array) -> Array:
        return maths.log(-maths.expm1(-maths.maximum(hazard, 1e-100)))

    within = log_share(hazard("cell_end") - hazard("cell_begin")) - hazard("cell_begin")
    return within, log_share(hazard("first_time")), -hazard("last_time")


def _log_sum(a: Array, b: Array) -> Array:
    return maths.maximum(a, b) + maths.softplus(-abs(a - b))


class TwoPhase(ChangePointModel):
    """Wear that is steady at first, and speeds up at an age that differs from unit to unit.

        age of a unit at its change ~ Weibull(change_shape, change_scale)
        clock = time before the change + acceleration * time after it
        wear over a span dc of the clock ~ Gamma(shape_rate * dc, scale), or Normal(drift * dc, sigma * sqrt(dc))

    Wiener increments may also have a drift of each unit's own, and an error in each reading.
    """

    name = "two-phase"

    increments: Literal["gamma", "wiener"] | None = None
    """The kind of increments. Unless given, they are gamma if the wear never falls, and otherwise wiener."""
    random_effects: bool = False
    """Give each unit its own rate of wear."""
    positive_rates: PositiveRates = False
    measurement_error: bool | None = None
    """Add a normal error to each reading. Inferred unless given, but for two-phase."""

    @model_validator(mode="after")
    def _normal_steps(self) -> "TwoPhase":
        if self._varied and self.increments == "gamma":
            raise InputError("Random rates and reading error need wiener increments. Leave out increments.")
        return self

    @property
    def _varied(self) -> bool:
        return bool(self.random_effects or self.positive_rates or self.measurement_error)

    @property
    def _wiener(self) -> bool:
        return self.increments == "wiener" or self._varied

    @property
    def _plain(self) -> StochasticProcessModel:
        normal = self.random_effects and not self.positive_rates
        return WienerProcess(random_effects=normal) if self._wiener else GammaProcess()

    @property
    def cells(self) -> int:
        return 4 if self._varied else super().cells

    def adapted(self, records: Any) -> Self:
        model = super().adapted(records)
        steps = model.steps_in(records)
        if self._wiener or (self.increments is None and np.any(steps < 0)):
            return model.with_options(increments="wiener")
        model.refuse_steps(records, steps < 0, "Check the reading, or set increments to wiener.")
        resolution = self.resolution or (
            gauge_step(records.measured()["level"]) if np.any(steps == 0) else None
        )
        return model.with_options(increments="gamma", resolution=resolution)

    def own_domains(self) -> dict[str, Domain]:
        rates = {"drift": POSITIVE, "rate_cv": POSITIVE} if self.positive_rates else {}
        noise = {"noise_sd": POSITIVE} if self.measurement_error else {}
        return self._plain.step_domains() | rates | noise | super().own_domains()

    def own_priors(self, readings: Readings) -> dict[str, Prior]:
        mean, variance, gap = self.rough_moments(readings)
        extras = {"rate_cv": SPREAD_PRIOR, "noise_sd": log_normal(math.sqrt(variance * gap) / 4, 1.0)}
        extras |= {"drift": log_normal(mean / 2, 1.5)} if self.positive_rates else {}
        return self._plain.step_priors(mean / 2, variance / 4) | extras | super().own_priors(readings)

    def steps(self, parameters: Values) -> Increments:
        return self._plain.steps(parameters)

    def wear(self, parameters: Values, **shared: Any) -> TwoPhaseWear:
        plain = super().wear(parameters, noise=parameters.get("noise_sd"), **shared)
        if not self._varied:
            return plain
        own = {field.name: getattr(plain, field.name) for field in fields(plain)}
        return VariedTwoPhaseWear(**own, rate_cv=parameters.get("rate_cv"))

    def terms(self, readings: Readings) -> dict[str, Array]:
        terms = super().terms(readings)
        if self._varied:
            follows = terms["unit_start"] != np.arange(len(terms["unit"]))
            errors = 1.0 + ((terms["begin"] > 0) | (not self.starts_known))
            return terms | {"follows": 1.0 * follows, "leads": 1.0 * np.roll(follows, -1), "errors": errors}
        if self.increments != "wiener":
            return terms
        return terms | {"moving": np.arange(len(terms["case_row"])), "still": np.empty(0, int)}

    def _steps(self, process: Any, terms: Values, spans: Array, order: slice = slice(None)) -> Whitened:
        """The steps over these spans of the clock, whitened from each unit's first on or else from its last."""
        noise = 0.0 if process.noise is None else process.noise**2
        variance = process.steps.sigma**2 * spans + noise * terms["errors"]
        shared = noise * terms["leads" if order.step else "follows"]
        whitened = Whitened.of(*(each[order] for each in (terms["step"], spans, variance, shared)))
        return Whitened(*(each[order] for each in whitened))

    def _cases(self, parameters: Values, terms: Values) -> tuple[Any, list[tuple[Sums, Array]]]:
        """The sums and the log prior of a change in each cell, before each unit's first reading, and after its last.

        The steps before a cell are whitened forwards and those after it backwards, so all cells take two passes.
        """
        process: Any = self.process(parameters)
        spans = self.spans(parameters, terms)
        row = terms["case_row"][terms["cell"]]
        noise = parameters.get("noise_sd", 0.0)
        early = self._steps(process, terms, spans)
        late = self._steps(process, terms, spans * process.acceleration, slice(None, None, -1))
        # Each pass has counted the step itself, on its own clock.
        extra = spans[row] * (
            (process.acceleration - 1) * terms["case_late"][terms["cell"]] - process.acceleration
        )
        own = Whitened(
            (early.step + late.step - terms["step"])[row],
            (early.span + late.span)[row] + extra,
            (early.variance + late.variance - noise**2 * terms["errors"])[row]
            + process.steps.sigma**2 * extra,
        )
        before, after = early.sums(), late.sums()
        all_early, all_late = by_unit(before, terms), by_unit(after, terms)
        cells = (
            (before_each(first - second, terms) + whole[terms["unit"]] - second)[row] + middle
            for first, second, whole, middle in zip(before, after, all_late, own.sums(), strict=True)
        )
        return process, list(
            zip((Sums(*cells), all_late, all_early), _change_logs(process, terms), strict=True)
        )

    def _logs(self, parameters: Values, terms: Values) -> tuple[Array, Array]:
        if not self._varied:
            return super()._logs(parameters, terms)
        process, cases = self._cases(parameters, terms)
        within, changed, unchanged = (process.rates.log_density(sums) + prior for sums, prior in cases)
        owners = terms["unit"][terms["case_row"][terms["cell"]]]
        return maths.log_add_at(_log_sum(unchanged, changed), owners, within), unchanged

    def states(self, parameters: Values, terms: Values) -> Any:
        """A late unit's rate is averaged over the age of its change. Its true wear is that at the mean such age."""
        if not self._varied:
            return super().states(parameters, terms)
        process, cases = self._cases(parameters, terms)
        zeros, unit, row = terms["zeros"], terms["unit"], terms["case_row"][terms["cell"]]
        (within, *cells), (changed, *first), (unchanged, *early) = (
            process.rates.after(sums) for sums, _ in cases
        )
        within, changed, unchanged = (
            logs + case[1] for logs, case in zip((within, changed, unchanged), cases, strict=True)
        )
        late = maths.log_add_at(changed, unit[row], within)
        shares, before = np.exp(within - late[unit[row]]), np.exp(changed - late)
        rate = maths.add_at(before * first[0], unit[row], shares * cells[0])
        variances = first[1] + (first[0] - rate) ** 2, cells[1] + (cells[0] - rate[unit[row]]) ** 2
        variance = maths.add_at(before * variances[0], unit[row], shares * variances[1])
        spans = self.spans(parameters, terms) + zeros[:1]
        part = maths.add_at(0 * spans, row, shares * terms["case_late"][terms["cell"]])
        part += before[unit] + before_each(maths.add_at(0 * spans, row, shares), terms)
        wear, closing = self.sign * (terms["last_level"] - (self.start_level or 0)), terms["leads"] == 0
        noise = parameters.get("noise_sd", 0.0) ** 2 * (
            (terms["last_time"] > terms["first_time"]) | (not self.starts_known)
        )

        def line(spans: Array, rate: Array, variance: Array) -> Line:
            step, span, spread = (
                maths.add_at(zeros, unit, closing * each) for each in self._steps(process, terms, spans)
            )
            return Line.read(
                wear, noise, Whitened(step, span, np.where(spread > 0, spread, np.inf)), rate, variance
            )

        faster = spans * (1 + (process.acceleration - 1) * part)
        is_late = special.expit(late - unchanged)
        return Phases(terms["last_time"], is_late, line(spans, *early), line(faster, rate, variance))


class TwoPhaseDescriber(DegradationDescriber):
    model: TwoPhase

    def notes(self) -> list[str]:
        return [*super().notes(), f"The increments are {'wiener' if self.model._wiener else 'gamma'}."]


class TwoPhaseValidator(DegradationValidator):
    model: TwoPhase
    last_resort = True
