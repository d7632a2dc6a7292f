from abc import abstractmethod
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from bayesrel import maths
from bayesrel.errors import InputError
from bayesrel.inference.model import Values
from bayesrel.maths import Array
from bayesrel.models.gamma_process import GammaProcess
from bayesrel.models.stepped import ProcessModel, StepsModel
from bayesrel.models.wear import before_each
from bayesrel.models.wiener_process import WienerProcess
from bayesrel.options import NonNegative, split_commas
from bayesrel.priors import POSITIVE, Domain, Prior, log_normal
from bayesrel.processes.distributions import Weibull
from bayesrel.processes.increments import Increments
from bayesrel.processes.quadrature import legendre
from bayesrel.processes.two_phase import Phase, TwoPhaseWear, Uniform
from bayesrel.records.readings import Readings, gauge_step

_FLOOR = -1e6


class ChangeModel(StepsModel):
    """Increments whose clock speeds up at a random age. That age is summed out over cells of each gap."""

    ridge = "acceleration"

    change_between: Annotated[tuple[NonNegative, NonNegative] | None, BeforeValidator(split_commas)] = None
    """Two ages between which the change is known to come, at a uniform time. A Weibull is fitted unless given."""

    @model_validator(mode="after")
    def _ordered(self) -> "ChangeModel":
        if self.change_between and self.change_between[0] >= self.change_between[1]:
            raise InputError("change_between needs two ages, the earlier one first.")
        return self

    @abstractmethod
    def steps(self, parameters: Values) -> Increments:
        """The increments of the early phase."""

    @property
    def cells(self) -> int:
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

        def hazard(key: str) -> Array:
            return maths.minimum(process.change.cumulative_hazard(terms[key]), 1e6)

        def log_share(hazard: Array) -> Array:
            return maths.log(-maths.expm1(-maths.maximum(hazard, 1e-100)))

        chance = log_share(hazard("cell_end") - hazard("cell_begin")) - hazard("cell_begin")
        unchanged, changed = all_early - hazard("last_time"), all_late + log_share(hazard("first_time"))
        either = maths.maximum(unchanged, changed) + maths.softplus(-abs(unchanged - changed))
        return maths.log_add_at(either, unit[row[cell]], others[row[cell]] + cases[cell] + chance), unchanged

    def pointwise(self, parameters: Values, data: Values) -> Array:
        return self._logs(parameters, data)[0] + 0 * data["observed"]

    def states(self, parameters: Values, terms: Values) -> Phase:
        whole, unchanged = self._logs(parameters, terms)
        return Phase(
            terms["last_time"],
            self.sign * (terms["last_level"] - (self.start_level or 0)),
            -np.expm1(unchanged - whole),
        )

    def facts(self, states: Phase) -> dict[str, Array]:
        return {"late_probability": states.late}


class TwoPhase(ChangeModel):
    """Wear that is steady at first, and speeds up at an age that differs from unit to unit.

    The increments are those of a gamma or a Wiener process, whose clock runs `acceleration` times as fast after
    the change. The age at the change is Weibull, with `change_shape` and `change_scale`.
    """

    name = "two-phase"

    increments: Literal["gamma", "wiener"] | None = None
    """The kind of increments. Unless given, they are gamma if the wear never falls, and otherwise wiener."""

    @property
    def _plain(self) -> ProcessModel:
        return WienerProcess() if self.increments == "wiener" else GammaProcess()

    def adapted(self, records: Readings) -> Self:
        model = super().adapted(records)
        steps = model.steps_in(records)
        if self.increments == "wiener" or (self.increments is None and np.any(steps < 0)):
            return model.with_options(increments="wiener")
        model.refuse_steps(records, steps < 0, "Check the reading, or set increments to wiener.")
        resolution = self.resolution or (
            gauge_step(records.measured()["level"]) if np.any(steps == 0) else None
        )
        return model.with_options(increments="gamma", resolution=resolution)

    def notes(self) -> list[str]:
        return [*super().notes(), f"The increments are {self.increments or 'gamma'}."]

    def own_domains(self) -> dict[str, Domain]:
        return self._plain.step_domains() | super().own_domains()

    def own_priors(self, readings: Readings) -> dict[str, Prior]:
        mean, variance, _ = self.rough_moments(readings)
        return self._plain.step_priors(mean / 2, variance / 4) | super().own_priors(readings)

    def steps(self, parameters: Values) -> Increments:
        return self._plain.steps(parameters)

    def terms(self, readings: Readings) -> dict[str, Array]:
        terms = super().terms(readings)
        if self.increments != "wiener":
            return terms
        return terms | {"moving": np.arange(len(terms["case_row"])), "still": np.empty(0, int)}
