"""Docstrings and rows as Markdown."""

import inspect
import re
from collections.abc import Iterable, Sequence

import griffe

_TITLES = {"parameters": "Argument", "attributes": "Attribute"}


def table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A table, or nothing if there are no rows."""
    lines = [f"| {' | '.join(map(_cell, row))} |" for row in rows]
    return "\n".join([f"| {' | '.join(head)} |", "|---" * len(head) + "|", *lines]) if lines else ""


def code(text: str, language: str = "python") -> str:
    return f"```{language}\n{text.strip()}\n```"


def joined(parts: Iterable[str]) -> str:
    return "\n\n".join(filter(None, parts))


def docstring(text: str | None, attributes: Iterable[tuple[str, str]] = ()) -> str:
    """A docstring in Google's style. `attributes` are further rows for its table of those."""
    parts, further = [], [(f"`{name}`", words) for name, words in attributes if words]
    for section in griffe.parse_google(
        griffe.Docstring(inspect.cleandoc(text or "")),
        warnings=False,
        returns_multiple_items=False,
        returns_named_value=False,
    ):
        kind, value = section.kind.value, section.value
        if kind in _TITLES:
            rows = [(f"`{each.name}`", each.description) for each in value]
            rows, further = (rows + further, []) if kind == "attributes" else (rows, further)
            parts.append(table([_TITLES[kind], "Meaning"], rows))
        elif kind == "returns":
            parts.append(f"**Returns:** {_prose(value[0].description)}")
        elif kind == "raises":
            parts += [f"**Raises** `{each.annotation}`: {_prose(each.description)}" for each in value]
        elif kind == "examples":
            parts += [code(example, "pycon") for _, example in value]
        elif kind == "text":
            parts += [own if own.startswith("    ") else _prose(own) for own in value.split("\n\n")]
        else:
            raise ValueError(f"The reference cannot show a section of the kind {kind}:\n{text}")
    return joined([*parts, table(["Attribute", "Meaning"], further)])


def _prose(text: str) -> str:
    """Outside code, the signs of a formula must not be read as markup."""
    parts = re.split(r"(`[^`]*`)", " ".join(text.split()))
    parts[::2] = [
        re.sub(r"([\[\]|$]|(?<= )\*(?= ))", r"\\\1", part).replace("<", "&lt;") for part in parts[::2]
    ]
    return "".join(parts)


def _cell(text: str) -> str:
    return text if text.startswith("[`") else _prose(text)
