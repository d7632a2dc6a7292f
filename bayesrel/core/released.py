"""Everything that keeps programs written against earlier releases working. No other module uses these names.

A member that was renamed is known by both names, whichever of them a subclass defines. One that moved to a `Piece`
still answers on its old class, and the piece defers to a subclass that overrides it there.
"""

import functools
import importlib
import inspect
import operator
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from bayesrel.core.discovery import is_ours

FIRST_NAMES = frozenset(
    """competing-modes delay-time delay-time-system exponential failure-free gamma gamma-process
    inverse-gaussian-process limited-failure log-logistic lognormal mixture multi-gamma path poisson power-law
    proportional-hazards running-cost shock-damage three-stage two-phase virtual-age wear-and-shock weibull
    wiener-process age-dependent-limit age-replacement block-replacement control-limit economic-life imperfect-pm
    inspection-calendar joint-replacement opportunistic periodic-inspection periodic-replacement production-lots
    proof-test mean cvar quantile regret""".split()  # noqa: SIM905
)
"""The names that the first release took. Any other was once free, so a program's own class of that name wins."""


FORMER_DEFAULTS = {"late_entry": False}
"""The value of an option with which a model acts as it did before it had that option, for fits saved then."""


def _moved(job: str, names: str) -> dict[str, str]:
    return {name.partition(">")[0]: f"{job}.{name.rpartition('>')[2]}" for name in names.split()}


_MEMBERS: dict[str, dict[str, str]] = {
    "Model": {"under": "process_at", "spreads": "prior_widths"}
    | _moved("Checker", "cautions>warnings checks>tests expected>expected_events")
    | _moved("Predictor", "outlook>units_in_service chances>study_outcomes oldest")
    | _moved("Describer", "notes findings assumptions known")
    | _moved("CrossValidator", "left_out")
    | _moved("Effects", "extra_columns>columns label_columns latent_count conditions by_group")
    | _moved("Effects", "use_cautions>use_warnings"),
    "CensoredLifetimeModel": _moved("Checker", "check_mode")
    | _moved(
        "Effects",
        """paced>present laws group_names categories effect_names>names check_covariates>check effect_priors>priors
        effects>parameters pace_terms>terms log_pace>log_acceleration middle_pace>middle_acceleration
        paces>accelerations use_pace>acceleration_in_use equivalent>equivalent_records""",
    ),
    "DegradationModel": {"usual": "compared_by_default"},
    "ComponentModel": {"log_spells": "log_periods", "random_spell": "random_period"},
    "ParameterDraws": {"taken": "subset"},
    "Estimate": {"outlook": "units_in_service", "chances": "study_outcomes"},
    "Decision": {"with_annex": "with_supplement", "annexes": "supplements"},
    "Policy": _moved("Adviser", "advice action renewals reach cautions>warnings"),
}
"""By class, each former name and its present one. A dot marks a member of a piece."""

_ARGUMENTS = {
    ("Decision", "with_annex"): ("annex", "supplement"),
    ("DelayTime", "terms"): ("spells", "periods"),
    ("ThreeStage", "terms"): ("spells", "periods"),
}
"""For a method, the former and the present name of an argument."""

_MODULES = {
    "chances": "inference.preposterior",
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
    "Action": "decision.released_rules.Action",
    "Adviser": "decision.advice.Adviser",
    "Chances": "inference.preposterior.StudyOutcomes",
    "Checker": "inference.checks.checker.Checker",
    "CrossValidator": "inference.selection.validation.CrossValidator",
    "Describer": "inference.description.Describer",
    "Effects": "inference.effects.Effects",
    "Expected": "inference.checks.checker.Expected",
    "Findings": "inference.description.Findings",
    "Inspections": "decision.released_rules.Inspections",
    "LeftOut": "inference.selection.validation.LeftOut",
    "Outlook": "inference.prediction.UnitsInService",
    "Predictor": "inference.prediction.Predictor",
    "Prospect": "inference.prediction.UnitPrediction",
    "Renewals": "decision.released_rules.Renewals",
    "Rule": "decision.rule.Rule",
    "every": "decision.released_rules.every",
    "next_of": "decision.released_rules.next_of",
}
"""Where to find the pieces, and the types that a former module held."""


