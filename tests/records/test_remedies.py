"""Each remedy of a question is applied, and the table must then read, or meet a different question."""

import io
import re
from pathlib import Path

import pandas as pd
import pytest

import bayesrel as br
from bayesrel.tables.questions import DATE, GRADES, NAME, Question

HERE = Path(__file__).parent
WATCH = {"records_began": "2024-01-01", "as_of": "2024-12-31"}
STATES = br.Markov(states={"up": 1, "down": 0})
STOPS = "unit,stopped,restored | a,2024-02-01 08:00,2024-02-01 09:00 | a,2024-03-01 08:00,2024-03-01 10:00"
LOG = "unit,date,event | a,2024-02-01,failure | a,2024-03-01,failure | b,2024-04-01,failure"
LIFE, POWER, WEAR, GRADED, PLANT = (
    br.Weibull(),
    br.PowerLaw(),
    br.WienerProcess(),
    br.Condition(),
    br.Availability(),
)
TABLES = [
    (LIFE, "age,status | 3,1 | 5,0", {}),
    (LIFE, "age,failed | 3,1 | 5,2", {}),
    (LIFE, "age,failed | 3,BRK | 5,ok | 6,XX", {}),
    (LIFE, "age,failed | 3,BRK | 5,ok", {"events": {"BRK": "bust"}}),
    (LIFE, "age,failed | 3,0 | 5,4 | 6,7", {}),
    (LIFE, "age,failed,censored | 3,yes,no | 5,no,yes", {}),
    (LIFE, "age,broke | 3,1 | 5,0", {}),
    (LIFE, "age,preventive | 3,1 | 5,0", {}),
    (LIFE, "age,why | 3,wear | 5,shock", {"columns": {"failed": "why", "mode": "why"}}),
    (LIFE, "age,life,failed | 3,4,1", {}),
    (LIFE, "time,lower,upper | 3,1,4", {}),
    (LIFE, "age,failed,sample size | 3,1,50 | 6,1,50", {}),
    (LIFE, "age,failed,trunc_age | 3,1,9 | 6,1,8", {}),
    (LIFE, "age,failed,cancelled | 3,1,no | 6,1,yes", {}),
    (LIFE, "age,UoM,failed | 2,km,1 | 3,H,1", {}),
    (LIFE, "age,UoM,failed | 2,H,1 | 3,shifts,1", {}),
    (LIFE, 'age,failed | "1,200",1 | "2,400",0', {}),
    (LIFE, "age,failed | 3,1 | x,1 | y,0 | 4,0", {}),
    (LIFE, "age,failed | 3,1 | 4,0,7 | 5,1", {}),
    (LIFE, "1,2 | 3,1", {}),
    (LIFE, "age,failed | 3,1", {"header_row": 7}),
    (LIFE, "age,failed | 3,1", {"sheet": "x"}),
    (LIFE, "âge,failed | 3,1", {"encoding": "ascii"}),
    (LIFE, "age,failed | 3,1", {"as_of": "2024-01-01"}),
    (LIFE, "age,failed | 3,1", {"wide": "returns"}),
    (LIFE, "age,failed | 3,1", {"where": "site=a"}),
    (LIFE, "age,failed | 3,1", {"where": "age=4"}),
    (LIFE, "age,failed | 3,1", {"costs": "price"}),
    (LIFE, "age,failed | 3,1", {"columns": {"time": "run"}}),
    (LIFE, "age,failed | 3,1", {"columns": {"tim": "age"}}),
    (LIFE, "age,failed | 3,1", {"columns": {"time": "age", "entry": "age"}}),
    (LIFE, "age | 3", {"events": {"BRK": "failed"}}),
    (LIFE, "age,failed | 3,x", {"events": {"x": "ignore"}}),
    (LIFE, "installed,failure date | 01/02/2020,03/04/2020", {}),
    (LIFE, "installed,failure date | 2020-01-01,2021-01-01 | 2020-01-01,", {}),
    (LIFE, "installed,removed | 2020-01-01,2021-01-01", {}),
    (LIFE, "installed,failure date | 2020-01-01,2021-01-01", {"time_unit": "km"}),
    (LIFE, LOG, {}),
    (LIFE, LOG.replace("03-01", "02-01"), WATCH),
    (LIFE, LOG.replace("failure", "repair"), WATCH),
    (LIFE, LOG, WATCH | {"after_failure": "retired"}),
    (LIFE, "unit,date,event | a,2024-02-01,failure", WATCH),
    (LIFE, "km,failed,seen | 3,1,2020-01-05", {"columns": {"time": "km", "date": "seen"}}),
    (LIFE, "days,failed,seen | 3,1,2020-01-05", {"columns": {"date": "seen"}, "as_of": "2024-12-31"}),
    (br.Poisson(), "exposure,count,seen | 3,1,01/02/2020 | 3,2,01/03/2020", {"columns": {"date": "seen"}}),
    (
        br.Poisson(),
        "exposure,count,seen | 3,1,2020-02-01",
        {"columns": {"date": "seen"}, "as_of": "2024-12-31"},
    ),
    (LIFE, "tests,failures | 30,1 | 40,2", {}),
    (POWER, LOG, {}),
    (POWER, LOG, WATCH | {"after_failure": "renewed"}),
    (POWER, LOG, WATCH | {"wide": "returns"}),
    (POWER, LOG, WATCH | {"register": pd.DataFrame({"unit": ["a"]})}),
    (POWER, LOG, {"as_of": "2024-12-31", "register": pd.DataFrame({"unit": [*"abc"]})}),
    (POWER, LOG.replace("failure", "CM"), WATCH),
    (POWER, LOG, WATCH | {"events": {"failure": "bust"}}),
    (POWER, "pump,noticed,planned | a,2024-02-01,no | a,2024-03-01,yes | b,2024-04-01,no", {}),
    (POWER, "unit,time,event,count | a,1,replacement,2", {}),
    (WEAR, "unit,time,level,event | a,1,1, | a,2,2, | a,3,,relined | a,4,1,", {}),
    (WEAR, "unit,time,level,source | a,1,1,gauge | a,2,2,estimated | a,3,3,gauge", {}),
    (WEAR, "unit,date,level | a,2023-06-01,1 | a,2024-06-01,2", {"records_began": "2024-01-01"}),
    (GRADED, "unit,time,grade | a,0,sound | a,1,worn", {}),
    (GRADED, "unit,time,grade | a,0,1 | a,1,2 | a,2,NR | a,3,3", {}),
    (GRADED, "unit,time,grade | a,0,1 | a,1,2 | a,2,3 | b,0,1 | b,3,99", {}),
    (GRADED, "unit,time,grade,event | a,0,1, | a,1,2,painted", {}),
    (PLANT, STOPS, {}),
    (PLANT, STOPS, WATCH | {"columns": {"date": "stopped"}}),
    (PLANT, STOPS, WATCH | {"wide": "unit"}),
    (PLANT, STOPS, WATCH | {"own_windows": True}),
    (PLANT, STOPS, WATCH | {"events": {"a": "failure", "b": "replacement"}}),
    (PLANT, STOPS, WATCH | {"records_began": "2024-02-15"}),
    (PLANT, STOPS.replace("2024-02-01 09:00", ""), WATCH),
    (PLANT, "unit,stopped,duration | a,2024-02-01 08:00,3", WATCH),
    (PLANT, "opened,closed,text | 2024-02-01 08:00,2024-02-01 09:00,jam", WATCH),
    (PLANT, "date,start a,start b,duration (h) | 2024-02-01,08:00,09:00,3", WATCH),
    (PLANT, "stopped,duration | 5,3", WATCH),
    (PLANT.with_options(parts=["a"]), "part,stopped,duration | a,1,1 | b,5,1", {}),
    (STATES, "time,state | 0,up | 1,idle | 2,down", {}),
    (STATES, "date,state | 2024-01-05,up | 2024-02-01,down", WATCH),
    (br.Poisson(), "exposure,count | 5,1", {"events": {"a": "failure"}}),
    (br.Binomial(), "demands,failures | 5,1", {"events": {"a": "failure"}}),
]
FILES = [
    (PLANT, "logs/status_log.csv", {}),
    (PLANT, "logs/running_rows.csv", WATCH),
    (GRADED, "logs/not_inspected.csv", {}),
    (br.Condition(grades="5,4,3,2,1"), "logs/grade_zero.csv", {}),
    (LIFE, "logs/log.parquet", {}),
    (LIFE, "cases/cause_codes.csv", {}),
    (LIFE, "cases/far_date.csv", {}),
]
ANSWERS = {"as_of": "2024-12-31", "records_began": "2020-01-01", "grades": "sound,worn,1,2,nr,3,99,5,4,0"}


