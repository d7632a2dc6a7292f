"""A study: records, a model, a policy and an attitude to risk, run from end to end."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self, cast

from bayesrel.backtesting.lives import NotReplayableError
from bayesrel.backtesting.scoring import Backtest, Cuts, backtest
from bayesrel.core import files
from bayesrel.core.errors import InputError, UntrustedFitError, unknown, warn
from bayesrel.decision.cost_columns import columns_in
from bayesrel.decision.decide import decide
from bayesrel.decision.information import Trial
from bayesrel.decision.policy import Policy
from bayesrel.decision.result import Decision
from bayesrel.decision.risk import Constraints, Criterion, read_risk
from bayesrel.decision.today_settings import Stated, tidied
from bayesrel.fleet.forecasting import Forecast, forecast
from bayesrel.fleet.scheduling import schedule
from bayesrel.fleet.units import read_units
from bayesrel.inference import knowledge, storage
from bayesrel.inference.estimate import Estimate
from bayesrel.inference.fit import Sampling
from bayesrel.inference.model import Model
from bayesrel.inference.selection import comparison
from bayesrel.records.base import Records
from bayesrel.records.readers import extras
from bayesrel.report.folder import Result
from bayesrel.study import sections
from bayesrel.study.sections import (
    Compare,
    CrewsSection,
    Data,
    ForecastSection,
    ScheduleSection,
    StrategiesSection,
    System,
    errors_at,
    resolve_path,
)
from bayesrel.systems import language
from bayesrel.systems.allocation import Design, allocate
from bayesrel.systems.remedies import Changes, remedies
from bayesrel.systems.system import system as assembled
from bayesrel.tables.read_options import ReadOptions
from bayesrel.tables.table import Table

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
    "schedule",
    "backtest",
    "system",
    "components",
    "fleet",
    "review",
    "allocation",
    "remedies",
    "strategies",
)
_COMPONENT_KEYS = ("data", "model", "use", "structure", "probability")
_QUESTIONS = ("policy", "forecast", "schedule", "backtest", "allocation", "remedies", "strategies")
_FIXED_HINT = " To hold one at a known value and fit the rest, use --fixed NAME=VALUE (in a study, fixed)."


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
    rivals: Compare | None = None
    shared_options: Mapping[str, Any] = field(default_factory=dict)
    trial: Trial | None = None
    ahead: ForecastSection | None = None
    system: System | None = None
    components: Mapping[str, "Study | str"] = field(default_factory=dict)
    cuts: Cuts | None = None
    work: ScheduleSection | CrewsSection | None = None
    design: Design | None = None
    changes: Changes | None = None
    today: Stated | None = None
    terms: StrategiesSection | None = None

    @classmethod
    def read(
        cls, path: files.PathLike, seed: int | None = None, tables: Mapping[str, Any] | None = None
    ) -> Self:
        """The study in a TOML file, whose `tables` may have been read already. `seed` overrides its own."""
        tables = sections.read(path) if tables is None else tables
        with errors_at(path):
            if "fleet" in tables:
                raise InputError("This study has a [fleet] section. Run it with run_fleet.")
            if "review" in tables:
                raise InputError(
                    "This study has a [review] section. Give its keys to review, or use bayesrel run."
                )
            return cls.of(with_seed(tables, seed), Path(path).parent)

    @classmethod
    def of(cls, tables: Mapping[str, Any], folder: Path = Path()) -> Self:
        """The study with these tables. Relative paths start from `folder`."""
        check_sections(tables)
        model, policy = dict(tables.get("model", {})), dict(tables.get("policy", {}))
        source = Data(
            **resolve_path(resolve_path(tables.get("data", {}), "file", folder), "register", folder)
        )
        parameters = model.pop("parameters", None)
        if parameters is None and source.file is None and model.keys() & knowledge.KEYS:
            parameters = {}
        is_system = "system" in tables or "components" in tables
        if is_system and (source.file or {"model", "compare", "use"} & set(tables)):
            raise InputError(
                "In a system, each component has its own data, model and use. Move them under it."
            )
        if not is_system and (source.file is None) == (parameters is None):
            hint = _FIXED_HINT if parameters else ""
            raise InputError(f"Give either a data file or the model's parameters, but not both.{hint}")
        rivals = Compare(**tables["compare"]) if "compare" in tables else None
        if rivals and ("name" in model or parameters is not None):
            raise InputError(
                "With [compare], list the models there. [model] may hold only options that they share."
            )
        has_model = "model" in tables and not rivals
        chosen = Model.named(model.pop("name", _default_model(model)))(**model) if has_model else None
        if parameters is not None and not isinstance(parameters, Mapping):
            raise InputError("parameters must be a table, such as { shape = 2, scale = 100 }.")
        today = _today(policy)
        if "policy" in tables and "name" not in policy:
            raise InputError(f"The policy needs a name: one of {', '.join(Policy.members())}.")
        with_crews = "crews" in tables.get("schedule", {})
        questions = [name for name in _QUESTIONS if name in tables]
        for name in {"allocation", "remedies", "strategies", *["schedule"] * with_crews}.intersection(
            questions
        ):
            if others := [other for other in questions if other != name]:
                raise InputError(
                    f"[{name}]{' with crews' * with_crews} does not go with [{others[0]}]. Run them apart."
                )
        if (
            "schedule" in tables
            and not with_crews
            and (not policy or {"forecast", "trial", "backtest"} & set(tables))
        ):
            raise InputError(
                "[schedule] needs a [policy], and does not go with [forecast], [trial] or [backtest]."
            )
        if "forecast" in tables and "backtest" in tables and not policy:
            raise InputError(
                "With no [policy], a study has either a [forecast] or a [backtest]. Run them apart."
            )
        terms = StrategiesSection(**tables["strategies"]) if "strategies" in tables else None
        of_a_policy = ("trial",) if terms else ("risk", "trial")
        for name in (name for name in of_a_policy if tables.get(name) and not policy):
            raise InputError(f"[{name}] has no effect without a [policy]. Add one, or remove it.")
        if "backtest" in tables and (source.file is None or rivals):
            raise InputError("A back-test needs a file of records, and one model. For several, use auto.")
        criterion, constraints = read_risk(tables.get("risk", {}))
        chosen_policy = _policy(policy, source) if policy else None
        if columns := [cost.column for cost in columns_in(chosen_policy or terms).values()]:
            source = source.with_options(costs=tuple(dict.fromkeys([*(source.costs or ()), *columns])))
        return cls(
            data=source,
            model=chosen,
            known=_known(chosen, parameters, source.time_unit),
            sampling=Sampling(**tables.get("sampling", {})),
            policy=chosen_policy,
            risk=criterion,
            constraints=constraints,
            use=dict(tables.get("use", {})),
            rivals=rivals,
            shared_options=model if rivals else {},
            trial=Trial(**tables["trial"]) if "trial" in tables else None,
            ahead=ForecastSection(**resolve_path(tables["forecast"], "units", folder))
            if "forecast" in tables
            else None,
            system=System(**tables.get("system", {})) if is_system else None,
            components=cls._components(tables, folder) if is_system else {},
            cuts=Cuts(**tables["backtest"]) if "backtest" in tables else None,
            work=(CrewsSection if with_crews else ScheduleSection)(
                **resolve_path(tables["schedule"], "units", folder)
            )
            if "schedule" in tables
            else None,
            design=Design(**tables["allocation"]) if "allocation" in tables else None,
            changes=Changes(**tables["remedies"]) if "remedies" in tables else None,
            today=today,
            terms=terms,
        )

    @classmethod
    def _components(cls, tables: Mapping[str, Any], folder: Path) -> dict[str, "Study | str"]:
        """The study or the structure of each component. All share the system's [sampling] and [data] options."""
        found: dict[str, Study | str] = {}
        for name, component in tables.get("components", {}).items():
            with errors_at(f"component {name}"):
                if not isinstance(component, Mapping) or (
                    component.keys() & {"structure", "probability"} and len(component) > 1
                ):
                    raise InputError(
                        "give it either a structure, a probability, or the tables data, model and use."
                    )
                for key in component.keys() - set(_COMPONENT_KEYS):
                    raise InputError(unknown("key", key, _COMPONENT_KEYS))
                if "structure" in component:
                    found[name] = str(component["structure"])
                    continue
                own = (
                    {"model": {"name": "binomial", "parameters": component}}
                    if "probability" in component
                    else component
                )
                check_sections(own)
                data = {**tables.get("data", {}), **own.get("data", {})}
                sampling = tables.get("sampling", {})
                found[name] = cls.of({**own, "data": data, "sampling": sampling}, folder)
        blocks = {name: component for name, component in found.items() if isinstance(component, str)}
        language.parse(System(**tables.get("system", {})).structure, found.keys() - blocks.keys(), blocks)
        return found

    @property
    def model_or_default(self) -> Model:
        return self.model or Model.named("weibull")()

    @property
    def _against(self) -> dict[str, Any]:
        """What a saving is told against, and in what."""
        return {"today": self.today, "currency": self.data.currency}

    def run(self, force: bool = False, check: Callable[[Estimate], None] | None = None) -> Result:
        """The work plan or the decision; with no policy, any back-test or forecast, or else the estimate.

        `check` sees the estimate first.

        Examples:
            >>> study = '''
            ... model = { name = "weibull", parameters = { shape = 2, scale = 100 } }
            ... policy = { name = "age-replacement", preventive_cost = 1, failure_cost = 5 }
            ... '''
            >>> with open("study.toml", "w") as file:
            ...     print(study, file=file)
            >>> br.run("study.toml").advice
            'Replace at age 51.1, or at failure if that comes first.'
        """
        if self.cuts is not None and self.policy is None:
            return self.backtest(force)
        estimate = self.estimate()
        if check:
            check(estimate)
        if self.terms is not None:
            from bayesrel.strategy.weighing import strategies

            options = self.terms.keywords | self.constraints.model_dump()
            return strategies(estimate, self.risk, force=force, currency=self.data.currency, **options)
        if self.design is not None:
            return allocate(cast(Any, estimate), force=force, **self.design.model_dump(exclude_unset=True))
        if self.changes is not None:
            return remedies(estimate, force=force, **self.changes.model_dump(exclude_unset=True))
        if self.work is not None:
            units, options = self._units(estimate, self.work)
            rule = (
                {
                    "policy": self.policy,
                    "risk": self.risk,
                    "seed": self.sampling.seed,
                    **self._against,
                    **self.constraints.model_dump(),
                }
                if self.policy
                else {}
            )
            plan = schedule(
                estimate, units=units, force=force, **rule, **self.work.model_dump(exclude={"units"})
            )
            return replace(plan, _tables={**plan._tables, "schedule": options})
        if self.ahead is not None and self.policy is None:
            return self._forecast(estimate, estimate, self.ahead)
        return self.decide(estimate, force) or estimate

    def _units(
        self, estimate: Estimate, section: ForecastSection | ScheduleSection | CrewsSection
    ) -> tuple[Any, dict[str, Any]]:
        """The units that a section names, and its options as a report repeats them.

        Where there are no other records to read, all of [data] says how to read the units.
        """
        if not isinstance(section.units, str):
            return section.units, section.model_dump()
        shared = {"time_unit", "decimal", "date_order", "time_zone", "as_of", "costs"}
        keys = (
            set(ReadOptions.model_fields)
            if self.data.file is None or storage.is_fit(self.data.file)
            else shared
        )
        form = ReadOptions(**self.data.model_dump(include=keys, exclude_unset=True))
        return read_units(estimate, section.units, form), section.model_dump() | {
            "units": Path(section.units).name
        }

    def _forecast(
        self, subject: Decision | Estimate, estimate: Estimate, section: ForecastSection
    ) -> Forecast:
        units, options = self._units(estimate, section)
        result = forecast(subject, units, seed=self.sampling.seed, **section.model_dump(exclude={"units"}))
        return replace(result, _tables={"forecast": options})

    def estimate(self) -> Estimate:
        """The known parameters, the saved fit, or a new fit of the records, in the conditions of use."""
        return self._estimate().at(**self.use)

    def fit(self, records: Records | Mapping[str, Records]) -> Estimate:
        """A new fit of these records, in the conditions of use. A system takes those of some components, by name."""
        if isinstance(records, Mapping):
            return self._system_estimate(records)
        model = self.model_or_default
        return model.fit(self._check_suitable(model, records), **self.sampling.model_dump()).at(**self.use)

    def _estimate(self) -> Estimate:
        if self.system is not None:
            return self._system_estimate({})
        if self.known is not None:
            return replace(self.known, time_unit=self.data.time_unit or self.known.time_unit)
        assert self.data.file is not None
        if self.rivals is not None:
            models = self.rivals.candidates(self.data, self.shared_options)
            return comparison.ranked(
                models, lambda each: self._check_suitable(each, self.data.read(each)), self.sampling
            ).average()
        if storage.is_fit(self.data.file):
            return self._saved_fit(self.data.file)
        return self.fit(self.data.read(self.model_or_default))

    def _system_estimate(self, records: Mapping[str, Records]) -> Estimate:
        """Components with the same records and model share one fit, and so its draws."""
        fits: dict[str, Estimate] = {}
        parts: dict[str, Estimate | str] = {}
        for name, component in self.components.items():
            if isinstance(component, str):
                parts[name] = component
                continue
            key = name if component.known else repr((component.data, component.model))
            with errors_at(f"component {name}"):
                plain = replace(component, use={})
                fits[key] = fits.get(key) or (
                    plain.fit(records[name]) if name in records else plain.estimate()
                )
                parts[name] = fits[key].at(**component.use)
        assert self.system is not None
        return assembled(self.system.structure, **parts).at(
            **self.system.model_dump(exclude={"structure"}, exclude_none=True)
        )

    def _check_suitable(self, model: Model, records: Records) -> Records:
        """Find out now, not after the fit, whether the conditions and the policy suit the model."""
        if self.policy is not None or self.use:
            trial = model.prior(records, draws=2)
            # A work plan takes each unit in its own conditions.
            trial = trial.at(
                **(dict(getattr(trial.model, "reference", {})) if self.work else {}) | dict(self.use)
            )
            if self.policy is not None:
                trial.at(**self.policy.conditions()).process.view(self.policy.check)
        return records

    def decide(self, estimate: Estimate, force: bool = False) -> Decision | None:
        """The decision, if the study has a policy, with any forecast and value of a planned study."""
        if self.policy is None:
            return None
        decision = decide(
            estimate, self.policy, self.risk, force=force, **self._against, **self.constraints.model_dump()
        )
        if self.trial is not None:
            value = decision.value_of_study(**self.trial.model_dump(), seed=self.sampling.seed)
            decision = decision.with_supplement("value_of_study", value, trial=self.trial.model_dump())
        if self.ahead is not None:
            result = self._forecast(decision, decision.estimate, self.ahead)
            decision = decision.with_supplement("forecast", result, **result._tables)
        if self.cuts is not None:
            tested = self._backtest_of(decision, force)
            decision = decision.with_supplement("backtest", tested, backtest=self.cuts.model_dump())
        return decision

    def _backtest_of(self, decision: Decision, force: bool) -> Backtest:
        """With the replay of its policy. If there can be none, the plan and the cuts stand, with a warning."""
        try:
            return self.backtest(force, decision.estimate, decision)
        except (NotReplayableError, UntrustedFitError) as refusal:
            tested = self.backtest(force, decision.estimate)
            warn([str(refusal)])
            return replace(tested, warnings=(*tested.warnings, str(refusal)))

    def backtest(
        self, force: bool = False, estimate: Estimate | None = None, decision: Decision | None = None
    ) -> Backtest:
        """The back-test of the study's records, and the replay of any `decision`.

        An `estimate` supplies the records, if they have been fitted already.
        """
        assert self.cuts is not None and self.data.file is not None
        if storage.is_fit(self.data.file):
            raise InputError(f"{self.data.file} is a finished fit. A back-test starts from the records.")
        model = self.model_or_default
        records = self.data.read(model) if estimate is None else estimate.own_records()
        level = (self.use if estimate is None else estimate.conditions).get("failure_level")
        options = self.cuts.model_dump() | self.sampling.model_dump()
        return backtest(records, model, failure_level=level, policy=decision, force=force, **options)

    def _saved_fit(self, file: str) -> Estimate:
        fit = storage.load(file)
        asked = {} if self.model is None else self.model.to_dict()
        stated = set() if self.model is None else {"name", *self.model.model_fields_set}
        saved = getattr(fit, "chooser", fit.model)
        changes = [key for key in stated if asked.get(key) != saved.to_dict().get(key)]
        if not any(section and isinstance(section.units, str) for section in (self.ahead, self.work)):
            changes += self.data.model_fields_set - {"file", "time_unit", "costs", "currency"}
        changes += self.sampling.model_fields_set - {"seed"}
        if fit.time_unit and self.data.time_unit not in (None, fit.time_unit):
            changes.append("time_unit")
        if changes:
            what = " and ".join("model" if key == "name" else key for key in sorted(changes))
            raise InputError(
                f"{file} is a finished {fit.name} fit, so its {what} cannot change. Start from the records."
            )
        return replace(fit, time_unit=fit.time_unit or self.data.time_unit)


