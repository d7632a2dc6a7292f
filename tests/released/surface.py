"""The public surface as lines of text. Run this file to print them, as for the list of a release."""

import dataclasses
import inspect

import pydantic
import typer

import bayesrel as br
from bayesrel import maths
from bayesrel.cli.commands import app


def signature(function):
    """Each argument, after a star if it is keyword-only and before an equals sign if it has a default."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return ""
    marks = {"VAR_POSITIONAL": "...", "VAR_KEYWORD": "**", "KEYWORD_ONLY": "*"}
    words = (
        marks.get(each.kind.name, "") + each.name + "=" * (each.default is not each.empty)
        for each in parameters
        if each.name != "self"
    )
    return f"({', '.join(words)})"


def members(kind):
    names = {*dir(kind), *getattr(kind, "model_fields", ()), *getattr(kind, "__class_vars__", ())}
    names |= {field.name for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    return sorted(
        name
        for name in names
        if name[0] != "_" and not any(hasattr(base, name) for base in (pydantic.BaseModel, Warning))
    )


def flags():
    for name, command in sorted(typer.main.get_command(app).commands.items()):
        yield from (
            f"bayesrel {name} {flag}"
            for each in command.params
            for flag in (*each.opts, *each.secondary_opts)
        )


def lines():
    """A member that a class inherits unchanged from another public class is listed there alone."""
    public = [getattr(br, name) for name in br.__all__]
    for name, value in zip(br.__all__, public, strict=True):
        is_options = inspect.isclass(value) and issubclass(value, pydantic.BaseModel | Exception)
        yield name + ("" if is_options else signature(value))
        bases = [base for base in getattr(value, "__mro__", ())[1:] if base in public]
        yield from (f"{name} < {base.__name__}" for base in bases)
        for member in members(value) if inspect.isclass(value) else ():
            if not any(member in members(base) for base in bases):
                found = getattr(value, member, None)
                yield f"{name}.{member}{signature(found) if inspect.isroutine(found) else ''}"
    yield from (
        f"maths.{name}"
        for name, value in vars(maths).items()
        if name[0] != "_"
        and not inspect.ismodule(value)
        and getattr(value, "__module__", "bayesrel").startswith(("bayesrel", "builtins"))
    )
    yield from flags()


if __name__ == "__main__":
    print("\n".join(lines()))
