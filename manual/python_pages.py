"""The Python reference, from the docstrings."""

import ast
import inspect
import textwrap
from collections.abc import Callable
from typing import Any

import bayesrel as br
from bayesrel.core.options import Named, Options
from bayesrel.decision import costs
from manual import command_pages, surface
from manual.markup import code, docstring, joined, table

_PAGES = {
    "records": "read_lifetimes read_readings read_histories read_grades read_counts read_stops read_states "
    "read_demands dataset Lifetimes Readings Histories Grades Counts Stops States Demands Records",
    "fitting": "Model between Estimate Fit Summary Adequacy load compare Comparison average Stack backtest Backtest "
    "Posterior ParameterDraws",
    "decisions": "decide Decision Mean CVaR Quantile Regret StudyValue strategies Strategies Strategy",
    "fleets": "forecast Forecast schedule WorkPlan OutagePlan run_fleet Fleet system System allocate Allocation "
    "remedies Remedies review Review",
    "reports": "run write_report plot InputError UntrustedFitError ResultWarning",
}
"""The entries of each page, in order. Models and policies have their own, and all else is for extending."""


def page_of(name: str) -> str:
    entry = surface.entries()[name]
    if listed := [page for page, names in _PAGES.items() if name in names.split()]:
        return listed[0]
    return {"model": "models", "policy": "policies"}[entry.family] if _is_member(entry) else "extending"


def page(name: str) -> str:
    order = _PAGES.get(name, "").split() or sorted(
        surface.entries(), key=lambda own: (own not in br.__all__, own)
    )
    return joined(_entry(own) for own in order if page_of(own) == name)


def cost() -> str:
    return f"## Cost\n\n{docstring(surface.assignments(ast.parse(inspect.getsource(costs)))['Cost'])}"


def maths_table() -> str:
    rows = (
        (f"`{node.name}({', '.join(surface.names_in(node))})`", ast.get_docstring(node) or "")
        for node in surface.maths_functions()
    )
    return table(["Function", "Result"], rows)


def block() -> str:
    node: Any = surface.block()
    dist = next(own for own in node.body if getattr(own, "name", "") == "dist")
    return joined([docstring(ast.get_docstring(node)), "### Block.dist", docstring(ast.get_docstring(dist))])


def _is_member(entry: Any) -> bool:
    return inspect.isclass(entry) and issubclass(entry, Named) and "name" in vars(entry)


def _entry(name: str) -> str:
    entry = surface.entries()[name]
    if not inspect.isclass(entry):
        return joined(
            [f"## {name} {{#{name}}}", code(_signature(f"br.{name}", entry)), docstring(entry.__doc__)]
        )
    parts = [f"## {name} {{#{name}}}", docstring(entry.__doc__, surface.attributes(entry).items())]
    if _is_member(entry):
        parts += _member(entry)
    if bases := [f"`{base.__name__}`" for base in surface.bases(entry) if base not in (Named, Options)]:
        parts.append(f"It also has the members of {', '.join(bases)}.")
    return joined([*parts, *_methods(entry)])


def _member(kind: Any) -> list[str]:
    flag = f"--{kind.family} {kind.name}"
    parts = [f"In Python it is `br.{kind.__name__}(**options)`, and on the command line `{flag}`."]
    if kind.family == "model":
        parts += [f"It reads {each.kind}: {each.needs}." for each in kind.reads]
        parts.append(table(["Parameter", "Default prior"], kind.default_priors().items()))
    return [*parts, command_pages.options([kind], "Option")]


def _methods(kind: type) -> list[str]:
    """Those with a full docstring get a heading, and the rest a row. A model's own way with a hook is left out."""
    full, rows = [], []
    for name, member, function in surface.methods(kind):
        text = inspect.cleandoc(function.__doc__ or "")
        is_hook = issubclass(kind, br.Model | br.Policy) and name != "given"
        if not text or (is_hook and surface.overrides(kind, name)):
            continue
        is_called = isinstance(member, classmethod | staticmethod) or member is function
        if "\nArgs:\n" in text:
            title = f"{kind.__name__}.{name}"
            full += [f"### {title} {{#{title}}}", code(_signature(name, function)), docstring(text)]
        else:
            rows.append((f"`{_signature(name, function, width=999) if is_called else name}`", text))
    return [table(["Member", "What it gives"], rows), *full]


def _signature(name: str, function: Callable[..., Any], width: int = 88) -> str:
    """With no annotations, which name private aliases: the docstring says what each argument is."""
    plain = [each.replace(annotation=each.empty) for each in surface.arguments(function)]
    inner = str(inspect.Signature(plain))[1:-1].replace(", /", "")
    lines = textwrap.indent(textwrap.fill(inner, width), "    ")
    return f"{name}({inner})" if len(name + inner) < width else f"{name}(\n{lines}\n)"
