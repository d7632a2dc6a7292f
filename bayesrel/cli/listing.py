"""The text that lists and describes the models, policies and examples."""

import inspect

from bayesrel.core.errors import InputError, unknown
from bayesrel.core.options import Named
from bayesrel.decision.policy import Policy
from bayesrel.inference.model import Model
from bayesrel.study import catalogue


def overview() -> list[str]:
    lines = ["Models"]
    for name, model in Model.members().items():
        lines += ["", f"{name}: {model.headline()}", *_records_and_priors(model)]
    lines += ["", "Policies", ""]
    lines += [f"{name}: {policy.headline()}" for name, policy in Policy.members().items()]
    return [*lines, "", "`bayesrel models NAME` describes one, with its options."]


def details(name: str) -> list[str]:
    members: dict[str, type[Named]] = {**Model.members(), **Policy.members()}
    if name not in members:
        raise InputError(unknown("model or policy", name, members))
    member = members[name]
    paragraphs = [" ".join(paragraph.split()) for paragraph in (inspect.getdoc(member) or "").split("\n\n")]
    lines = [f"{name}: {paragraphs[0]}", *paragraphs[1:]]
    if issubclass(member, Model):
        lines += _records_and_priors(member)
    for key, field in member.model_fields.items():
        if key not in ("priors", "levels"):
            default = "" if field.default is None or field.default_factory else f" Default: {field.default}."
            lines.append(f"  {key}: {field.description}{' Required.' if field.is_required() else default}")
    return lines


def examples() -> list[str]:
    studies = catalogue.examples() | catalogue.scripts()
    width = max(map(len, studies))
    return [
        *(f"{name:<{width}}  {catalogue.headline(path)}" for name, path in studies.items()),
        "",
        "`bayesrel example NAME [FOLDER]` copies one, with its data, for you to edit.",
        f"These data sets can be named from any folder: {', '.join(catalogue.datasets())}.",
    ]


def _records_and_priors(model: type[Model]) -> list[str]:
    return [
        *(f"  Reads {kind.kind}: {kind.needs}." for kind in model.reads),
        *(f"  Prior on {name}: {words}." for name, words in model.default_priors().items()),
    ]
