"""Everything that keeps programs written against earlier releases working. No other module uses these names.

A member that was renamed is known by both names, whichever of them a subclass defines. One that moved to a `Piece`
still answers on its old class, and the piece defers to a subclass that overrides it there.
"""

import functools
import importlib
import inspect
import operator
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from bayesrel.core.discovery import is_ours
from bayesrel.core.pieces import Piece

FIRST_NAMES = frozenset(
    """competing-modes delay-time delay-time-system exponential failure-free gamma gamma-process
    inverse-gaussian-process limited-failure log-logistic lognormal mixture multi-gamma path poisson power-law
    proportional-hazards running-cost shock-damage three-stage two-phase virtual-age wear-and-shock weibull
    wiener-process age-dependent-limit age-replacement block-replacement control-limit economic-life imperfect-pm
    inspection-calendar joint-replacement opportunistic periodic-inspection periodic-replacement production-lots
    proof-test mean cvar quantile regret""".split()  # noqa: SIM905
)
"""The names that the first release took. Any other was once free, so a program's own class of that name wins."""

_MEMBERS: dict[str, dict[str, str]] = {
    "Model": {"under": "process_at", "spreads": "prior_widths"},
    "Estimate": {"taken": "subset"},
    "Decision": {"with_annex": "with_supplement", "annexes": "supplements"},
    "Policy": {name: f"Adviser.{name}" for name in ("advice", "action", "renewals", "reach")}
    | {"cautions": "Adviser.warnings"},
}
"""By class, each former name and its present one. A dot marks a member of a piece."""

_MODULES = {
    "chances": "inference.prediction",
    "errors": "core.errors",
    "estimate": "inference.estimate",
    "options": "core.options",
    "outlook": "inference.prediction",
    "policies": "decision",
    "policies.base": "decision.policy",
    "policies.costs": "decision.costs",
    "priors": "core.priors",
    "processes": "laws",
    "processes.base": "laws.process",
    "processes.distributions": "laws.distributions",
    "processes.lifetime": "laws.lifetime",
    "summary": "core.summary",
    "words": "core.wording",
}
"""The former modules from which a subclass had to import the types that its methods return."""

_TYPES = {
    "Chances": "inference.prediction.StudyOutcomes",
    "Outlook": "inference.prediction.UnitsInService",
    "Prospect": "inference.prediction.UnitPrediction",
}


def keep_names(cls: type) -> None:
    """Give a class, as it is defined, the former names of its members, and honour its overrides of them."""
    overrides = {}
    for owner in filter(is_ours, cls.__mro__):
        for former, present in _MEMBERS.get(owner.__name__, {}).items():
            job, _, name = present.rpartition(".")
            if job and owner is cls:
                setattr(cls, former, _Moved(job, name))
            if owner is cls and name in vars(cls).get("__dataclass_fields__", ()):
                setattr(cls, former, property(operator.attrgetter(name)))
                continue
            names = {former} if job else {former, name}
            nearest = next((base for base in cls.__mro__ if names & vars(base).keys()), None)
            if nearest and job and not is_ours(nearest):
                overrides[job, name] = former
            elif nearest and not job and not names <= vars(nearest).keys():
                for each in names:
                    setattr(cls, each, vars(nearest).get(former, vars(nearest).get(name)))
    cls.__overrides__ = overrides  # type: ignore[attr-defined]


class _Moved:
    """A member of a piece, as seen from the class that the piece serves. It is what `super()` finds there."""

    def __init__(self, job: str, name: str) -> None:
        self.job, self.name = job, name

    def __get__(self, served: Any, owner: type) -> Any:
        if self.job not in Piece.jobs:
            _find(_TYPES[self.job])
        job = Piece.jobs[self.job]
        if served is None:
            return functools.wraps(getattr(job, self.name))(
                lambda self_, *args, **options: self.__get__(self_, owner)(*args, **options)
            )
        piece = job.of(served)
        return inspect.getattr_static(type(piece), self.name).__get__(piece)


def _find(path: str) -> Any:
    module, _, name = path.rpartition(".")
    return getattr(importlib.import_module(f"bayesrel.{module}"), name)


def former_type(name: str) -> Any:
    """The `__getattr__` of a module that once held types which now lie elsewhere."""
    if name not in _TYPES:
        raise AttributeError(name)
    return _find(_TYPES[name])


class _FormerModules:
    """Lets `import` find the `_MODULES`."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        known = name.startswith("bayesrel.") and name.removeprefix("bayesrel.") in _MODULES
        return ModuleSpec(name, self, is_package=True) if known else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        present = importlib.import_module(f"bayesrel.{_MODULES[module.__name__.removeprefix('bayesrel.')]}")
        vars(module).update({key: value for key, value in vars(present).items() if key[0] != "_"})
        vars(module)["__getattr__"] = former_type


sys.meta_path.append(_FormerModules())
