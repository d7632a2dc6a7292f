"""Docstrings and rows as Markdown."""

import inspect
import re
import textwrap
from collections.abc import Iterable, Sequence


def table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A table, or nothing if there are no rows."""
    lines = [f"| {' | '.join(map(_cell, row))} |" for row in rows]
    return "\n".join([f"| {' | '.join(head)} |", "|---" * len(head) + "|", *lines]) if lines else ""


def code(text: str, language: str = "python") -> str:
    return f"```{language}\n{text.strip()}\n```"


def joined(parts: Iterable[str]) -> str:
    return "\n\n".join(filter(None, parts))


def sections(text: str | None) -> list[tuple[str, str]]:
    """The paragraphs of a docstring in Google's style, each with the title of its section, or with none."""
    found = []
    for paragraph in inspect.cleandoc(text or "").split("\n\n"):
        titled = re.fullmatch(r"(?s)(Args|Attributes|Returns|Raises|Examples):\n(.*)", paragraph)
        found.append((titled[1], textwrap.dedent(titled[2])) if titled else ("", paragraph))
    return found


def entries(body: str) -> list[tuple[str, str]]:
    """The names in a section, each with its description, whose later lines are indented."""
    return [(name, text) for name, _, text in (each.partition(": ") for each in re.split(r"\n(?! )", body))]


def docstring(text: str | None, attributes: Iterable[tuple[str, str]] = ()) -> str:
    """A docstring as Markdown. `attributes` are further rows for its table of those."""
    parts, fields = [], []
    for title, body in sections(text):
        if title == "Args":
            parts.append(table(["Argument", "Meaning"], ((f"`{name}`", own) for name, own in entries(body))))
        elif title == "Attributes":
            fields += entries(body)
        elif title == "Returns":
            parts.append(f"**Returns:** {_prose(body)}")
        elif title == "Raises":
            parts += [f"**Raises** `{error}`: {_prose(when)}" for error, when in entries(body)]
        elif title == "Examples":
            parts.append(code(body, "pycon"))
        else:
            parts.append(body if body.startswith("    ") else _prose(body))
    rows = ((f"`{name}`", words) for name, words in [*fields, *attributes] if words)
    return joined([*parts, table(["Attribute", "Meaning"], rows)])


def _prose(text: str) -> str:
    """Outside code, the signs of a formula must not be read as markup."""
    parts = re.split(r"(`[^`]*`)", " ".join(text.split()))
    parts[::2] = [
        re.sub(r"([\[\]|$]|(?<= )\*(?= ))", r"\\\1", part).replace("<", "&lt;") for part in parts[::2]
    ]
    return "".join(parts)


def _cell(text: str) -> str:
    return text if text.startswith("[`") else _prose(text)