def _default_model(options: Mapping[str, Any]) -> str:
    return "delay-time" if "pf_interval" in options else "weibull"


def _known(model: Model | None, parameters: Mapping[str, Any] | None, unit: str | None) -> Estimate | None:
    if model is None or parameters is None:
        return None
    return model._given_in(unit, parameters) if isinstance(model, Model) else model.given(**parameters)


def _today(policy: dict[str, Any]) -> Stated | None:
    """Take today's settings out of the [policy] table, unless the policy has an option of that name."""
    if "today" not in policy:
        return None
    if "name" not in policy:
        raise InputError(
            "today gives the present settings of a policy, but none is named. Add --policy NAME."
        )
    if "today" in Policy.named(policy["name"]).model_fields:
        return None
    return tidied(policy.pop("today"))


def _policy(options: dict[str, Any], data: Data) -> Policy:
    """A cost that is left out comes from the register, if that has a column of its name."""
    kind = Policy.named(options.pop("name"))
    headers = [] if data.register is None else Table(data.register, ReadOptions(encoding=data.encoding)).frame
    wanted = [key for key in kind.model_fields if key.endswith("_cost") and key not in options]
    columns = extras.by_key(headers, wanted, str(data.register))
    return kind(**{key: {"column": name} for key, name in columns.items()} | options)


def check_sections(tables: Mapping[str, Any]) -> None:
    for name, section in tables.items():
        if name not in SECTIONS:
            raise InputError(unknown("section", name, SECTIONS))
        if not isinstance(section, Mapping):
            raise InputError(f"{name} must be a section, headed [{name}].")


def with_seed(tables: Mapping[str, Any], seed: int | None) -> dict[str, Any]:
    check_sections(tables)
    sampling = {} if seed is None else {"sampling": {**tables.get("sampling", {}), "seed": seed}}
    return {**tables, **sampling}


def run(study: files.PathLike, *, seed: int | None = None, force: bool = False) -> Result:
    """Run a study file.

    Args:
        study: The path of the TOML file.
        seed: Overrides the study's own.
        force: Go on even from a fit whose chains disagree.

    Returns:
        The `WorkPlan` or the `Decision`; with no policy, any `Backtest` or `Forecast`, or else the `Estimate`.

    Raises:
        InputError: The study or its records cannot be used. The message says where.
        UntrustedFitError: The fit did not converge, and the study would act on it.
    """
    return Study.read(study, seed).run(force)
