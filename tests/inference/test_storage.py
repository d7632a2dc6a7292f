import hashlib
import os
import stat
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray

import bayesrel as br
from bayesrel.inference import storage
from bayesrel.tables import dates
from tests.helpers import fitted, lifetimes, posix_only, replacement, strict_json
from tests.processes import command, python


@pytest.fixture
def saved(tmp_path):
    fitted("ball_bearings").save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


def test_custom_priors_give_the_same_decision_in_a_new_process(tmp_path):
    model = br.Weibull(priors={"shape": br.between(1, 4), "b10": br.between(3, 40)})
    fit = model.fit(lifetimes(time=[12, 25, 31, 44], unit=["a", "é", "", "007"]))
    fit.save(tmp_path / "fit.nc")
    flags = "--policy age-replacement --preventive-cost 1 --failure-cost 5 --json"
    assert (
        strict_json(command("plan", tmp_path / "fit.nc", *flags.split()).stdout)
        == br.decide(fit, replacement()).to_dict()
    )
    loaded = br.load(tmp_path / "fit.nc")
    assert loaded.model.priors == model.priors
    assert loaded.records["unit"].tolist() == ["a", "é", "", "007"]
    assert np.array_equal(loaded.draws["shape"], fit.draws["shape"])


def test_it_is_plain_netcdf(saved):
    with xarray.open_dataset(saved, group="posterior", engine="h5netcdf") as posterior:
        assert dict(posterior["shape"].sizes) == {"chain": 4, "draw": 1000}


def test_damage_anywhere_is_noticed(saved):
    whole = saved.read_bytes()
    flipped = [
        whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :] for at in range(0, len(whole), len(whole) // 40)
    ]
    for content in [b"", whole[:100], whole[: len(whole) // 2], whole[:-1], *flipped]:
        saved.write_bytes(content)
        with pytest.raises(br.InputError, match=r"fit\.nc.*damaged"):
            br.load(saved)


def test_hdf5_never_sees_a_file_without_a_good_seal(saved, monkeypatch):
    whole = saved.read_bytes()
    monkeypatch.setattr("h5netcdf.File", lambda *_, **__: pytest.fail("HDF5 was given the file"))
    ends = [*range(300), *range(300, len(whole), 4999), *range(len(whole) - 90, len(whole))]
    for content in [*(whole[:end] for end in ends), whole + b"\n", whole[:-81] + bytes(81)]:
        saved.write_bytes(content)
        with pytest.raises(br.InputError, match=r"fit\.nc.*damaged"):
            br.load(saved)


@pytest.mark.parametrize("sealed", [False, True])
def test_a_cut_fit_ends_the_command_with_status_2(saved, sealed):
    """With a seal that matches, the cut file does reach HDF5."""
    cut = saved.read_bytes()[:5000]
    saved.write_bytes(cut + (storage._SEAL + hashlib.sha256(cut).hexdigest().encode()) * sealed)
    done = python("-m", "bayesrel", "predict", saved)
    assert done.returncode == 2
    assert done.stderr.startswith(f"Error: {saved}: the file is damaged")


@pytest.mark.parametrize("library", ["earliest", "latest"])
def test_a_newer_format_with_no_seal_of_ours_asks_for_an_upgrade(tmp_path, library):
    with h5py.File(tmp_path / "new.nc", "w", libver=library) as file:
        file.attrs["bayesrel_format"] = 99
    with pytest.raises(br.InputError, match=r"format 99.*Upgrade"):
        br.load(tmp_path / "new.nc")


def test_a_newer_format_asks_for_an_upgrade(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(storage, "FORMAT_VERSION", 99)
        fitted("ball_bearings").save(tmp_path / "new.nc")
    with pytest.raises(br.InputError, match=r"format 99.*Upgrade"):
        br.load(tmp_path / "new.nc")
    (tmp_path / "new.nc").write_bytes((tmp_path / "new.nc").read_bytes()[:-81])
    with pytest.raises(br.InputError, match=r"format 99.*Upgrade"):
        br.load(tmp_path / "new.nc")


@pytest.mark.parametrize("mode", [0o600, 0o666])
@posix_only
def test_saving_follows_a_link_and_keeps_the_mode(saved, mode):
    saved.chmod(mode)
    (link := saved.with_name("link.nc")).symlink_to(saved.name)
    fitted("generator_fans").save(link)
    assert link.is_symlink()
    assert stat.S_IMODE(saved.stat().st_mode) == mode
    assert br.load(saved).mode == fitted("generator_fans").mode


@posix_only
def test_saving_keeps_the_owner(saved):
    saved.chmod(0o666)
    if os.getuid() == 0:
        os.chown(saved, 1234, 5678)
    before = saved.stat()
    fitted("generator_fans").save(saved)
    assert (saved.stat().st_uid, saved.stat().st_gid) == (before.st_uid, before.st_gid)


def test_a_read_only_file_is_refused_before_the_fit(saved):
    before = saved.read_bytes()
    saved.chmod(0o444)
    done = command("fit", br.dataset("generator_fans"), "--out", saved)
    assert done.returncode == 2
    assert done.stderr.startswith(f"Error: {saved} is read-only")
    assert saved.read_bytes() == before


def test_a_failed_save_leaves_the_old_file_whole(saved, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    before = saved.read_bytes()
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(br.InputError, match="No space left"):
        fitted("generator_fans").save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


@pytest.mark.parametrize(
    "path", sorted((Path(__file__).parent / "saved").glob("*.nc")), ids=lambda path: path.stem
)
def test_fits_of_every_released_format_open_whole(path):
    """Each file lies beside what it held when it was saved. Never regenerate either."""
    fit, then = br.load(path), strict_json(path.with_suffix(".json").read_text(encoding="utf-8"))
    now = fit.to_dict()
    # That count is worked out from the records, and was not in the JSON of those releases.
    now.get("records", {}).pop("in_service", None)
    for key in ("model", "records", "mode", "diagnostics", "seed", "time_unit", "warnings"):
        assert now.get(key) == then.get(key)
    assert now.get("weights") == then.get("weights")
    assert now["adequacy"]["verdict"] == then.get("adequacy", {"verdict": "unchecked"})["verdict"]
    for part in ("parameters", "highlights"):
        for name, summary in then[part].items():
            assert now[part][name] == pytest.approx(summary, rel=1e-4)
    for group, held in then.get("groups", {}).items():
        for name, summary in held.items():
            assert now["groups"][group][name] == pytest.approx(summary, rel=1e-4)
    if "options" in then:
        assert then["options"].items() <= now["options"].items()
        assert then["conditions"] == now["conditions"]
    else:
        assert fit.model.priors


def test_a_saved_drift_keeps_its_periods_and_today_s_level():
    fit = br.load(Path(__file__).parent / "saved" / "format-5-drift.nc")
    assert (fit.model._drift_periods.name, len(fit.draws["drift_effect"])) == ("a month", 13)
    today = fit.draws["rate"] * fit.draws["level_today"]
    assert fit.hazard(1).mean == pytest.approx(today.mean())
    assert fit.repairs(100).mean == pytest.approx(100 * today.mean(), rel=0.05)


def test_a_fit_keeps_its_calendar_and_an_old_one_the_meaning_of_a_late_start():
    saved = Path(__file__).parent / "saved"
    fit = br.load(saved / "format-4-dated-bursts.nc")
    assert (dates.iso(fit.records._days.max()), len(fit.draws["period_effect"])) == ("2024-12-31", 7)
    assert br.load(saved / "format-1-delay-time.nc").model.late_entry is False
