import base64
import html
import os
import re
import shutil
from dataclasses import replace

import pandas as pd
import pytest

import bayesrel as br
from bayesrel.study import catalogue, sections
from tests.helpers import replacement, strict_json

NAME = "<script>alert(1)</script> $a_$"
SECTIONS = ["recommendation", "cost", "records", "robust", "Diagnostics"]


@pytest.fixture(scope="module")
def reported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    table = pd.DataFrame({"run": [12, 25, 31, 44, 60, 38], "why": list("xxxxrx"), "unit": [NAME, *"bcdef"]})
    table.to_csv(folder / "a&b.csv", index=False)
    options = {"time": "run", "failed": "why", "events": {"x": "failed", "r": "running"}, "time_unit": NAME}
    fit = br.Weibull().fit(br.read_lifetimes(folder / "a&b.csv", **options), seed=4)
    decision = br.decide(
        replace(fit, warnings=("Mind the <gap>.",)), replacement(failure_cost=br.between(4, 9)), br.CVaR(0.8)
    )
    br.write_report(decision, folder)
    return decision, folder, (folder / "report.html").read_text(encoding="utf-8")


def test_the_page_has_its_parts_in_order_and_needs_no_other_file(reported):
    decision, folder, page = reported
    titles = re.findall("<h2>(.*)</h2>", page)
    assert all(word in title for word, title in zip(SECTIONS, titles, strict=True))
    first = html.unescape(page.split("<h2>")[1])
    assert all(words in first for words in (decision.advice, "probability of a saving", "Mind the <gap>."))
    assert all(source.startswith("data:image/png") for source in re.findall('(?:src|href)="([^"]*)', page))
    assert base64.b64encode((folder / "priors.png").read_bytes()).decode() in page
    assert strict_json((folder / "result.json").read_text(encoding="utf-8")) == decision.to_dict()
    assert br.load(folder / "fit.nc").mode == decision.estimate.mode


def test_users_text_stays_text(reported):
    decision, _, page = reported
    for shown in (page, decision._repr_html_(), decision.estimate._repr_html_()):
        assert "<script" not in shown
        assert "&lt;gap&gt;" in shown


def test_the_study_on_the_page_repeats_the_run(reported):
    decision, folder, page = reported
    (folder / "study.toml").write_text(html.unescape(re.findall("(?s)<pre>(.*?)</pre>", page)[-1]))
    assert br.run(folder / "study.toml").settings == decision.settings


def test_that_study_has_any_forecast_and_trial(tmp_path):
    (tmp_path / "ages.csv").write_text("age\n3\n8\n")
    (tmp_path / "study.toml").write_text(
        "model.parameters = { shape = [2, 3], scale = [9, 12] }\n"
        'policy = { name = "age-replacement", preventive_cost = 1, failure_cost = 5 }\n'
        'forecast = { units = "ages.csv", periods = 2 }\n'
        "trial = { test_units = 5, test_time = 9 }\n"
    )
    first = br.run(tmp_path / "study.toml")
    page = br.write_report(first, tmp_path)[0].read_text(encoding="utf-8")
    (tmp_path / "again.toml").write_text(html.unescape(re.findall("(?s)<pre>(.*?)</pre>", page)[-1]))
    assert br.run(tmp_path / "again.toml").to_dict() == first.to_dict()


def test_in_a_browser_it_fits_wide_and_narrow_and_prints(reported):
    from selenium import webdriver

    if not (driver := shutil.which("chromedriver")):
        pytest.skip("chromedriver is not on the path")
    options = webdriver.ChromeOptions()
    quiet = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    for flag in [
        *quiet.split(),
        "disable-sync",
        *["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
    ]:
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        for width in (1200, 360):
            metrics = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
            browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
            browser.get((reported[1] / "report.html").as_uri())
            assert browser.execute_script("return document.documentElement.scrollWidth") <= width
            assert (
                browser.execute_script("return [...document.images].filter(i => i.naturalWidth).length") == 7
            )
        assert NAME in browser.find_element("css selector", ".lead").text
        assert browser.get_log("browser") == []
        assert base64.b64decode(browser.print_page()).startswith(b"%PDF")


@pytest.mark.calibration
@pytest.mark.parametrize(
    "name", [name for name, path in catalogue.examples().items() if "fleet" not in sections.read(path)]
)
def test_every_study_in_the_catalogue_has_a_report(name, tmp_path):
    page = br.write_report(br.run(catalogue.examples()[name]), tmp_path)[0].read_text(encoding="utf-8")
    assert "had trouble" not in page
    assert "<img" in page
    assert not re.search(r">[^<]*\bnan\b", page)
