"""Names that a copy of a block takes with it, though they also stand elsewhere.

`2 * train` makes new units of all that is in `train`. If one of them was meant to be shared, a common cause is lost.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from bayesrel.core.wording import some

_AS_SHARED = (
    "If it is one unit, write the copies out, with 1 * before just the parts that each has to itself: "
    "in place of 2 * series(a, {name}), write series(1 * a, {name}), series(1 * a, {name})."
)
_OUT_OF_THE_GATE = (
    "If it is one unit, take it out of the standby, PAND or copula, whose inputs cannot be shared: "
    "in place of standby(2 * series(a, {name})), write series({name}, standby(2 * a))."
)
_AS_SEPARATE = 'If they are separate, give each place a name of its own, such as {name}_2 = "1 * {name}".'


class Place(NamedTuple):
    """Where a name is written: in a `block`, or for None in the structure itself."""

    block: str | None
    column: int


@dataclass(eq=False)
class Mentions:
    """The `places` of each name within one copy, which the text `copied_by` makes, or else outside all copies."""

    copied_by: str = ""
    is_in_module: bool = False
    places: defaultdict[str, set[Place]] = field(default_factory=lambda: defaultdict(set))


def split_names(scopes: list[Mentions]) -> Iterator[str]:
    """A warning for each name that is written in several places, and is not one unit in all of them.

    Copies of one block all have a name in the same places, and are plainly meant to have a unit each.
    """
    holders = defaultdict(list)
    for scope in scopes:
        for name in scope.places:
            holders[name].append(scope)
    for name, holding in holders.items():
        if any(scope.places[name] != holding[0].places[name] for scope in holding):
            yield _warning(name, [scope for scope in holding if scope.copied_by])


def _warning(name: str, copies: list[Mentions]) -> str:
    texts = list(dict.fromkeys(f"'{copy.copied_by:.80}'" for copy in copies))
    as_one = _OUT_OF_THE_GATE if any(copy.is_in_module for copy in copies) else _AS_SHARED
    advice = f"{as_one} {_AS_SEPARATE}".format(name=name)
    return (
        f"{name} is named in several places, but each copy made by {some(texts, 4)} gets a separate {name}. They fail "
        f"independently, so {name} is not counted as a common cause. {advice}"
    )
