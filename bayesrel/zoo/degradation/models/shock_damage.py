from typing import Any, Self

from bayesrel.core.errors import InputError
from bayesrel.core.options import Positive
from bayesrel.core.priors import POSITIVE, Domain, Prior, log_normal
from bayesrel.inference.model import Values
from bayesrel.maths import Array
from bayesrel.records.readings import Readings
from bayesrel.zoo.degradation.models.two_phase import ChangePointModel
from bayesrel.zoo.degradation.processes.two_phase import ShockIncrements, TwoPhaseWear, WorseningShocks


class ShockDamage(ChangePointModel):
    """Damage that comes in random shocks, which grow more frequent at an age that differs from unit to unit.

        age of a unit at its change ~ Weibull(change_shape, change_scale)
        shocks ~ Poisson process with rate shock_rate, and acceleration times that after the change
        damage from a shock ~ Gamma(damage_shape, damage_scale)

    The model is that of Ni, Zhao, Song, Guo and Li (2016).
    """

    name = "shock-damage"
    ridge = "damage_shape"

    shock_power: Positive = 1
    """The count of late shocks grows as this power of the time since the change. For known parameters only."""
    damage_growth: Positive = 1
    """Each late shock has this many times the shape of the one before. For known parameters only."""

    @property
    def cells(self) -> int:
        return 4

    @property
    def _worsens(self) -> bool:
        return self.shock_power != 1 or self.damage_growth != 1

    def adapted(self, records: Any) -> Self:
        model = super().adapted(records)
        model.refuse_steps(
            records, model.steps_in(records) < 0, "Check the reading, or use the two-phase model."
        )
        return model

    def own_domains(self) -> dict[str, Domain]:
        return dict.fromkeys(["shock_rate", "damage_shape", "damage_scale"], POSITIVE) | super().own_domains()

    def own_priors(self, readings: Readings) -> dict[str, Prior]:
        mean, variance, _ = self.rough_moments(readings)
        return super().own_priors(readings) | {
            "shock_rate": log_normal(mean**2 / variance, 2.0),
            "damage_shape": log_normal(1.5, 0.6),
            "damage_scale": log_normal(variance / mean / 3, 2.0),
        }

    def steps(self, parameters: Values) -> ShockIncrements:
        return ShockIncrements(
            parameters["shock_rate"], parameters["damage_shape"], parameters["damage_scale"]
        )

    def wear(self, parameters: Values, **shared: Any) -> TwoPhaseWear:
        steady = super().wear(parameters, **shared)
        if not self._worsens:
            return steady
        return WorseningShocks(**vars(steady), shock_power=self.shock_power, damage_growth=self.damage_growth)

    def terms(self, readings: Readings) -> dict[str, Array]:
        if self._worsens:
            raise InputError(
                "Readings alone cannot be fitted or followed with shock_power or damage_growth. Leave those at 1, "
                "or plan from known parameters."
            )
        return super().terms(readings)
