from dataclasses import replace
from typing import Annotated, Any, ClassVar, Self

import pandas as pd
from pydantic import Field

from bayesrel import maths
from bayesrel.core.errors import InputError
from bayesrel.core.options import NonNegative
from bayesrel.core.priors import Domain, Prior
from bayesrel.core.wording import counted
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.model import Values
from bayesrel.maths import Array
from bayesrel.records import gaps
from bayesrel.records.base import Records
from bayesrel.records.histories import Histories
from bayesrel.zoo.repairable.description import RecurrentDescriber
from bayesrel.zoo.repairable.likelihood import RecurrentModel
from bayesrel.zoo.repairable.processes.repairable import Repairable

Restoration = Annotated[NonNegative, Field(le=1)] | None
_RESTORATION = Domain(0, 1, closed=(0, 1))


class VirtualAge(RecurrentModel):
    """A repairable system that work makes younger: Kijima's models, with one effect for repairs and one for services.

        rate of failure = hazard of Weibull(shape, scale) at the virtual age v, which grows with time
        at a repair or a service: v -= its restoration * (the v gained since the last work if kijima is 1, else v)

    So a restoration of 0 leaves a unit as old, and 1 makes it as new.
    """

    name = "virtual-age"
    fixable = ("repair_restoration", "service_restoration")
    ridge = "repair_restoration"
    rejuvenation = 0.5
    unit_free_priors: ClassVar[dict[str, Prior]] = RecurrentModel.unit_free_priors | dict.fromkeys(
        fixable, Prior("Beta", (1.0, 1.0))
    )

    kijima: Annotated[int, Field(ge=1, le=2)] = 1
    """1 if work undoes only the ageing since the last work, and 2 if it undoes a share of all ageing."""
    repair_restoration: Restoration = None
    """The share of age that a repair takes away, from 0 to 1. Estimated unless given."""
    service_restoration: Restoration = None
    """The share of age that a service takes away, from 0 to 1. Estimated, if there are services, unless given."""
    serviced: bool | None = None
    """Whether services have an effect to estimate. Inferred unless given."""

    @classmethod
    def candidates(cls, records: Any) -> list[dict[str, Any]]:
        return [] if records.has_findings else [{"kijima": 1}, {"kijima": 2}]

    def domains(self) -> dict[str, Domain]:
        names = [
            name for name in self.fixable[: 1 + (self.serviced is not False)] if getattr(self, name) is None
        ]
        return super().domains() | dict.fromkeys(names, _RESTORATION)

    def structure(self) -> dict[str, Any]:
        return {"kijima": self.kijima}

    def adapted(self, records: Records) -> Self:
        if self.serviced is not None:
            return super().adapted(records)
        return (
            super()
            .adapted(records)
            .with_options(serviced="service" in records["event"] or "service_restoration" in self.priors)
        )

    def given(self, /, **parameters: Any) -> Estimate:
        if self.serviced is None:
            return self.with_options(serviced="service_restoration" in parameters).given(**parameters)
        return super().given(**parameters)

    def check(self, records: Histories) -> Histories:
        if self.serviced is False and self.service_restoration is None and "service" in records["event"]:
            raise InputError(
                f"{records.source}: there are services, but the model has no effect for them. Fit it to these "
                "records, or give service_restoration."
            )
        table = gaps.cut(records)
        for name in self._effects.columns():
            values = pd.Series(records.covariate(name)[table["place"]])
            changed = table["place"][values != values.groupby(table["life"]).transform("first")]
            fault = f"{name} changes within a life, which {self.name} cannot take. Use power-law, or keep one value."
            records.refuse(dict.fromkeys(changed, fault))
        return super().check(records)

    def process(self, parameters: Values) -> Repairable:
        shares = {name: parameters.get(name, getattr(self, name)) for name in self.fixable}
        return replace(super().process(parameters), kijima=self.kijima, **shares)

    def opening_ages(self, parameters: Values, data: Values) -> Array:
        repair, service = (parameters.get(name, data.get(name, 0.0)) for name in self.fixable)
        kept = 1 - repair - (service - repair) * data["serviced"]
        kept = maths.maximum(kept, 0.0)
        return maths.recurrence(data["carried"] * (kept if self.kijima == 2 else 1), kept * data["gained"])


class VirtualAgeDescriber(RecurrentDescriber):
    model: VirtualAge

    def assumptions(self, records: Any, of_state: bool = False) -> list[str]:
        late = gaps.cut(records).query("opener == 'start'")["unit"].drop_duplicates()
        return super().assumptions(records, of_state) + [
            f"The work before the start is unknown for {counted(len(late), 'unit')}, such as '{unit}'. Each is taken "
            "to have had its first repair at its start."
            for unit in late[:1]
        ]
