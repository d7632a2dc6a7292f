"""Run the examples in the README and the manual."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest

import bayesrel as br
from bayesrel.study.study import SECTIONS, Study
from tests.helpers import command, python

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text())


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [p for p in PAGES if blocks(p, language)], ids=lambda page: page.name
    )


@pages_with("python")
def test_python_examples_run(page, tmp_path):
    (tmp_path / "example.py").write_text("\n".join(blocks(page, "python")))
    done = python("example.py", cwd=tmp_path)
    assert done.returncode == 0, done.stderr


@pages_with("console")
def test_commands_print_what_is_shown(page, tmp_path):
    """The last digit of a sampled number varies between library versions, so numbers agree within 3%."""
    number = r"\d[\d,]*(?:\.\d+)?"
    for line, shown in re.findall(
        r"(?m)^\$ bayesrel ((?:.*\\\n)*.*)\n((?:[^$\n].*\n|\n)*)", "".join(blocks(page, "console"))
    ):
        done = command(*shlex.split(line.replace("\\\n", "")), cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        printed = {" ".join(re.sub(number, "#", text).split()): text for text in done.stdout.splitlines()}
        for expected in (text for text in shown.splitlines() if text.strip(" .")):
            texts = expected, printed[" ".join(re.sub(number, "#", expected).split())]
            theirs, ours = ([float(n.replace(",", "")) for n in re.findall(number, text)] for text in texts)
            assert ours == pytest.approx(theirs, rel=0.03), expected


@pages_with("toml")
def test_studies_are_valid(page):
    for text in blocks(page, "toml"):
        assert Study.of(tomllib.loads(text)).policy


@pytest.mark.parametrize(
    "page", [*PAGES, *sorted(ROOT.glob("models/*/README.md"))], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_has_every_public_name_and_section():
    api, command = ((ROOT / "docs" / name).read_text() for name in ("api.md", "command.md"))
    assert [name for name in br.__all__ if f"`{name}" not in api] == []
    assert [name for name in SECTIONS if f"`[{name}" not in command] == []
