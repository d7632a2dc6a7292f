"""Whatever a study or a structure holds, it gives a result or an `InputError`.

For a longer search, set BAYESREL_EXAMPLES to the number of examples for each test.
"""

import contextlib
import os
import re
import tomllib

import pytest
import tomli_w
from hypothesis import example, given, settings
from hypothesis import strategies as st

import bayesrel as br
from bayesrel.core import priors
from bayesrel.decision.information import Trial
from bayesrel.decision.risk import Constraints
from bayesrel.inference.fit import Sampling
from bayesrel.study import catalogue, sections
from bayesrel.study.study import SECTIONS, Study
from bayesrel.systems import diagrams, language

search = settings(max_examples=int(os.environ.get("BAYESREL_EXAMPLES", "100")))

STUDIES = [path.read_bytes() for path in catalogue.examples().values()]
OPTIONS = {
    "data": [sections.Data],
    "model": br.Model.members().values(),
    "policy": br.Policy.members().values(),
    "risk": [Constraints, br.CVaR],
    "sampling": [Sampling],
    "compare": [sections.Compare],
    "trial": [Trial],
    "forecast": [sections.ForecastSection],
    "system": [sections.System],
}
WORDS = st.sampled_from(
    [
        *SECTIONS,
        *priors.FAMILIES,
        *("name", "self", "cls", "parameters", "criterion", "structure", "weibull", "shape", "scale"),
        *("between", "distribution", "mu", "sigma", "min", "max", "", "~nobody/x", "\0", "a=1", "1,2", "nan"),
    ]
)
NUMBERS = st.sampled_from([0, 1, -1, 2, 0.5, 1e308, 5e-324, 10**400]) | st.floats() | st.integers()
VALUES = st.recursive(
    NUMBERS | WORDS | st.booleans() | st.text(max_size=5) | st.dates() | st.datetimes() | st.times(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=4,
)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("study") / "study.toml"

    def checked(content):
        path.write_bytes(content)
        try:
            assert isinstance(Study.read(path), Study)
        except br.InputError as error:
            assert str(error).startswith(f"{path}: ")

    return checked


@st.composite
def spliced(draw):
    """A study of the catalogue with some bytes replaced."""
    study = draw(st.sampled_from(STUDIES))
    at = draw(st.integers(0, len(study)))
    return study[:at] + draw(st.binary(max_size=4)) + study[at + draw(st.integers(0, 20)) :]


@search
@given(st.binary() | st.text().map(str.encode) | spliced())
@example(b"a = " + b"[" * 5000)
@example(b"a = " + b"9" * 5000)
@example(b"[model]\nname" + b".a" * 1500 + b" = 1\n[data]\nfile = 'a'")
@example(b"[data]\nfile" + b".a" * 1500 + b" = 1")
@example(b"[data]\nfile = 0x" + b"f" * 5000)
@example(b"[data]\nfile = '~nobody/a.csv'")
@example(b"data.file = 'a'\nmodel.priors.shape = { distribution = 'Gamma', alpha = 1, beta = %d }" % 10**30)
@example(b"model.parameters.self = 1")
@example(b"data.file = 'a'\nmodel.covariates = [[1]]")
@example(b"\xff\xfe\x00\xd8")
def test_any_bytes_as_a_study(read, content):
    read(content)


def tables_in(value):
    if isinstance(value, dict):
        yield value
    if isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from tables_in(inner)


@st.composite
def altered(draw):
    """A study of the catalogue in which a key, real or not, has any value."""
    study = tomllib.loads(draw(st.sampled_from(STUDIES)).decode())
    if draw(st.booleans()):
        table = draw(st.sampled_from(list(tables_in(study))))
        keys = st.sampled_from([*table, "name"]) | WORDS
    else:
        section = draw(st.sampled_from(list(OPTIONS)))
        table = study.setdefault(section, {})
        kinds = [kind for kind in OPTIONS[section] if getattr(kind, "name", None) == table.get("name")]
        keys = st.sampled_from([key for kind in kinds or OPTIONS[section] for key in kind.model_fields])
    table[draw(keys)] = draw(VALUES)
    return tomli_w.dumps(study).encode()


@search
@given(altered())
def test_any_value_in_a_study(read, content):
    read(content)


GATES = ["series({})", "parallel({})", "standby({})", "paths([{}], [a])", "k_out_of_n(2, {})"]
SOUND = st.recursive(
    st.sampled_from(["a", "b", "block"]),
    lambda inner: st.builds(
        str.format,
        st.sampled_from(GATES),
        st.lists(
            st.builds("{}{}".format, st.sampled_from(["", "", "1 * ", "3 * "]), inner), min_size=1, max_size=3
        ).map(", ".join),
    ),
    max_leaves=8,
)
SLIPS = st.sampled_from(["", "c", "0", "-1", "1.5", "'a'", "9" * 30, "70 * ", "k=", *"+*,.()[]\n#:"])
EXPRESSIONS = SOUND | st.builds(
    lambda text, at, slip: text[:at] + slip + text[at + 1 :], SOUND, st.integers(0, 40), SLIPS
)


@search
@given(EXPRESSIONS | st.text(), EXPRESSIONS)
@example("a" + " + a" * 900, "")
@example("series(" * 199 + "a" + ")" * 199, "")
@example("series(" * 150 + "block" + ")" * 150, "series(" * 150 + "a" + ")" * 150)
@example("parallel(series(100 * a), series(100 * b))", "")
@example("series(0x" + "f" * 5000 + ")", "")
@example("\ud800", "")
def test_any_text_as_a_structure(structure, block):
    """A structure that is accepted works when all its units do, and not when none does."""
    blocks = {"block": block} if "block" in structure else {}
    components = {"a", "b"} & set(re.findall(r"\w+", " ".join([structure, *blocks.values()])))
    with contextlib.suppress(br.InputError):
        root = language.parse(structure, sorted(components), blocks).root
        diagram = diagrams.Compiler(root).diagrams(root)[-1]
        assert root.components <= components
        assert diagram.fold(0, 1, lambda _, down, up: up) == 1
        assert diagram.fold(0, 1, lambda _, down, up: down) == 0