def keep_names(cls: type) -> None:
    """Give a class, as it is defined, the former names of its members, and honour its overrides of them."""
    overrides = {}
    if cls.__module__ in ("bayesrel.inference.model", "bayesrel.decision.policy"):
        vars(sys.modules[cls.__module__])["__getattr__"] = former_type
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
                # One of our classes that comes before the override, and has its own version, still wins.
                for ours in filter(is_ours, cls.__mro__[: cls.__mro__.index(nearest)]):
                    pieces = (_find(_TYPES[job]).class_for(base) for base in (ours, nearest))
                    has_rule = (
                        name in ("action", "renewals")
                        and _find(_TYPES["Rule"]).class_for(ours).__module__ == ours.__module__
                    )
                    if has_rule or len({getattr(piece, name) for piece in pieces}) > 1:
                        setattr(cls, former, _Moved(job, name))
            elif nearest and not job and not names <= vars(nearest).keys():
                for each in names:
                    setattr(cls, each, vars(nearest).get(former, vars(nearest).get(name)))
                if name in getattr(cls, "__class_vars__", ()):
                    cls.__class_vars__.add(former)  # type: ignore[attr-defined]
    for (owner_name, method), pair in _ARGUMENTS.items():
        if is_ours(cls) and cls.__name__ == owner_name:
            setattr(cls, method, _with_former_argument(getattr(cls, method), *pair))
    if overrides:
        cls.__deferring__ = staticmethod(functools.cache(functools.partial(_deferring, overrides)))  # type: ignore[attr-defined]


def _with_former_argument(method: Any, former: str, present: str) -> Any:
    def call(*args: Any, **options: Any) -> Any:
        return method(*args, **{present if key == former else key: value for key, value in options.items()})

    signature = inspect.signature(method)
    renamed = [
        each.replace(name=former) if key == present else each for key, each in signature.parameters.items()
    ]
    vars(call)["__signature__"] = signature.replace(parameters=renamed)
    return functools.wraps(method)(call)


def _deferring(overrides: dict[tuple[str, str], str], piece: Any) -> type:
    """The piece, with each overridden member looked up on the object that it serves."""
    jobs = {base.__name__ for base in piece.__mro__}
    members = {
        name: property(operator.attrgetter(f"{piece.serves}.{former}"))
        for (job, name), former in overrides.items()
        if job in jobs
    }
    return type(piece.__name__, (piece,), members)


class _Moved:
    """A member of a piece, as seen from the class that the piece serves. It is what `super()` finds there."""

    def __init__(self, job: str, name: str) -> None:
        self.job, self.name = job, name

    def __get__(self, served: Any, owner: type) -> Any:
        job = _find(_TYPES[self.job])
        member = getattr(job.class_for(owner), self.name)
        if served is not None:
            return member.__get__(job.of(served))
        if not callable(member):
            return member
        return functools.wraps(member)(lambda own, *args, **options: member(job.of(own), *args, **options))


class ThreeFunctions(Sequence[Any]):
    """Lets a `UnitPrediction` act as the named tuple that it was."""

    _fields = ("hazard", "facts", "counts")

    def __len__(self) -> int:
        return len(self._fields)

    def __getitem__(self, index: Any) -> Any:
        return tuple(self._asdict().values())[index]

    def _asdict(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._fields}

    def _replace(self, **changes: Any) -> Any:
        others = {name: getattr(self, name) for name in ("mean_repairs", "renewed", "futures", "levels")}
        return former_type("Prospect")(**self._asdict() | others | changes)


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
