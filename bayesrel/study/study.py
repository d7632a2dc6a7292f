"""A study: records, a model, a policy and an attitude to risk, run from end to end."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from bayesrel.backtesting.scoring import Backtest, Cuts, backtest
from bayesrel.core import files
from bayesrel.core.errors import InputError, unknown
from bayesrel.decision.decide import decide
from bayesrel.decision.information import Trial
from bayesrel.decision.policy import Policy
from bayesrel.decision.result import Decision
from bayesrel.decision.risk import Constraints, Criterion
from bayesrel.fleet.forecasting import forecast
from bayesrel.fleet.in_service import read_units
from bayesrel.inference import storage
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.fit import Sampling
from bayesrel.inference.model import Model
from bayesrel.inference.selection import comparison
from bayesrel.records.base import Records
from bayesrel.study import sections
from bayesrel.study.sections import Compare, Data, ForecastSection, Rivals, Structure, located, within
from bayesrel.systems import diagrams
from bayesrel.systems.system import assembled
from bayesrel.tables.read_options import ReadOptions

SECTIONS = (
    "data",
    "model",
    "use",
    "policy",
    "risk",
    "sampling",
    "compare",
    "trial",
    "forecast",
    "backtest",
    "system",
    "components",
    "fleet",
)
_OF_A_COMPONENT = ("data", "model", "use", "structure")


@dataclass(frozen=True)
class Study:
    """A checked study. Nothing has been read or fitted yet."""

    data: Data
    model: Model | None
    known: Estimate | None
    sampling: Sampling
    policy: Policy | None
    risk: Criterion
    constraints: Constraints
    use: Mapping[str, Any]
    rivals: Rivals | None = None
    trial: Trial | None = None
    ahead: ForecastSection | None = None
    system: Structure | None = None
    components: Mapping[str, "Study | str"] = field(default_factory=dict)
    cuts: Cuts | None = None

    @classmethod
    def read(
        cls, path: files.PathLike, seed: int | None = None, tables: Mapping[str, Any] | None = None
    ) -> Self:
        """The study in a TOML file, whose `tables` may have been read already. `seed` overrides its own."""
        tables = sections.read(path) if tables is None else tables
        with within(path):
            if "fleet" in tables:
                raise InputError("This study has a [fleet] section. Run it with run_fleet.")
            return cls.of(seeded(tables, seed), Path(path).parent)

    @classmethod
    def of(cls, tables: Mapping[str, Any], folder: Path = Path()) -> Self:
        """The study with these tables. A relative file lies in `folder`."""
        check_sections(tables)
        model, policy = dict(tables.get("model", {})), dict(tables.get("policy", {}))
        source = Data(**located(tables.get("data", {}), "file", folder))
        parameters = model.pop("parameters", None)
        is_system = "system" in tables or "components" in tables
        if is_system and (source.file or {"model", "compare", "use"} & set(tables)):
            raise InputError(
                "In a system, each component has its own data, model and use. Move them under it."
            )
        if not is_system and (source.file is None) == (parameters is None):
            known = (
                " To hold one at a known value and fit the rest, use --fixed NAME=VALUE (in a study, fixed)."
            )
            raise InputError(
                "Give either a data file or the model's parameters, but not both." + known * bool(parameters)
            )
        rivals = Rivals(Compare(**tables["compare"]).models, model) if "compare" in tables else None
        if rivals and ("name" in model or parameters is not None):
            raise InputError(
                "With [compare], list the models there. [model] may hold only options that they share."
            )
        chosen = (
            Model.named(model.pop("name", "weibull"))(**model) if "model" in tables and not rivals else None
        )
        if parameters is not None and not isinstance(parameters, Mapping):
            raise InputError("parameters must be a table, such as { shape = 2, scale = 100 }.")
        if "policy" in tables and "name" not in policy:
            raise InputError(f"The policy needs a name: one of {', '.join(Policy.members())}.")
        for name in (name for name in ("risk", "trial", "forecast") if tables.get(name) and not policy):
            raise InputError(f"[{name}] has no effect without a [policy]. Add one, or remove it.")
        if "backtest" in tables and (source.file is None or rivals):
            raise InputError("A back-test needs a file of records, and one model. For several, use auto.")
        criterion, constraints = _attitude(dict(tables.get("risk", {})))
        return cls(
            data=source,
            model=chosen,
            known=chosen.given(**parameters) if chosen and parameters is not None else None,
            sampling=Sampling(**tables.get("sampling", {})),
            policy=Policy.named(policy.pop("name"))(**policy) if policy else None,
            risk=criterion,
            constraints=constraints,
            use=dict(tables.get("use", {})),
            rivals=rivals,
            trial=Trial(**tables["trial"]) if "trial" in tables else None,
            ahead=ForecastSection(**located(tables["forecast"], "units", folder))
            if "forecast" in tables
            else None,
            system=Structure(**tables.get("system", {})) if is_system else None,
            components=cls._components(tables, folder) if is_system else {},
            cuts=Cuts(**tables["backtest"]) if "backtest" in tables else None,
        )

    @classmethod
    def _components(cls, tables: Mapping[str, Any], folder: Path) -> dict[str, "Study | str"]:
        """Each shares the study's sampling, and the options under its [data]."""
        found: dict[str, Study | str] = {}
        for name, own in tables.get("components", {}).items():
            with within(f"component {name}"):
                if not isinstance(own, Mapping) or ("structure" in own and len(own) > 1):
                    raise InputError("give it either a structure, or the tables data, model and use.")
                for key in own.keys() - set(_OF_A_COMPONENT):
                    raise InputError(unknown("key", key, _OF_A_COMPONENT))
                if "structure" in own:
                    found[name] = str(own["structure"])
                    continue
                check_sections(own)
                shared = {
                    "data": {**tables.get("data", {}), **own.get("data", {})},
                    "sampling": tables.get("sampling", {}),
                }
                found[name] = cls.of({**own, **shared}, folder)
        blocks = {name: own for name, own in found.items() if isinstance(own, str)}
        diagrams.parse(Structure(**tables.get("system", {})).structure, found.keys() - blocks.keys(), blocks)
        return found

    def estimate(self) -> Estimate:
        """The known parameters, the saved fit, or a new fit of the records, in the conditions of use."""
        return self._estimate().at(**self.use)

    def fitted(self, records: Records) -> Estimate:
        """The same for records that have been read."""
        model = self.model or Model.named("weibull")()
        return model.fit(self._suited(model, records), **self.sampling.model_dump()).at(**self.use)

    def _estimate(self) -> Estimate:
        if self.system is not None:
            return self._assembled(self.system)
        if self.known is not None:
            return replace(self.known, time_unit=self.data.time_unit)
        assert self.data.file is not None
        if self.rivals is not None:
            models = self.rivals.models(self.data)
            return comparison.ranked(
                models, lambda each: self._suited(each, self.data.read(each)), self.sampling
            ).average()
        if storage.is_fit(self.data.file):
            return self._saved(self.data.file)
        return self.fitted(self.data.read(self.model or Model.named("weibull")()))

    def _assembled(self, system: Structure) -> Estimate:
        """Components with the same records and model share one fit, and so its draws."""
        fits: dict[str, Estimate] = {}
        parts: dict[str, Estimate | str] = {}
        for name, own in self.components.items():
            if isinstance(own, str):
                parts[name] = own
                continue
            key = name if own.known else repr((own.data, own.model))
            with within(f"component {name}"):
                fits[key] = fits.get(key) or replace(own, use={}).estimate()
                parts[name] = fits[key].at(**own.use)
        return assembled(system.structure, parts, system.mission)

    def _suited(self, model: Model, records: Records) -> Records:
        """Find out now, not after the fit, whether the conditions and the policy suit the model."""
        if self.policy is not None or self.use:
            trial = model.prior(records, draws=2).at(**self.use)
            if self.policy is not None:
                self.policy.check(trial.at(**self.policy.conditions()).process)
        return records

    def decide(self, estimate: Estimate, force: bool = False) -> Decision | None:
        """The decision, if the study has a policy, with any forecast and value of a planned study."""
        if self.policy is None:
            return None
        decision = decide(estimate, self.policy, self.risk, force=force, **self.constraints.model_dump())
        if self.trial is not None:
            value = decision.value_of_study(**self.trial.model_dump(), seed=self.sampling.seed)
            decision = decision.with_supplement("value_of_study", value, trial=self.trial.model_dump())
        if self.ahead is not None:
            units: Any = self.ahead.units
            if isinstance(units, str):
                own = self.data.model_dump(
                    include={"time_unit", "decimal", "date_order", "as_of"}, exclude_unset=True
                )
                units = read_units(decision.estimate, units, ReadOptions(**own))
            options = self.ahead.model_dump(exclude={"units"})
            asked = self.ahead.model_dump()
            if isinstance(self.ahead.units, str):
                asked["units"] = Path(self.ahead.units).name
            ahead = forecast(decision, units, seed=self.sampling.seed, **options)
            decision = decision.with_supplement("forecast", ahead, forecast=asked)
        if self.cuts is not None:
            tested = self.backtest(force, decision.estimate)
            decision = decision.with_supplement("backtest", tested, backtest=self.cuts.model_dump())
        return decision

    def backtest(self, force: bool = False, estimate: Estimate | None = None) -> Backtest:
        """That of the study's records or, if it has been made, of those of its `estimate`."""
        assert self.cuts is not None and self.data.file is not None
        if storage.is_fit(self.data.file):
            raise InputError(f"{self.data.file} is a finished fit. A back-test starts from the records.")
        model = self.model or Model.named("weibull")()
        records = self.data.read(model) if estimate is None else estimate.own_records()
        level = (self.use if estimate is None else estimate.conditions).get("failure_level")
        options = self.cuts.model_dump() | self.sampling.model_dump()
        return backtest(records, model, failure_level=level, force=force, **options)

    def _saved(self, file: str) -> Estimate:
        fit = storage.load(file)
        asked = {} if self.model is None else self.model.to_dict()
        stated = set() if self.model is None else {"name", *self.model.model_fields_set}
        changes = [
            key for key in stated if asked[key] != getattr(fit, "chooser", fit.model).to_dict().get(key)
        ]
        changes += self.data.model_fields_set - {"file", "time_unit"}
        changes += self.sampling.model_fields_set - {"seed"}
        if fit.time_unit and self.data.time_unit not in (None, fit.time_unit):
            changes.append("time_unit")
        if changes:
            what = " and ".join("model" if key == "name" else key for key in sorted(changes))
            raise InputError(
                f"{file} is a finished {fit.name} fit, so its {what} cannot change. Start from the records."
            )
        return replace(fit, time_unit=fit.time_unit or self.data.time_unit)


