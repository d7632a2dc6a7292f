"""Build the site strictly: a broken link, a missing or remote file, or an unlisted page fails the build."""

import html
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

import yaml
from latex2mathml.converter import convert

from manual.pages import ROOT, pages

_FORMULA = re.compile(r'(?s)<(span|div) class="arithmatex">\s*\\[(\[](.*?)\\[)\]]\s*</\1>')
_FETCHED = re.compile(r'<(?:script|img|link)\b[^>]*\b(?:src|href)="([^"]*)"')


def main() -> None:
    config = yaml.safe_load((ROOT / "mkdocs.yml").read_text(encoding="utf-8"))
    gathered, site, texts = ROOT / config["docs_dir"], ROOT / config["site_dir"], pages()
    shutil.rmtree(gathered, ignore_errors=True)
    shutil.copytree(ROOT / "docs", gathered)
    for uri, text in texts.items():
        (gathered / uri).parent.mkdir(exist_ok=True)
        (gathered / uri).write_text(text, encoding="utf-8")
    command = [sys.executable, "-m", "zensical", "build", "--clean", "--strict"]
    faults = ["Zensical failed."] if subprocess.run(command, cwd=ROOT, check=False).returncode else []
    listed = set(_leaves(config["nav"]))
    faults += [f"mkdocs.yml lists {uri}, which does not exist." for uri in sorted(listed - texts.keys())]
    faults += [f"Add {uri} to mkdocs.yml." for uri in texts if uri not in listed and "catalogue/" not in uri]
    # This page is for a web server, and its addresses start from the server's root.
    (site / "404.html").unlink(missing_ok=True)
    for path in site.glob("**/*.html"):
        page = _FORMULA.sub(_mathml, path.read_text(encoding="utf-8"))
        path.write_text(page, encoding="utf-8")
        absent = [address for address in _FETCHED.findall(page) if not (path.parent / address).is_file()]
        faults += [f"{path.name} loads {address}, which is no file of the site." for address in absent]
    if faults:
        sys.exit("\n".join(faults))
    print(f"Open {site / 'index.html'}")


def _leaves(nav: Any) -> Iterator[str]:
    if isinstance(nav, str):
        yield nav
    else:
        for entry in nav.values() if isinstance(nav, dict) else nav:
            yield from _leaves(entry)


def _mathml(formula: re.Match[str]) -> str:
    """A browser shows MathML with no script or font from elsewhere."""
    tag, latex = formula[1], html.unescape(formula[2])
    return f'<{tag} class="formula">{convert(latex, display="inline" if tag == "span" else "block")}</{tag}>'


if __name__ == "__main__":
    main()
