"""Notes for a model of wear: the options that its records have settled."""

from bayesrel.core.wording import number
from bayesrel.inference.description import Describer
from bayesrel.zoo.degradation.increments import StochasticProcessModel
from bayesrel.zoo.degradation.likelihood import DegradationModel


class DegradationDescriber(Describer):
    model: DegradationModel

    def assumed_without_records(self) -> list[str]:
        model = self.model
        return [
            f"The level is taken to be {model.direction or 'rising'} from {model.start_level or 0:g} in a new unit. If "
            "it is not, pass the records too, or give the model its direction and start_level."
        ] * (model.direction is None or model.start_level is None)

    def notes(self) -> list[str]:
        effects = self.model._effects.notes("speeds up the wear")
        effects = [note.replace("rate of events", "rate of wear") for note in effects]
        if self.model.start_level is None:
            return effects
        start = f"{'' if self.model.starts_known else 'about '}{number(self.model.start_level, 4)}"
        origin = "" if "start" in self.model.domains() else f", from {start} when new"
        notes = [f"The level is {self.model.direction or 'rising'}{origin}.", *effects]
        if gap := self.model.reading_gap:
            notes.append(f"Only readings about {number(gap)} apart are used, and each unit's last.")
        return notes


class StochasticProcessDescriber(DegradationDescriber):
    model: StochasticProcessModel

    def notes(self) -> list[str]:
        notes = ["Each reading has a normal error, of sd noise_sd."] * bool(self.model.measurement_error)
        if self.model.resolution:
            notes.append(f"Readings are taken as rounded to {self.model.resolution:g}.")
        return super().notes() + notes
