import shutil
from pathlib import Path

import pytest

import bayesrel as br
from bayesrel.report import folder
from tests.helpers import fitted
from tests.processes import command


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    out = tmp_path_factory.mktemp("report")
    br.write_report(fitted("ball_bearings"), out)
    return out


@pytest.fixture
def used(written, tmp_path):
    return shutil.copytree(written, tmp_path / "out")


def contents(out):
    return {path.name: path.read_bytes() for path in out.iterdir()}


def test_a_reused_folder_loses_the_old_plots_and_names_what_stays(used):
    shutil.copy(used / "priors.png", used / "my-copy.png")
    (used / "predictive.png").write_bytes(b"retouched")
    flags = "--parameter shape=3 --parameter scale=10 --policy age-replacement --preventive-cost 1 --failure-cost 5"
    done = command("plan", "--model", "weibull", *flags.split(), "--out", used)
    removed, left = (line for line in done.stderr.splitlines() if "another run" in line)
    assert done.returncode == 0
    assert removed.endswith("another run: adequacy.png and priors.png.")
    assert not (used / "priors.png").exists()
    assert left.startswith("Warning: Left in")
    assert "result: fit.nc and predictive.png." in left
    assert {"fit.nc", "predictive.png", "my-copy.png"} <= contents(used).keys()


def test_a_fit_that_is_the_source_is_not_stale(used, caplog):
    with folder.writing(used, contents(used).keys() - {"fit.nc"}, used / "fit.nc"):
        pass
    assert caplog.messages == []


def test_one_read_only_file_leaves_the_whole_folder_as_it_was(used):
    before = contents(used)
    (used / "survival.png").chmod(0o444)
    with pytest.raises(br.InputError, match=r"survival\.png is read-only"):
        br.write_report(br.Weibull().given(shape=3, scale=10), used)
    assert contents(used) == before


@pytest.mark.parametrize("locked", ["result.json", "survival.png"])
def test_one_file_that_is_open_elsewhere_leaves_the_whole_folder_as_it_was(used, monkeypatch, locked):
    before = contents(used)
    real = Path.replace

    def replace(path, target):
        if target.name == locked:
            raise PermissionError(13, "Access is denied")
        return real(path, target)

    monkeypatch.setattr(Path, "replace", replace)
    with pytest.raises(br.InputError, match=f"{locked}: cannot be replaced.*close it"):
        br.write_report(br.Weibull().given(shape=3, scale=10), used)
    assert contents(used) == before