def check_sections(tables: Mapping[str, Any]) -> None:
    for name, section in tables.items():
        if name not in SECTIONS:
            raise InputError(unknown("section", name, SECTIONS))
        if not isinstance(section, Mapping):
            raise InputError(f"{name} must be a section, headed [{name}].")


def seeded(tables: Mapping[str, Any], seed: int | None) -> dict[str, Any]:
    check_sections(tables)
    return (
        dict(tables) if seed is None else {**tables, "sampling": {**tables.get("sampling", {}), "seed": seed}}
    )


def _attitude(risk: dict[str, Any]) -> tuple[Criterion, Constraints]:
    for key in risk:
        if key not in (keys := ("criterion", "level", *Constraints.model_fields)):
            raise InputError(unknown("risk option", key, keys))
    constraints = Constraints(**{key: risk.pop(key) for key in Constraints.model_fields if key in risk})
    criterion = Criterion.named(risk.pop("criterion", "mean"))
    if risk and not criterion.model_fields:
        raise InputError(f"The {criterion.name} criterion has no level. Choose cvar, quantile or regret.")
    return criterion(**risk), constraints


def run(
    study: files.PathLike, *, seed: int | None = None, force: bool = False
) -> Decision | Estimate | Backtest:
    """Run a study file. The result is its decision or, if it has no policy, its back-test or else its fit."""
    checked = Study.read(study, seed)
    if checked.cuts is not None and checked.policy is None:
        return checked.backtest(force)
    estimate = checked.estimate()
    return checked.decide(estimate, force) or estimate
