"""The docstrings from which the reference is made."""

import ast
import doctest
import inspect
import re

import pandas as pd
import pytest

import bayesrel as br
from bayesrel.core.options import Options
from manual import command_pages, markup, surface

CLASSES = [entry for entry in surface.entries().values() if inspect.isclass(entry)]
FUNCTIONS = {name: entry for name, entry in surface.entries().items() if not inspect.isclass(entry)}
METHODS = {
    f"{kind.__name__}.{name}": function
    for kind in CLASSES
    for name, _, function in surface.methods(kind)
    # An override keeps the contract of the method that it replaces.
    if not surface.overrides(kind, name)
}
EXAMPLES = {name: own.__doc__ for name, own in (FUNCTIONS | METHODS).items() if ">>>" in (own.__doc__ or "")}


def uncovered(text, names):
    """The names that have neither a row of their own nor a mention in backticks."""
    return (
        [name for name in names if not re.search(rf"(?m)`{name}`|^\s+\**{name}: \S", text)]
        if text
        else ["all"]
    )


def test_every_function_and_method_describes_each_argument():
    gaps = {
        name: uncovered(function.__doc__, [each.name for each in surface.arguments(function)])
        for name, function in (FUNCTIONS | METHODS).items()
    }
    assert [f"{name}: {gap}" for name, gap in gaps.items() if gap] == []


def test_each_function_and_main_method_states_its_arguments_in_order_and_its_result_and_errors():
    main = FUNCTIONS | {name: own for name, own in METHODS.items() if "Args:" in own.__doc__}
    for name, function in main.items():
        found, signature = dict(markup.sections(function.__doc__)), inspect.signature(function)
        described = [key.lstrip("*") for key, _ in markup.entries(found["Args"])]
        assert described == [each.name for each in surface.arguments(function)], name
        assert "Returns" in found or signature.return_annotation is None, name
        assert "Raises" in found, name


def test_a_method_that_raises_says_so():
    raising = (name for name, own in METHODS.items() if re.search(r"(?m)^ +raise \w", inspect.getsource(own)))
    assert [name for name in raising if "raise" not in METHODS[name].__doc__.lower()] == []


def test_a_result_is_shown_whole_and_signs_are_not_markup():
    text = "Returns:\n    A row for each: its `a|b`,\n    and [data]."
    assert markup.docstring(f"Summary.\n\n{text}").endswith(r"A row for each: its `a|b`, and \[data\].")


def test_every_class_describes_each_field():
    gaps = {
        kind.__name__: uncovered(
            kind.__doc__, [key for key, text in surface.attributes(kind).items() if not text]
        )
        for kind in CLASSES
    }
    assert [f"{name}: {gap}" for name, gap in gaps.items() if gap] == []


def test_every_option_and_study_key_is_described():
    kinds = [kind for kind in CLASSES if issubclass(kind, Options)]
    kinds += [kind for each in command_pages.KEYS.values() for kind in each]
    fields = {f"{kind.__name__}.{key}": field for kind in kinds for key, field in kind.model_fields.items()}
    assert [name for name, field in fields.items() if not field.description] == []


def test_the_maths_and_the_blocks_describe_each_argument():
    block = surface.block()
    texts = {"__new__": ast.get_docstring(block)}
    gaps = {
        node.name: uncovered(
            texts.get(node.name) or ast.get_docstring(node), set(surface.names_in(node)) - {"cls", "others"}
        )
        for node in [*surface.maths_functions(), *block.body]
        if isinstance(node, ast.FunctionDef)
    }
    assert [f"{name}: {gap}" for name, gap in gaps.items() if gap] == []


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(EXAMPLES[name], {"br": br, "pd": pd}, name, None, None)
    assert doctest.DocTestRunner(verbose=False).run(example).failed == 0
