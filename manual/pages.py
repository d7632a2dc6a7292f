"""The site's Markdown: docs/, the pages from outside it, and the reference filled in."""

import posixpath
import re
from pathlib import Path

from bayesrel import Model
from manual import command_pages, markup, python_pages, surface

ROOT = Path(__file__).parent.parent
_GENERATED = {
    "python": python_pages.page,
    "cost": python_pages.cost,
    "maths": python_pages.maths_table,
    "block": python_pages.block,
    "commands": command_pages.commands,
    "flags": command_pages.shared_flags,
    "keys": command_pages.keys,
}
"""What a line such as `<!-- generated: keys data -->` is replaced by."""
_MARK = re.compile(r"(?m)^<!-- generated: (\w+)(.*) -->$")
_NOTICE = re.compile(r"(?m)^> `make docs` fills in this page.*")
_FENCE = re.compile(r"(?ms)(^```.*?^```$)")
_CARDS = sorted(ROOT.glob("models/*/README.md"))
_OUTSIDE = {
    "README.md": "index.md",
    "datasets/README.md": "datasets.md",
    "models": "catalogue/index.md",
    **{f"models/{card.parent.name}/README.md": f"catalogue/{card.parent.name}.md" for card in _CARDS},
}
"""The place in the site of each page that lies outside docs/."""
_SOURCES = {page: source for source, page in _OUTSIDE.items()}


def pages() -> dict[str, str]:
    """The text of each page, by its place in the site."""
    inside = {path.relative_to(ROOT / "docs").as_posix(): path for path in sorted(ROOT.glob("docs/**/*.md"))}
    texts = {uri: path.read_text(encoding="utf-8") for uri, path in inside.items()}
    texts |= {uri: _catalogue() if source == "models" else _read(source) for source, uri in _OUTSIDE.items()}
    return {uri: _finished(text, uri) for uri, text in texts.items()}


def _finished(text: str, uri: str) -> str:
    text = _MARK.sub(lambda mark: _GENERATED[mark[1]](*mark[2].split()), _NOTICE.sub("", text))
    parts = _FENCE.split(text)
    parts[::2] = [_linked(_relocated(part, uri), uri) for part in parts[::2]]
    return "".join(parts)


def _read(source: str) -> str:
    """A page from outside docs/. One in a folder is followed by the studies and scripts beside it."""
    path = ROOT / source
    beside = (
        []
        if path.parent == ROOT
        else [*sorted(path.parent.glob("*.toml")), *sorted(path.parent.glob("*.py"))]
    )
    listings = (
        f"## {own.name} {{#{own.name}}}\n\n{markup.code(own.read_text(encoding='utf-8'), own.suffix[1:])}"
        for own in beside
    )
    return markup.joined([path.read_text(encoding="utf-8"), *listings])


def _catalogue() -> str:
    rows = (
        (
            f"[`{card.parent.name}`]({card.relative_to(ROOT).as_posix()})",
            Model.named(card.parent.name).headline(),
        )
        for card in _CARDS
    )
    opening = "Each model has a card, a PyMC script and example studies. `bayesrel example NAME` copies them."
    return markup.joined(["# Catalogue", opening, markup.table(["Model", "What it describes"], rows)])


def _relocated(text: str, uri: str) -> str:
    """Links are written for the repository. Point each at its target's place in the site."""
    folder = posixpath.dirname(_SOURCES.get(uri, f"docs/{uri}"))

    def link(found: re.Match[str]) -> str:
        target, anchor = posixpath.normpath(posixpath.join(folder, found[2])), found[3] or ""
        if target not in _OUTSIDE and (card := f"{posixpath.dirname(target)}/README.md") in _OUTSIDE:
            target, anchor = card, f"#{posixpath.basename(target)}"
        place = _OUTSIDE.get(target, target.removeprefix("docs/"))
        return found[1] + posixpath.relpath(place, posixpath.dirname(uri) or ".") + anchor

    return re.sub(r'(\]\(|<img src=")([\w./-]+)(#[^)]*)?(?=[)"])', link, text)


def _linked(text: str, uri: str) -> str:
    """In the reference, a name in backticks leads to its entry. An argument may share the name of a function."""
    if uri != "api.md" and not uri.startswith("reference/"):
        return text

    def link(found: re.Match[str]) -> str:
        if found[1] not in surface.entries() or (found[1].islower() and uri != "api.md"):
            return found[0]
        page = f"reference/{python_pages.page_of(found[1])}.md"
        return f"[{found[0]}]({posixpath.relpath(page, posixpath.dirname(uri) or '.')}#{found[1]})"

    return re.sub(r"(?<![\[\w])`(\w+)(?:\([^`]*\))?`(?!\])", link, text)