def question_of(model, path, options):
    try:
        model.adapted(model.read(path, **options))
    except br.InputError as error:
        return error
    return None


def answered(given):
    """The user's own answer in place of each blank."""
    return {key: ANSWERS[key] if str(value) in (DATE, GRADES) else value for key, value in given.items()}


@pytest.mark.parametrize(("model", "text", "options"), TABLES + FILES)
def test_every_remedy_works(tmp_path, model, text, options):
    path = HERE / text
    if " | " in text:
        path = tmp_path / "records.csv"
        path.write_text(text.replace(" | ", "\n"), encoding="utf-8")
    question = question_of(model, path, options)
    assert isinstance(question, Question)
    assert question.cause
    # Only the user knows which column is meant by NAME, and these tables have none to offer.
    remedies = [remedy for remedy in question.remedies if NAME not in remedy.flags]
    assert remedies
    for remedy in remedies:
        changes = answered(remedy.model)
        other = br.Model.named(changes.pop("name"))() if "name" in changes else model.with_options(**changes)
        later = question_of(other, path, answered(remedy.applied_to(options)))
        assert later is None or str(later).splitlines()[0] != str(question).splitlines()[0], remedy


@pytest.mark.parametrize(("model", "text", "options"), TABLES)
def test_a_question_offers_as_data_each_flag_that_it_advises_and_quotes_only_real_columns(
    tmp_path, model, text, options
):
    path = tmp_path / "records.csv"
    path.write_text(text.replace(" | ", "\n"), encoding="utf-8")
    question = question_of(model, path, options)
    message = re.split(r"Then see to this|Check that each column|do not use", str(question))[0]
    offered = " ".join(remedy.flags for remedy in question.remedies)
    assert set(re.findall(r"--[a-z-]+", message)) <= set(re.findall(r"--[a-z-]+", offered))
    headers = {*text.split(" | ")[0].split(","), *options.get("columns", {}).values(), "site", "price"}
    assert set(re.findall(r"(?<!--)column '([^']+)'", message)) <= headers


@pytest.mark.parametrize(
    ("header", "advice"),
    [
        ("broke", "failed=broke"),
        ("preventive", "censored=preventive"),
        ("not failed yet", "censored=not"),
        ("flag", None),
    ],
)
def test_no_hint_turns_the_meaning_round(header, advice):
    with pytest.raises(br.InputError) as error:
        br.read_lifetimes(pd.read_csv(io.StringIO(f"age,{header}\n3,1\n5,0\n6,0")))
    likely = [remedy.flags for remedy in error.value.remedies if remedy.likely]
    assert likely == [] if advice is None else advice in likely[0]


def test_a_question_has_its_rows():
    with pytest.raises(br.InputError) as error:
        br.read_lifetimes(pd.DataFrame({"age": [3, "x", 4, "y"], "failed": [1, 1, 0, 0]}))
    assert (error.value.cause, error.value.rows) == ("rows", (1, 3))
