"""Reports in a real browser, with the network off."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import attrs
import pandas as pd
import pytest

import wfplan
from wfplan import Grid, Network, Plan, Plot, Trace
from wfplan.testing import made_up_history
from wfplan_cli.scaffold import copy_example

EXAMPLES = sorted(
    path.parent.name for path in Path(__file__).parents[2].glob("examples/*/pipeline.toml")
)
MARKUP = '</script><img src=x onerror="alert(1)">$$x$$ @y{0} <!--'
in_browser = pytest.mark.slow


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    if not (chromium := shutil.which("chromium") or shutil.which("google-chrome")):
        assert not os.environ.get("CI"), "CI must install Chromium"
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@contextmanager
def opened(browser, file, **settings):
    """The page, drawn. It must fetch nothing, and say nothing in the console."""
    page, requests, errors = browser.new_page(offline=True, **settings), [], []
    page.on("request", lambda request: requests.append(request.url))
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: errors.append(str(what)))
    page.goto(file.as_uri())
    if settings.get("java_script_enabled", True):
        page.locator(".plot:not([data-drawn])").first.wait_for(state="detached")
    yield page
    assert [url for url in requests if not url.startswith("data:")] == [file.as_uri()]
    assert errors == []
    page.close()


def column(table, number):
    cells = table.locator(f"tbody td:nth-child({number})").all_text_contents()
    return [text.strip() for text in cells]


def assert_reads_well(browser, out, headline):
    with opened(browser, out / "report.html") as page:
        assert headline and page.inner_text("h1") == headline
        assert "<code>" not in page.inner_text("body")
        assert page.locator(".plot").count() >= 1
        for figure in page.locator(".plot").all():
            assert figure.locator("canvas").first.bounding_box()["width"] > 200
            figure.locator(".stage").hover()
            assert any(map(str.isdigit, figure.locator(".tip").inner_text()))
        for menu in page.locator(".plot select").all()[:1]:
            (chosen,) = menu.select_option(index=1)
            drawn = "[...document.querySelectorAll('.plot')].map(plot => plot.dataset.drawn)"
            page.wait_for_function(f"name => {drawn}.includes(name)", arg=chosen)
        table = page.locator("table.data:visible").first
        if len(set(column(table, 1))) > 1:
            table.locator("th button").first.click()
            first = column(table, 1)[0]
            table.locator("th button").first.click()
            assert first == column(table, 1)[-1] != column(table, 1)[0]
        page.set_viewport_size({"width": 375, "height": 800})
        page.wait_for_function("document.documentElement.scrollWidth <= 375")
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        page.emulate_media(media="print")
        page.set_viewport_size({"width": 700, "height": 800})  # A4 within its margins
        assert page.evaluate("document.documentElement.scrollWidth") <= 700
        assert page.locator(".plot img").first.bounding_box()["height"] > 40


@in_browser
@pytest.mark.parametrize("name", EXAMPLES)
def test_each_example(browser, tmp_path, name):
    copy_example(name, tmp_path)
    outcome = wfplan.run(tmp_path / "pipeline.toml", out=tmp_path / "out")
    plans = [step.result for step in outcome.steps.values() if step.kind == "plan"]
    assert outcome.feasible
    assert all(plan.would_change for plan in plans)
    assert_reads_well(browser, tmp_path / "out", plans[0].headline)


@in_browser
def test_compare_sweep_and_scenarios(browser, pipeline, tmp_path):
    out = tmp_path / "out"
    compared = wfplan.compare(pipeline, ["naive", "ar"], out=out)
    assert_reads_well(browser, out, compared.result.headline)
    vary = {"counters.rate": [1, 2, 3], "demand.use": ["ar", "naive"]}
    assert_reads_well(browser, out, wfplan.sweep(pipeline, vary, out=out).result.headline)
    pipeline.write_text(pipeline.read_text() + "\n[scenario.busy]\ndemand.scale = 1.5")
    assert_reads_well(browser, out, wfplan.sweep(pipeline, out=out).result.headline)


@attrs.frozen
class Showing(wfplan.Planner):
    """Gives a made-up plan, whose every word is `text`."""

    text: str = "word"
    doubt: str = ""

    def plan(self, inputs, context):
        if self.doubt:
            context.warn(self.doubt, serious=True)
        text, days = self.text, pd.date_range("2026-01-05", periods=60)
        long = [Trace(text, days, range(100, 160), "line", range(90, 150), range(110, 170))]
        charts = [
            Plot(text, long, text, text, choice="first"),
            Plot(text, [Trace(text, [text, "b"], [1234, 2], "bars")], choice=text),
            Grid(text, [text], [text], [[text]]),
            Network(text, [(text, "b", 1)]),
        ]
        hires = {"team": [text, "b"] * 6, "hires": [9, 1200, 30, None, -4, *range(7)]}
        return Plan(
            {"policy": pd.DataFrame({text: [1]}), "hires": pd.DataFrame(hires)},
            status="optimal",
            lead="hires",
            headline=text,
            would_change=f"Only {text}",
            notes=[text],
            summary={"said": text},
            charts=charts,
        )


def report_of(planner, folder):
    wfplan.run({"plan": {"made": {"use": "showing"}}}, plugins={"showing": planner}, out=folder)
    return folder / "report.html"


@in_browser
def test_exploring_by_keyboard_a_page_whose_every_word_is_markup(browser, tmp_path):
    with opened(browser, report_of(Showing(MARKUP), tmp_path)) as page:
        stage, tip = page.locator(".stage"), page.locator(".tip")
        stage.press("ArrowRight")
        stage.press("ArrowRight")
        assert tip.inner_text() == f"Tue, 6 Jan 2026\n{MARKUP}: 101 (91 to 111)"
        days = "(({start, end}) => (end - start) / 864e5)(allFigures[0].view.model.x_range)"
        whole = page.evaluate(days)
        stage.press("+")
        assert page.evaluate(days) == pytest.approx(whole / 2)
        stage.hover(position={"x": 200, "y": 99})
        page.mouse.down()
        box = stage.bounding_box()
        page.mouse.move(box["x"] + 300, box["y"] + 99, steps=5)
        page.mouse.up()
        page.wait_for_function(f"{days} < {whole / 6}")

        page.locator(".plot select").select_option(MARKUP)
        page.locator(".plot:not([data-drawn=first])").wait_for()
        stage.press("Home")
        assert tip.inner_text() == f"{MARKUP}\n{MARKUP}: 1,234"

        table = page.locator("table.data").first
        table.get_by_role("button", name="hires").press("Enter")
        assert " ".join(column(table, 2)) == "-4 0 1 2 3 4 5 6 9 30 1,200 "
        page.get_by_role("combobox", name="team").select_option("b")
        assert column(table, 2) == ["0", "2", "4", "6", "1,200", ""]
        page.get_by_role("searchbox").fill("200")
        assert column(table, 2) == ["1,200"]
        assert page.locator("img[src=x]").count() == 0


@in_browser
def test_the_decision_and_its_table_read_with_scripts_off(browser, tmp_path):
    with opened(browser, report_of(Showing(), tmp_path), java_script_enabled=False) as page:
        assert "Only word" in page.inner_text("header")
        assert column(page.locator("table.data:visible"), 2)[:3] == ["9", "1,200", "30"]


@in_browser
def test_a_notebook_shows_the_headline_charts_and_tables(browser, write):
    shown = wfplan.plan(Showing(MARKUP))._repr_html_()
    with opened(browser, write("notebook.html", shown.encode())) as page:
        frame = page.frame_locator("iframe")
        frame.locator(".plot[data-drawn] canvas").first.wait_for()
        assert frame.locator("h1").inner_text() == MARKUP
        assert column(frame.locator("table.data").first, 2)[0] == "9"


def test_a_plan_in_doubt_is_not_called_the_best(tmp_path):
    assert "No better plan" in report_of(Showing(), tmp_path).read_text()
    page = report_of(Showing(doubt="The rates are odd."), tmp_path).read_text()
    assert "No better plan" not in page
    assert page.partition("</header>")[0].count("The rates are odd.") == 1


def test_an_option_in_a_warning_is_set_as_code_and_stays_text(tmp_path):
    page = report_of(Showing(doubt="Set `a<b>` higher."), tmp_path).read_text()
    assert "Set <code>a&lt;b&gt;</code> higher." in page


def test_a_long_line_keeps_its_peaks():
    from wfplan_cli.report.plot import Plots

    values, plots = [1.0] * 50_000, Plots()
    values[12_345], values[40_001] = 99.0, -7.0
    plots.add([Plot("long", [Trace("", range(50_000), values)])])
    drawn = plots.figures[0][0]["traces"][0]["y"]
    assert len(drawn) <= 4000
    assert (min(drawn), max(drawn)) == (-7, 99)


@pytest.mark.slow
def test_thousands_of_series_give_a_small_page_with_their_sum(pipeline, write, tmp_path):
    history = made_up_history(15, series=2000)
    write("demand.csv", history.to_csv())
    outcome = wfplan.run(pipeline, out=tmp_path / "out")
    assert (tmp_path / "out/report.html").stat().st_size < 3_000_000
    past, ahead = outcome["demand"].charts[0].traces
    assert sum(past.y) == pytest.approx(history["value"].sum())
    assert sum(ahead.y) == pytest.approx(outcome["demand"].table["mean"].sum())
