"""Which models of graded condition `Auto` tries."""

from bayesrel.inference.selection.auto import Shortlist, shortlist
from bayesrel.inference.selection.validation import CrossValidator
from bayesrel.records.base import Records
from bayesrel.records.grades import Grades
from bayesrel.zoo.condition.models.condition import Condition


class ConditionValidator(CrossValidator):
    model: Condition

    @property
    def last_resort(self) -> bool:  # type: ignore[override]
        return self.model.phases > 2


@shortlist
def _for_grades(records: Records) -> Shortlist:
    """It never tries misread grades unasked: those look just like repairs that went unrecorded."""
    if isinstance(records, Grades):
        sudden = {"sudden": True} if "failure" in records["event"] else {}
        options: list[dict] = [{}, *[sudden] * bool(sudden), {"phases": 2, **sudden}, {"phases": 4, **sudden}]
        yield from (("condition", each) for each in options)
