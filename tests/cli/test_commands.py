import signal
import subprocess
import sys
from dataclasses import replace

import pytest

import bayesrel as br
from bayesrel.inference.diagnostics import Diagnostics
from tests.helpers import fitted, posix_only, strict_json
from tests.processes import command, python

POLICY = ["--policy", "age-replacement", "--preventive-cost", "1", "--failure-cost", "5"]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("fits") / "fit.nc"
    fitted("power_transformers").save(path)
    return path


def test_the_main_job_is_plain_and_quiet(saved, tmp_path):
    done = python(
        "-m", "bayesrel", "plan", "power_transformers.csv", *POLICY, "--out", "result", cwd=tmp_path
    )
    assert done.returncode == 0
    assert "1,650 units: 318 failures, 1,332 censored, 1,158 late entries" in done.stdout
    assert "Replace at age 42." in done.stdout
    assert "If the model held, this would save about 50%" in done.stdout
    expected = ("There is no", "Wrote", "Warning: The records contradict the weibull model.")
    assert all(line.endswith("...") or line.startswith(expected) for line in done.stderr.splitlines())
    assert "Check: contradicted" in done.stdout
    written = {path.name for path in (tmp_path / "result").iterdir()}
    plots = {
        f"{kind}.png"
        for kind in ("cost", "survival", "probability", "hazard", "adequacy", "predictive", "priors")
    }
    assert written == {"report.html", "result.json", "fit.nc", *plots}


def test_where_replacing_early_does_not_pay_it_says_so():
    done = command("plan", br.dataset("generator_fans"), *POLICY)
    assert "replacing early does not pay" in done.stdout
    assert "Warning: This choice rests on extrapolation" in done.stderr


def test_json_is_one_strict_object(saved):
    result = strict_json(
        command("plan", saved, *POLICY, "--criterion", "cvar", "--level", "0.8", "--json").stdout
    )
    assert set(result["parameters"]["shape"]) == {"mean", "median", "sd", "lower", "upper"}
    assert result["diagnostics"]["ess"] > 1000
    assert result["decision"]["risk"]["level"] == 0.8
    assert result["decision"]["cost_rate"]["mean"] < result["decision"]["baseline_cost_rate"]["mean"]


def test_flags_reach_the_fit(tmp_path):
    (tmp_path / "a.csv").write_text("run;why\n1,5;x\n2,5;x\n4;ok\n")
    flags = "--column time=run --column failed=why --event x=failed --event ok=censored --prior shape=1,4 --seed 5"
    assert command("fit", "a.csv", *flags.split(), "--out", "a.nc", cwd=tmp_path).returncode == 0
    fit = br.load(tmp_path / "a.nc")
    assert (fit.records["lower"].tolist(), fit.sampling.seed) == ([1.5, 2.5, 4], 5)
    assert fit.model.priors == {"shape": br.between(1, 4)}


@pytest.mark.parametrize("arguments", [["--help"], ["plan", "--help"], ["models"], ["plan", "FIT", *POLICY]])
def test_no_sampler_is_imported(saved, arguments):
    done = python(
        "-X", "importtime", "-m", "bayesrel", *[saved if word == "FIT" else word for word in arguments]
    )
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0
    assert "typer" in imported
    assert not imported & {"pymc", "pytensor", "arviz", "nutpie", "numba"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fit", "missing.csv"], "no such file"),
        (["fit", "FIT", "--out", "FIT"], "is an input"),
        (["fit", "ball_bearings.csv", "--prior", "shape=4"], "needs these numbers"),
        (["plan", "FIT", *POLICY, "--model", "gamma"], "cannot change"),
        (["plan", "FIT", *POLICY, "--prior", "shape=1,2"], "cannot change"),
        (["plan", "FIT", *POLICY[:4]], "needs failure_cost"),
        (["plan", "FIT"], "--policy"),
        (["example", "weibul"], "Did you mean"),
    ],
)
def test_bad_input_exits_2_with_no_traceback(saved, arguments, message):
    done = command(*[saved if word == "FIT" else word for word in arguments])
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert "Traceback" not in done.stderr


def test_an_untrusted_fit_exits_3_unless_forced(tmp_path):
    replace(fitted("ball_bearings"), diagnostics=Diagnostics(1.2, 9, 9, 0)).save(tmp_path / "bad.nc")
    done = command("plan", tmp_path / "bad.nc", *POLICY, "--json")
    assert done.returncode == 3
    assert "decision" not in strict_json(done.stdout)
    assert command("plan", tmp_path / "bad.nc", *POLICY, "--force").returncode == 0


def test_an_example_is_copied_with_its_data_and_never_over_another(tmp_path):
    assert "weibull/known" in command("example").stdout
    assert command("example", "weibull", "mine", cwd=tmp_path).returncode == 0
    assert (tmp_path / "mine" / "power_transformers.csv").exists()
    assert "Replace at age 41." in command("run", "mine/study.toml", cwd=tmp_path).stdout
    assert command("example", "weibull", "mine", cwd=tmp_path).returncode == 2


@posix_only
def test_ctrl_c_stops_sampling_cleanly(tmp_path):
    arguments = ["fit", br.dataset("power_transformers"), "--draws", "1000000", "--out", tmp_path / "fit.nc"]
    with subprocess.Popen(
        [sys.executable, "-m", "bayesrel", *arguments], stderr=subprocess.PIPE, text=True
    ) as running:
        while (line := running.stderr.readline()) and not line.startswith("Sampling"):
            pass
        with pytest.raises(subprocess.TimeoutExpired):
            running.wait(2)
        running.send_signal(signal.SIGINT)
        assert running.stderr.read().strip() == "Stopped."
    assert running.returncode == 130
    assert list(tmp_path.iterdir()) == []
