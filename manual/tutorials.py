"""Run the README and the tutorials, and rewrite their output and pictures in place.

    python -m manual.tutorials [PAGE ...]

Each page runs in an empty folder of its own.

- In a `console` block, what each `$ bayesrel` command prints replaces the lines below it.
- The `python` blocks are one script. What a block prints replaces the `text` block that follows it.
- A line `<!-- show: PATTERN -->` above a block keeps only the lines that start with that regular expression.
- A picture `pictures/PATH` is the file that the page wrote as `PATH`.
"""

import os
import re
import shlex
import subprocess
import sys
import tempfile
import textwrap
from collections.abc import Callable
from itertools import groupby
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/tutorials/*.md"))]
_BLOCK = re.compile(r"(?ms)^(?:<!-- show: (?P<show>[^\n]*) -->\n)?```(?P<language>\w+)\n(?P<body>.*?)^```$")
_COMMAND = re.compile(r"(?m)^\$ bayesrel ((?:.*\\\n)*.*)\n")
_PICTURE = re.compile(r"\]\(([\w/]*pictures/([\w/-]+\.png))\)")
_WIDTH = 110
Python = Callable[..., subprocess.CompletedProcess[str]]


def _python(*arguments: str, cwd: Path, stderr: int) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        [sys.executable, "-u", *arguments],
        stdout=subprocess.PIPE,
        stderr=stderr,
        encoding="utf-8",
        cwd=cwd,
        env=os.environ | {"MPLBACKEND": "agg", "PYTHONUTF8": "1"},
        check=False,
    )


def rerun(page: Path, folder: Path, python: Python = _python) -> str:
    """The page with the output that its examples now give, when `python` runs them in `folder`."""
    text = page.read_text(encoding="utf-8")
    sources = [block["body"] for block in _BLOCK.finditer(text) if block["language"] == "python"]
    printed = iter(_script(sources, folder, python) if sources else [])
    latest = ""

    def rewritten(block: re.Match[str]) -> str:
        nonlocal latest
        body, show = block["body"], block["show"]
        if block["language"] == "python":
            latest = next(printed)
        elif block["language"] == "text":
            body = _excerpt(latest, show)
        elif block["language"] == "console":
            body = "".join(
                call[0] + _excerpt(_command(call[1], folder, python), show)
                for call in _COMMAND.finditer(body)
            )
        return text[block.start() : block.start("body")] + body + "```"

    return _BLOCK.sub(rewritten, text)


def pictures(page: Path, folder: Path) -> dict[Path, Path]:
    """Each picture of the page, with the file in `folder` that it is made from."""
    found = _PICTURE.findall(page.read_text(encoding="utf-8"))
    return {page.parent / target: folder / source for target, source in found}


def _script(sources: list[str], folder: Path, python: Python) -> list[str]:
    """What each block prints, when they run as one script."""
    (folder / "script.py").write_text("print(end='\\f')\n".join(sources), encoding="utf-8")
    return _output(python("script.py", cwd=folder, stderr=subprocess.PIPE)).split("\f")


def _command(line: str, folder: Path, python: Python) -> str:
    """What a command prints, with its warnings but without its progress."""
    words = shlex.split(line.replace("\\\n", ""))
    done = python("-m", "bayesrel", *words, cwd=folder, stderr=subprocess.STDOUT)
    return re.sub(r"(?m)^(.* \.\.\.|There is no \S+ here, .*)\n", "", _output(done))


def _output(done: subprocess.CompletedProcess[str]) -> str:
    if done.returncode:
        raise RuntimeError(f"{shlex.join(done.args)} failed:\n{done.stdout}{done.stderr or ''}")
    return done.stdout


def _excerpt(printed: str, show: str | None) -> str:
    """The lines to show, wrapped to fit the page, with three dots for each run of the others."""
    wanted, lines = re.compile(show or ""), []
    if show and not any(map(wanted.match, printed.splitlines())):
        raise RuntimeError(f"No line starts with {show}:\n{printed}")
    for kept, run in groupby(printed.splitlines(), lambda line: bool(wanted.match(line))):
        if kept:
            lines += [
                textwrap.fill(line, _WIDTH, subsequent_indent="  ", break_on_hyphens=False) for line in run
            ]
        else:
            lines.append("..." if any(run) else "")
    return "".join(f"{line}\n" for line in lines)


def main() -> None:
    for page in [Path(name) for name in sys.argv[1:]] or PAGES:
        with tempfile.TemporaryDirectory() as folder:
            text = rerun(page, Path(folder))
            for target, source in pictures(page, Path(folder)).items():
                target.parent.mkdir(parents=True, exist_ok=True)
                with Image.open(source) as image:
                    image.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(target, optimize=True)
        page.write_text(text, encoding="utf-8")
        print(f"Rewrote {page}")


if __name__ == "__main__":
    main()
