"""Every name, argument and flag of each release is still there. `surface.py` printed the lists at those commits."""

from pathlib import Path

import pytest

from tests.released import surface


def parsed(lines):
    pairs = (line.rstrip(")").partition("(")[::2] for line in lines)
    return {name: [word for word in words.split(", ") if word] for name, words in pairs}


def accepts(now, then):
    """Whether every call that suited the arguments `then` suits those `now`."""
    positional = [word.rstrip("=") for word in then if word[0] != "*"]
    names = {word.strip("*=") for word in now}
    optional = {word.strip("*=") for word in now if word.endswith("=") or word.startswith(("**", "..."))}
    required = {word.strip("*=") for word in then if not word.endswith("=")}
    return (
        [word.rstrip("=") for word in now[: len(positional)]] == positional
        and {word.strip("*=") for word in then} <= names
        and names - optional <= required
    )


@pytest.mark.parametrize("release", sorted(Path(__file__).parent.glob("*.txt")), ids=lambda path: path.stem)
def test_the_surface_of_a_release_is_kept(release):
    now, then = parsed(surface.lines()), parsed(release.read_text(encoding="utf-8").splitlines())
    assert [name for name in then if name not in now] == []
    # What needs a private argument is made by the package alone.
    callable_by_users = {name: words for name, words in then.items() if words and "*_problem" not in words}
    assert {
        name: (words, now[name]) for name, words in callable_by_users.items() if not accepts(now[name], words)
    } == {}


@pytest.mark.parametrize(
    ("now", "expected"),
    [
        (["a", "b=", "*c="], True),
        (["b=", "a"], False),
        (["a", "b"], False),
        (["a", "b=", "*c"], False),
        (["a"], False),
    ],
)
def test_what_counts_as_the_same_arguments(now, expected):
    assert accepts(now, ["a", "b="]) is expected
