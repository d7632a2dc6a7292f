"""The conditions of use of a chain and of a machine."""

from collections.abc import Mapping
from typing import Any

from bayesrel.inference.effects import Effects
from bayesrel.zoo.states.models.availability import Availability
from bayesrel.zoo.states.models.markov import Markov
from bayesrel.zoo.states.processes import ChainUse, MachineUse


class ChainEffects(Effects):
    model: Markov

    def conditions(self, given: Mapping[str, Any]) -> dict[str, Any]:
        return ChainUse(**given).model_dump(exclude_unset=True)


class MachineEffects(Effects):
    model: Availability

    def conditions(self, given: Mapping[str, Any]) -> dict[str, Any]:
        return MachineUse(**given).model_dump(exclude_unset=True)
