import shutil
import stat
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import matplotlib
import pytest

import bayesrel as br
from bayesrel.inference import density
from bayesrel.sampling import cache, compiler, frame, native
from tests.helpers import lifetimes, posix_only
from tests.processes import python

FIT = """
import sys, pandas, bayesrel
fit = bayesrel.Exponential().fit(pandas.DataFrame({"time": [float(age) for age in sys.argv[1:]]}))
print(fit.draws["scale"].mean(), "pymc" in sys.modules)
"""


def fit_with(folder, ages=(3, 5, 9), **environment):
    """The posterior mean from a new process, and whether it had to compile."""
    done = python("-c", FIT, *ages, BAYESREL_CACHE_DIR=str(folder), **environment)
    assert done.returncode == 0, done.stderr
    mean, compiled = done.stdout.split()
    return float(mean), compiled == "True"


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    """A cache that two processes filled at once, and the answer that both gave."""
    folder = tmp_path_factory.mktemp("cache") / "new"
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(fit_with, [folder, folder])
    assert first[0] == second[0]
    return folder, first[0]


def test_a_warm_fit_needs_no_pymc_even_for_new_data(filled):
    folder, mean = filled
    assert fit_with(folder) == (mean, False)
    other, compiled = fit_with(folder, (3000, 5000, 9000, 7000))
    assert other > 500 * mean
    assert not compiled


@posix_only
def test_it_is_private(filled):
    entry = min((filled[0] / "compiled").iterdir())
    assert [stat.S_IMODE(path.stat().st_mode) for path in (filled[0], entry.parent, entry)] == [
        0o700,
        0o700,
        0o600,
    ]


@pytest.fixture
def fit_here(monkeypatch):
    """As `fit_with`, in this process, which is spared the import of PyMC."""

    def fit(folder):
        monkeypatch.setenv("BAYESREL_CACHE_DIR", str(folder))
        monkeypatch.setattr(density, "_in_process", {})
        frame._linked.cache_clear()
        with mock.patch.object(compiler, "compile_density", wraps=compiler.compile_density) as compiling:
            fitted = br.Exponential().fit(lifetimes(time=[3.0, 5.0, 9.0]))
        return fitted.draws["scale"].mean(), compiling.called

    return fit


def test_damage_costs_only_time_and_is_mended(filled, fit_here, tmp_path):
    folder = shutil.copytree(filled[0], tmp_path / "copy")
    for entry in (folder / "compiled").iterdir():
        entry.write_bytes(entry.read_bytes()[:-500] + bytes(500))
    assert fit_here(folder) == (filled[1], True)
    assert fit_with(folder) == (filled[1], False)


def test_an_unwritable_place_costs_only_time(filled, fit_here, tmp_path):
    (tmp_path / "file").touch()
    assert fit_here(tmp_path / "file" / "cache") == (filled[1], True)


def test_code_that_goes_wrong_once_linked_is_not_kept_and_the_user_is_told(code, monkeypatch, caplog):
    monkeypatch.setattr(native, "load", lambda code: "linked")
    built = mock.Mock(code=lambda: code)
    assert cache.compiled("two", lambda: built, lambda linked: False) is built
    assert cache.read("two") is None
    assert "cannot be kept between runs" in caplog.text
    native._given_up.clear()


def test_threads_that_start_together_share_one_kernel(filled, monkeypatch):
    monkeypatch.setenv("BAYESREL_CACHE_DIR", str(filled[0]))
    frame._linked.cache_clear()
    with ThreadPoolExecutor(4) as pool:
        kernels = list(pool.map(frame.kernel, ["transformed"] * 4))
    assert len({kernel.address for kernel in kernels}) == 1


def unwritable_home(folder):
    """Variables for a home below a file, where not even root can write."""
    (folder / "file").touch()
    home = str(folder / "file" / "home")
    return {"HOME": home, "XDG_CACHE_HOME": home, "MPLCONFIGDIR": matplotlib.get_cachedir()}


def test_a_warm_fit_needs_no_home(filled, tmp_path):
    assert fit_with(filled[0], **unwritable_home(tmp_path)) == (filled[1], False)


@pytest.mark.calibration
def test_compiling_needs_no_home(filled, tmp_path):
    assert fit_with(tmp_path / "cache", **unwritable_home(tmp_path)) == (filled[1], True)


@pytest.mark.calibration
def test_the_users_pytensor_settings_change_nothing(filled, tmp_path):
    (tmp_path / "rc").write_text(
        "[global]\nfloatX = float32\nwarn_float64 = warn\ncast_policy = numpy+floatX\n"
    )
    assert fit_with(tmp_path / "cache", PYTENSORRC=str(tmp_path / "rc")) == (filled[1], True)


@pytest.fixture
def code(tmp_path, monkeypatch):
    """That of an entry named "one", in a cache of its own."""
    monkeypatch.setenv("BAYESREL_CACHE_DIR", str(tmp_path))
    code = native.Code(b"\n\x00code", "entry", [], ["x"])
    assert cache.write("one", code)
    return code


def test_an_entry_is_refused_under_another_name(code):
    assert cache.read("one") == code
    shutil.copy(cache.folder() / "one", cache.folder() / "two")
    assert cache.read("two") is None


@posix_only
def test_an_entry_is_refused_if_others_may_write_it(code):
    (cache.folder() / "one").chmod(0o666)
    assert cache.read("one") is None
    assert cache.write("one", code)
    assert cache.read("one") == code


def test_another_library_version_has_another_key(monkeypatch):
    before = cache.key("model")
    monkeypatch.setattr(cache, "version", lambda name: "0.0")
    monkeypatch.setattr(cache, "_surroundings", cache._surroundings.__wrapped__)
    monkeypatch.setattr(cache, "edition", cache.edition.__wrapped__)
    assert cache.key("model") != before


@pytest.mark.slow
@pytest.mark.parametrize(
    "fault",
    [
        "import platform; platform.system = lambda: 'Darwin'",
        "from bayesrel.sampling import sampler; sampler._KNOWN_NUTPIE = '0.0.'",
    ],
)
def test_without_the_private_parts_a_fit_takes_the_public_route_and_says_so_once(filled, fault):
    done = python("-c", fault + 2 * FIT, 3, 5, 9, BAYESREL_CACHE_DIR=str(filled[0]))
    assert done.stderr.count("slower route") == 1, done.stderr
    assert [float(line.split()[0]) for line in done.stdout.splitlines()] == [
        pytest.approx(filled[1], rel=1e-9)
    ] * 2
