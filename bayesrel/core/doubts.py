"""The warnings that put a whole result in doubt, and the line that then leads it.

Doubt is read from a result's warnings, since those already pass from a fit to all that is made of it: averages,
systems, plans, saved files and the JSON of a batch.
"""

import re
from collections.abc import Iterable, Sequence

from bayesrel.core.wording import listed, percent

CONTRADICTION = "The records contradict the {model} model."
NO_GROWTH = (
    "An inspection plan rests on findings and failures that grow with the gap since the last inspection, and these "
    "records do not bear that out."
)
NO_GROWTH_REASON = "findings or failures do not grow with the gap between inspections as the plan needs"
_CONTRADICTION = re.compile(r"(?:(?P<owner>[^\n]+?): )?" + CONTRADICTION.format(model=r"(?P<model>\S+)"))


def lacks_growth(warnings: Iterable[str]) -> bool:
    """Whether an inspection plan has failed the test of what it rests on."""
    return any(warning.startswith(NO_GROWTH) for warning in warnings)


def reasons(warnings: Sequence[str]) -> list[str]:
    """What these warnings put in doubt, each as a clause. With none, a result may state how sure it is."""
    clauses = [NO_GROWTH_REASON] if lacks_growth(warnings) else []
    matches = filter(None, map(_CONTRADICTION.match, warnings))
    models = [_named(match["model"], match["owner"]) for match in matches]
    if models:
        clauses.append(f"the records contradict {listed(list(dict.fromkeys(models)))}")
    return clauses


def _named(model: str, owner: str | None) -> str:
    """A warning from a part of a system or of an average begins with the name of that `owner`."""
    if owner is None or owner.startswith(model):
        return f"the {model} model"
    return f"the {model} model of {owner}"


def lead(warnings: Sequence[str]) -> list[str]:
    """The line with which a result that has these warnings begins, if any."""
    clauses = reasons(warnings)
    if not clauses:
        return []
    return [
        f"In doubt: {'; and '.join(clauses)}. Treat every figure here as rough, and read the warnings first."
    ]


def saving_if_sound(share: float, of_what: str) -> str:
    """A saving that is in doubt, as a `share` of something, with no probability."""
    return (
        f"If the model held, this would save about {percent(share)} of {of_what}. "
        "As it is in doubt, there is no telling how likely that is."
    )
