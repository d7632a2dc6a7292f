"""Help, and the flags that a command declares for one command line."""

import re
import shlex

import pytest
from typer.testing import CliRunner

import bayesrel as br
from bayesrel.cli import flags
from bayesrel.cli.commands import COMMANDS, app
from tests.processes import python

each_command = pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command.name)


@pytest.fixture(autouse=True)
def eighty_columns(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


def run(*words):
    return CliRunner().invoke(app, words, catch_exceptions=False)


def listed(*words):
    return set(re.findall(r"(?m)^  (--[\w-]+)", run(*words).output))


@each_command
def test_help_fits_a_screen_and_its_example_has_real_flags(command):
    lines = run(command.name, "--help").output.splitlines()
    assert "Example:" in lines
    assert len(lines) <= 80
    assert max(map(len, lines)) <= 80
    assert run(*shlex.split(command.example), "--help").exit_code == 0


@each_command
def test_every_flag_is_listed_somewhere(command):
    shown = listed(command.name, "--help-all" if command.sections else "--help")
    assert shown == {flags.spelling(key) for key in command.flags()}


def test_a_named_model_or_policy_adds_its_own_flags():
    added = listed("plan", "--policy=control-limit", "--model", "gamma-process", "-h") - listed("plan", "-h")
    assert {"--limit", "--hidden-failure", "--random-effects", "--covariate"} <= added
    assert not {"--age", "--knots", "--fixed"} & added
    with pytest.raises(br.InputError, match="Did you mean 'weibull'"):
        run("fit", "--model", "weibul", "--help")


def test_a_switch_is_shown_without_a_value():
    assert re.search(r"(?m)^  --json {2,}Print", run("plan", "--help").output)


@pytest.mark.parametrize("section", ["model", "policy"])
def test_a_flag_means_the_same_whether_or_not_its_member_is_named(section):
    every = flags.of_section(section)
    others = {key for other in ("data", "sampling", "risk", "trial") for key in flags.fields(other)}
    for name, member in flags.family(section).members().items():
        if member.__module__.startswith("bayesrel."):
            own = flags.of_section(section, {section: [name]})
            assert [key for key in own if own[key].spellings != every[key].spellings] == []
            assert not own.keys() & others


def test_a_flag_of_another_policy_is_refused_by_the_study():
    with pytest.raises(br.InputError, match="Unknown age-replacement option 'limit'"):
        run("plan", "fans.csv", "--policy", "age-replacement", "--limit", "3")


PLAN = "plan ball_bearings.csv --policy age-replacement --preventive-cost 1 --failure-cost 5"
STEP = "policies adaptive, economic-life and joint-replacement, and of the model proportional-hazards"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{PLAN} --step 2", f"age-replacement option 'step'.*{STEP}"),
        (f"{PLAN} --step 2 --model lognormal", f"age-replacement option 'step'.*{STEP}"),
        (f"{PLAN} --step 2 --model auto", STEP),
        (f"{PLAN} --restoration 0.5", "policy imperfect-pm, and of the model three-stage"),
        (f"{PLAN} --limit 3", "option of the polic.* control-limit"),
        (
            f"{PLAN} --burst-period 3",
            "weibull option 'burst_period'. It is an option of the model.* power-law",
        ),
        ("fit ball_bearings.csv --phases 2", "option of the model condition"),
        ("fit ball_bearings.csv --model markov --covariate load", "option of the models .*weibull"),
        ("compare ball_bearings.csv --model weibull,gamma --phases 2", "option of the model condition"),
        ("forecast ball_bearings.csv --limit 3", "--limit needs a policy.*control-limit"),
    ],
)
def test_a_misplaced_flag_is_refused_with_those_that_take_it(line, message):
    with pytest.raises(br.InputError, match=message):
        run(*line.split())


@pytest.mark.parametrize("policy", ["control-limit", "periodic-inspection"])
def test_missing_costs_are_all_named_in_a_whole_command(policy):
    typed = f"plan 'my wear.csv' --policy {policy} --preventive-cost 2"
    with pytest.raises(br.InputError) as caught:
        run(*shlex.split(typed))
    assert str(caught.value).endswith(f"bayesrel {typed} --inspection-cost COST --failure-cost COST")


def test_a_plan_imports_only_its_own_model_and_policy():
    line = "plan --parameter shape=2 --parameter scale=9 --policy age-replacement --preventive-cost 1 --failure-cost 5"
    done = python("-X", "importtime", "-m", "bayesrel", *line.split())
    assert "Replace at age" in done.stdout
    unused = r"zoo\.(?:degradation|delay_time|repairable)|h5py|matplotlib|scipy\.(?:cluster|integrate|stats)"
    assert re.findall(unused, done.stderr) == []


@pytest.mark.parametrize("arguments", [["--help"], ["--version"], ["run", "--help"]])
def test_the_first_words_import_no_scientific_library(arguments):
    done = python("-X", "importtime", "-m", "bayesrel", *arguments)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0
    assert not imported & {"numpy", "bayesrel.core.options"}
