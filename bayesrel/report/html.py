"""The parts of a page, and their rendering as one file. All text is escaped."""

import base64
from collections.abc import Sequence
from importlib.resources import files
from itertools import groupby
from typing import Any, NamedTuple

from bayesrel.report.plotting import Picture


class Block(NamedTuple):
    """`kind` names a branch of the template."""

    kind: str
    content: Any


class Section(NamedTuple):
    title: str
    blocks: list[Block]


def text(*lines: str, kind: str = "text") -> list[Block]:
    """Paragraphs, or blocks of the kind "lead", "doubt", "warning", "heading" or "code"."""
    return [Block(kind, line) for line in lines if line]


def table(head: Sequence[str], rows: Sequence[Sequence[object]], wordy: int = 1) -> list[Block]:
    """The first `wordy` columns hold words, and the rest numbers."""
    return [Block("table", {"head": head, "rows": rows, "wordy": wordy})] * bool(rows)


def printed(lines: list[str]) -> list[Block]:
    """Lines as a terminal shows them. Each run of indented ones is a table, with two spaces between its columns."""
    blocks = []
    for indented, run in groupby(lines, lambda line: line.startswith("  ")):
        if indented:
            first, *others = run
            head = _cells(first)
            rows = [_cells(line, len(head) if _runs_on(line, first) else 0) for line in others]
            blocks += table(head, rows) or text(" ".join(head))
        else:
            blocks += text(*run)
    return blocks


def _runs_on(line: str, head: str) -> bool:
    """Whether a line has nothing before the last column of its table."""
    return not line[: head.rstrip().rfind("  ") + 2].strip()


def _cells(line: str, width: int = 0) -> list[str]:
    """With blank ones in front, up to a `width`."""
    cells = [cell.strip() for cell in line.split("  ") if cell.strip()]
    return [""] * (width - len(cells)) + cells


def figures(pictures: Sequence[Picture]) -> list[Block]:
    return [
        Block("figures", [(each.title, base64.b64encode(each.png).decode()) for each in pictures])
    ] * bool(pictures)


def render(title: str, subtitle: str, sections: Sequence[Section]) -> str:
    import jinja2

    source = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True).from_string(source)
    return template.render(title=title, subtitle=subtitle, sections=sections)
