"""A study: records, a model, a policy and an attitude to risk, run from end to end."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from bayesrel import files, limits
from bayesrel.decision.decide import decide
from bayesrel.decision.result import Decision
from bayesrel.decision.risk import Constraints, Criterion
from bayesrel.errors import InputError, unknown
from bayesrel.estimate import Estimate
from bayesrel.inference import comparison, storage
from bayesrel.inference.fit import Sampling
from bayesrel.inference.model import Model
from bayesrel.options import Options
from bayesrel.policies.base import Policy
from bayesrel.records.base import Records
from bayesrel.records.form import Form
from bayesrel.records.kinds import read_any

SECTIONS = ("data", "model", "use", "policy", "risk", "sampling", "compare")


class Data(Form):
    """Where the records are, and how to read them."""

    file: str | None = None
    """A table of records, or a saved fit."""

    def read(self, model: Model) -> Records:
        """The records in the file, as the kind that this model fits."""
        assert self.file is not None
        return model.read(self.file, **self.model_dump(exclude={"file"}))


class Compare(Options):
    """The models to rank and average."""

    models: tuple[str | Mapping[str, Any], ...] | None = None
    """Names, or tables like [model]. By default, the usual ones for the kind of records."""


@dataclass(frozen=True)
class Rivals:
    """The candidates of a comparison, and the options that each takes if it has them."""

    listed: tuple[str | Mapping[str, Any], ...] | None
    shared: Mapping[str, Any]

    def models(self, data: Data) -> dict[str, Model]:
        assert data.file is not None
        if self.listed is None:
            extras = [*self.shared.get("covariates", ()), *filter(None, [self.shared.get("group")])]
            records = read_any(data.file, data, extras)
            tables: list[dict[str, Any]] = [
                model.model_dump(exclude_unset=True) | {"name": model.name}
                for model in comparison.candidates(records)
            ]
        else:
            tables = [{"name": each} if isinstance(each, str) else dict(each) for each in self.listed]
        kinds = [Model.named(table.pop("name", None)) for table in tables]
        for key in self.shared.keys() - (known := {key for kind in kinds for key in kind.model_fields}):
            raise InputError(unknown("option of these models", key, sorted(known)))
        return comparison.named(
            [
                kind(**{key: value for key, value in self.shared.items() if key in kind.model_fields} | table)
                for kind, table in zip(kinds, tables, strict=True)
            ]
        )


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

    @classmethod
    def read(cls, path: files.PathLike, seed: int | None = None) -> Self:
        """The study in a TOML file. `seed` overrides its own."""
        content = files.read_bytes(path, limit=limits.FILE_BYTES // 10)
        try:
            sections = tomllib.loads(
                content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
            )
            study = cls.of(sections, Path(path).parent)
        except UnicodeDecodeError:
            raise InputError(f"{path}: this is not text in UTF-8. Save the study in that encoding.") from None
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"{path}: this is not a study in TOML. {error}.") from None
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        return (
            study
            if seed is None
            else replace(study, sampling=Sampling(**study.sampling.model_dump() | {"seed": seed}))
        )

    @classmethod
    def of(cls, sections: Mapping[str, Any], folder: Path = Path()) -> Self:
        """The study with these tables. A relative data file lies in `folder`."""
        for name, section in sections.items():
            if name not in SECTIONS:
                raise InputError(unknown("section", name, SECTIONS))
            if not isinstance(section, Mapping):
                raise InputError(f"{name} must be a section, headed [{name}].")
        data, model, use, policy, risk, sampling, compare = (
            dict(sections.get(name, {})) for name in SECTIONS
        )
        if isinstance(data.get("file"), str):
            data["file"] = str(folder / Path(data["file"]).expanduser())
        source, parameters = Data(**data), model.pop("parameters", None)
        if (source.file is None) == (parameters is None):
            raise InputError("Give either a data file or the model's parameters, but not both.")
        rivals = Rivals(Compare(**compare).models, model) if "compare" in sections else None
        if rivals and ("name" in model or parameters is not None):
            raise InputError(
                "With [compare], list the models there. [model] may hold only options that they share."
            )
        chosen = (
            Model.named(model.pop("name", "weibull"))(**model) if "model" in sections and not rivals else None
        )
        if parameters is not None and not isinstance(parameters, Mapping):
            raise InputError("parameters must be a table, such as { shape = 2, scale = 100 }.")
        if "policy" in sections and "name" not in policy:
            raise InputError(f"The policy needs a name: one of {', '.join(Policy.members())}.")
        if risk and not policy:
            raise InputError("[risk] has no effect without a [policy]. Add one, or remove it.")
        for key in risk:
            if key not in (keys := ("criterion", "level", *Constraints.model_fields)):
                raise InputError(unknown("risk option", key, keys))
        constraints = Constraints(**{key: risk.pop(key) for key in Constraints.model_fields if key in risk})
        criterion = Criterion.named(risk.pop("criterion", "mean"))
        if risk and not criterion.model_fields:
            raise InputError(f"The {criterion.name} criterion has no level. Choose cvar, quantile or regret.")
        return cls(
            data=source,
            model=chosen,
            known=chosen.given(**parameters) if chosen and parameters is not None else None,
            sampling=Sampling(**sampling),
            policy=Policy.named(policy.pop("name"))(**policy) if policy else None,
            risk=criterion(**risk),
            constraints=constraints,
            use=use,
            rivals=rivals,
        )

    def estimate(self) -> Estimate:
        """The known parameters, the saved fit, or a new fit of the records, in the conditions of use."""
        return self._estimate().at(**self.use)

    def _estimate(self) -> Estimate:
        if self.known is not None:
            return replace(self.known, time_unit=self.data.time_unit)
        assert self.data.file is not None
        if self.rivals is not None:
            return comparison.ranked(self.rivals.models(self.data), self._suited, self.sampling).average()
        if storage.is_fit(self.data.file):
            return self._saved(self.data.file)
        model = self.model or Model.named("weibull")()
        return model.fit(self._suited(model), **self.sampling.model_dump())

    def _suited(self, model: Model) -> Records:
        """The records. Find out now, not after the fit, whether the conditions and the policy suit the model."""
        records = self.data.read(model)
        if self.policy is not None or self.use:
            trial = model.prior(records, draws=2).at(**self.use)
            if self.policy is not None:
                self.policy.check(trial.at(**self.policy.conditions()).process)
        return records

    def decide(self, estimate: Estimate, force: bool = False) -> Decision | None:
        """The decision, if the study has a policy."""
        if self.policy is None:
            return None
        return decide(estimate, self.policy, self.risk, force=force, **self.constraints.model_dump())

    def _saved(self, file: str) -> Estimate:
        fit = storage.load(file)
        asked = {} if self.model is None else self.model.to_dict()
        stated = set() if self.model is None else {"name", *self.model.model_fields_set}
        changes = [key for key in stated if asked[key] != fit.model.to_dict().get(key)]
        changes += self.data.model_fields_set - {"file", "time_unit"}
        changes += self.sampling.model_fields_set - {"seed"}
        if fit.time_unit and self.data.time_unit not in (None, fit.time_unit):
            changes.append("time_unit")
        if changes:
            what = " and ".join("model" if key == "name" else key for key in sorted(changes))
            raise InputError(
                f"{file} is a finished {fit.model.name} fit, so its {what} cannot change. Start from the records."
            )
        return replace(fit, time_unit=fit.time_unit or self.data.time_unit)


def run(study: files.PathLike, *, seed: int | None = None, force: bool = False) -> Decision | Estimate:
    """Run a study file. The result is its decision or, if it has no policy, its fit."""
    checked = Study.read(study, seed)
    estimate = checked.estimate()
    return checked.decide(estimate, force) or estimate
