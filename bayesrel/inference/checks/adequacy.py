"""The result of checking a model against its records. `checker` works it out."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal, NamedTuple, Self


class Contrast(NamedTuple):
    """A quantity as it was `seen`, beside the middle and the 90% range of what the model gives."""

    label: str
    seen: float
    expected: float
    lower: float
    upper: float


@dataclass(frozen=True)
class Adequacy:
    """The `verdict` of the check, its `p_value` if there was one, and a `message` that says why.

    `contrasts` are the comparisons that came nearest to contradicting the model, under a `title`, for the plot.
    """

    verdict: Literal["consistent", "contradicted", "unchecked"] = "unchecked"
    p_value: float | None = None
    message: str = "The parameters were not fitted to records, so the model was not checked."
    title: str = ""
    contrasts: tuple[Contrast, ...] = ()

    @property
    def contradicted(self) -> bool:
        """Whether the records contradict the model."""
        return self.verdict == "contradicted"

    @property
    def warnings(self) -> tuple[str, ...]:
        """The message, if the model is contradicted."""
        return (self.message,) * self.contradicted

    def to_dict(self) -> dict[str, Any]:
        """The verdict as the JSON has it."""
        return {"verdict": self.verdict, "p_value": self.p_value, "message": self.message}

    def stored(self) -> dict[str, Any]:
        """All of it, for a fit file."""
        return asdict(self)

    @classmethod
    def restored(cls, stored: Mapping[str, Any] | None) -> Self:
        """The check as a fit file `stored` it, or `unchecked` if the file has none."""
        if stored is None:
            return cls(
                message="This fit was saved without a check of its model. Fit the records again to get one."
            )
        return cls(**{**stored, "contrasts": tuple(Contrast(*row) for row in stored["contrasts"])})


def worst(verdicts: Iterable[Adequacy]) -> Adequacy:
    """A contradiction if there is one, and otherwise the check that came nearest to it."""
    return min(verdicts, key=lambda own: (not own.contradicted, own.verdict == "unchecked", own.p_value or 0))
