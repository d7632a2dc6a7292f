"""What the reference describes: the public names, the classes behind them, and their members."""

import ast
import dataclasses
import inspect
from collections.abc import Callable, Iterator
from functools import cache, cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

import bayesrel as br
from bayesrel import maths
from bayesrel.decision.information import StudyValue
from bayesrel.inference.checks.adequacy import Adequacy
from bayesrel.inference.selection.stacking import Stack
from bayesrel.strategy.rows import Strategy
from bayesrel.study.ranking import Fleet
from bayesrel.systems.system import System

_RETURNED = (Adequacy, Fleet, Stack, Strategy, StudyValue, System)
"""The classes that have no public name, but that users are given."""


@cache
def entries() -> dict[str, Any]:
    """The public functions and classes, the classes that they return, and the bases of all these, by name."""
    found = {name: getattr(br, name) for name in br.__all__ if name != "Cost"}
    classes = [*filter(inspect.isclass, found.values()), *_RETURNED]
    return found | {base.__name__: base for kind in classes for base in bases(kind, with_own=True)}


def bases(kind: type, with_own: bool = False) -> list[type]:
    ours = (base for base in kind.__mro__[not with_own :] if base.__module__.startswith("bayesrel."))
    return [base for base in ours if not base.__name__.startswith("_")]


def methods(kind: type) -> Iterator[tuple[str, Any, Callable[..., Any]]]:
    """Each public method or property that a class defines: its name, its descriptor and its function."""
    for name, member in dict(vars(kind)).items():
        if isinstance(member, classmethod | staticmethod):
            function: Any = member.__func__
        else:
            function = member.fget if isinstance(member, property) else member
            function = member.func if isinstance(member, cached_property) else function
        # A former name is an alias, whose function has the present one.
        is_own = inspect.isfunction(function) and function.__qualname__ == f"{kind.__name__}.{name}"
        if is_own and not name.startswith("_"):
            yield name, member, function


def overrides(kind: type, name: str) -> bool:
    return any(name in vars(base) for base in bases(kind))


def attributes(kind: type) -> dict[str, str]:
    """The public fields that a dataclass or a named tuple declares, each with the string that follows it."""
    is_dataclass = dataclasses.is_dataclass(kind)
    names = (
        [field.name for field in dataclasses.fields(kind)] if is_dataclass else getattr(kind, "_fields", ())
    )
    declared = assignments(ast.parse(inspect.getsource(kind)).body[0]) if names else {}
    return {name: declared[name] for name in names if name in declared and not name.startswith("_")}


def assignments(node: Any) -> dict[str, str]:
    """The names that the body of a module or a class assigns, each with the string that follows it, if any."""
    found = {}
    for statement, following in pairwise([*node.body, None]):
        if isinstance(statement, ast.Assign | ast.AnnAssign):
            target = statement.targets[0] if isinstance(statement, ast.Assign) else statement.target
            text = getattr(following.value, "value", "") if isinstance(following, ast.Expr) else ""
            found[ast.unparse(target)] = " ".join(str(text).split())
    return found


def maths_functions() -> list[ast.FunctionDef]:
    """They are read from the source, for `dual` keeps neither their signatures nor their docstrings."""
    body = ast.parse(inspect.getsource(maths)).body
    return [node for node in body if isinstance(node, ast.FunctionDef) and not node.name.startswith("_")]


def block() -> ast.ClassDef:
    """The class of the PyMC blocks, from its source, for importing PyMC takes longer than building the site."""
    body = ast.parse(
        Path(br.__file__).with_name("pymc").joinpath("blocks.py").read_text(encoding="utf-8")
    ).body
    return next(node for node in body if isinstance(node, ast.ClassDef) and node.name == "Block")


def names_in(node: ast.FunctionDef) -> list[str]:
    return [each.arg for each in ast.walk(node.args) if isinstance(each, ast.arg)]


def arguments(function: Callable[..., Any]) -> list[inspect.Parameter]:
    return [
        each for each in inspect.signature(function).parameters.values() if each.name not in ("self", "cls")
    ]
