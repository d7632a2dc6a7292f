"""A result as a notebook shows it."""

from collections.abc import Mapping, Sequence
from html import escape

from bayesrel.core.summary import Summary
from bayesrel.core.wording import number


def card(title: str, lines: Sequence[str], rows: Mapping[str, Summary], warnings: Sequence[str]) -> str:
    """A heading, sentences, a table of summaries, and warnings. MathJax is told to leave a dollar sign alone."""
    parts = [f"<p><strong>{escape(title)}</strong></p>", *(f"<p>{escape(line)}</p>" for line in lines)]
    parts += [
        f'<p style="border-left: 3px solid #c98a00; padding-left: .6em">Warning: {escape(w)}</p>'
        for w in warnings
    ]
    if rows:
        cells = (
            f"<tr><th>{escape(name.replace('_', ' '))}</th>"
            + "".join(f"<td>{number(value)}</td>" for value in (own.median, own.lower, own.upper))
            + "</tr>"
            for name, own in rows.items()
        )
        parts.append(
            f"<table><tr><th></th><th>median</th><th>5%</th><th>95%</th></tr>{''.join(cells)}</table>"
        )
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
