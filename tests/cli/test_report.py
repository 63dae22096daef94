"""Every example's report, and those of compare and sweep, in a real browser."""

import os
import shutil
from pathlib import Path

import pytest

import wfplan
from wfplan.testing import made_up_history
from wfplan_cli.scaffold import copy_example

EXAMPLES = sorted(
    path.parent.name
    for path in Path(__file__).parents[2].glob("examples/*/*.toml")
    if path.stem == "pipeline"
)


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    if not (chromium := shutil.which("chromium") or shutil.which("google-chrome")):
        assert not os.environ.get("CI"), "CI must install Chromium"
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


def assert_reads_well(browser, out, headline):
    page, requests, errors = browser.new_page(), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: errors.append(message.text))
    page.goto(address := (out / "report.html").as_uri())
    assert (requests, errors) == ([address], [])
    assert headline and page.inner_text("h1") == headline
    for width in (1280, 375):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        boxes = [chart.bounding_box() for chart in page.locator("figure svg").all()]
        assert len(boxes) >= 2
        assert all(box["width"] > 200 and box["height"] > 40 for box in boxes)
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 700, "height": 800})  # A4 within its margins
    assert page.evaluate("document.documentElement.scrollWidth") <= 700
    page.close()


@pytest.mark.toolchain
@pytest.mark.parametrize("name", EXAMPLES)
def test_each_example(browser, tmp_path, name):
    copy_example(name, tmp_path)
    outcome = wfplan.run(tmp_path / "pipeline.toml", out=tmp_path / "out")
    first_plan = next(step for step in outcome.steps.values() if step.kind == "plan")
    assert outcome.feasible
    assert_reads_well(browser, tmp_path / "out", first_plan.result.headline)


@pytest.mark.toolchain
def test_compare_and_sweep(browser, pipeline, tmp_path):
    out = tmp_path / "out"
    compared = wfplan.compare(pipeline, ["naive", "ar"], out=out)
    assert_reads_well(browser, out, compared.result.headline)
    swept = wfplan.sweep(
        pipeline, {"counters.rate": [1, 2, 3], "demand.use": ["ar", "naive"]}, out=out
    )
    assert_reads_well(browser, out, swept.result.headline)


def test_thousands_of_series_with_markup_for_names_give_a_small_safe_page(
    pipeline, write, tmp_path
):
    history = made_up_history(15, series=2000)
    write("demand.csv", history.assign(series="<img src=x>$^$" + history["series"]).to_csv())
    wfplan.run(pipeline, out=tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text()
    assert len(page) < 400_000
    assert "<img" not in page
    assert "&lt;img src=x&gt;$^$s1" in page
