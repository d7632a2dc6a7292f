"""The HTML with which a notebook shows a result."""

from collections.abc import Mapping, Sequence
from html import escape

from bayesrel.core import doubts
from bayesrel.core.summary import Summary
from bayesrel.core.wording import number

_WARNING_STYLE = "border-left: 3px solid #c98a00; padding-left: .6em"


def card(title: str, lines: Sequence[str], rows: Mapping[str, Summary], warnings: Sequence[str]) -> str:
    """Any doubt, a heading, sentences, warnings and a table of summaries. MathJax is told to ignore dollar signs."""
    parts = [f'<p style="{_WARNING_STYLE}">{escape(line)}</p>' for line in doubts.lead(warnings)]
    parts += [f"<p><strong>{escape(title)}</strong></p>", *(f"<p>{escape(line)}</p>" for line in lines)]
    parts += [f'<p style="{_WARNING_STYLE}">Warning: {escape(message)}</p>' for message in warnings]
    if rows:
        body = "".join(_row(name, summary) for name, summary in rows.items())
        parts.append(f"<table><tr><th></th><th>median</th><th>5%</th><th>95%</th></tr>{body}</table>")
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _row(name: str, summary: Summary) -> str:
    cells = "".join(f"<td>{number(value)}</td>" for value in (summary.median, summary.lower, summary.upper))
    return f"<tr><th>{escape(name.replace('_', ' '))}</th>{cells}</tr>"
