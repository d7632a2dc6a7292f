"""Run the examples in the README and the manual."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest

import bayesrel as br
from bayesrel.study.study import SECTIONS, Study
from manual import tutorials
from tests.processes import command, forked

ROOT = Path(__file__).parent.parent
GUIDES = sorted(ROOT.glob("docs/*.md"))
PAGES = [*tutorials.PAGES, *GUIDES]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"))


def each_page(pages, slow=()):
    cases = [
        pytest.param(page, id=page.name, marks=pytest.mark.slow if page.stem in slow else ())
        for page in pages
    ]
    return pytest.mark.parametrize("page", cases)


def pages_with(language, pages=GUIDES, slow=()):
    return each_page([page for page in pages if blocks(page, language)], slow)


@each_page(
    tutorials.PAGES, slow=("how-often-to-inspect", "own-model", "remaining-life", "site-review", "work-plan")
)
def test_tutorials_reach_the_verdicts_shown(page, tmp_path):
    """Sampled figures vary between machines, but the prose rests on which checks pass."""
    verdicts = re.compile(r"contradict|consistent|unchecked|could not be checked").findall
    assert verdicts(tutorials.rerun(page, tmp_path, forked)) == verdicts(page.read_text(encoding="utf-8"))
    assert [source for source in tutorials.pictures(page, tmp_path).values() if not source.exists()] == []


@pages_with("csv", tutorials.PAGES)
def test_tutorials_quote_rows_of_a_bundled_file(page):
    files = [set(path.read_text(encoding="utf-8").splitlines()) for path in ROOT.glob("datasets/*.csv")]
    for text in blocks(page, "csv"):
        assert any(set(text.splitlines()) <= rows for rows in files), text


@pages_with("python", slow=("condition", "extending"))
def test_python_examples_run(page, tmp_path):
    (tmp_path / "example.py").write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    done = forked("example.py", cwd=tmp_path)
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


@pages_with("toml", PAGES)
def test_studies_are_valid(page, monkeypatch):
    monkeypatch.chdir(ROOT / "datasets")
    for text in blocks(page, "toml"):
        study = tomllib.loads(text)
        assert bool(Study.of(study).policy) == ("policy" in study)


@pytest.mark.parametrize(
    "page", [*PAGES, *sorted(ROOT.glob("models/*/README.md"))], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_has_every_public_name_and_section():
    api, command = ((ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("api.md", "command.md"))
    assert [name for name in br.__all__ if f"`{name}" not in api] == []
    assert [name for name in SECTIONS if f"`[{name}" not in command] == []
