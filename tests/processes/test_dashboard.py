"""The dashboard in Chromium. Any console error, or request to another host, fails a test."""

import io
import shutil

import numpy as np
import pandas as pd
import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

from tests.support import books, samples
from tests.support.api import ok
from tests.support.needs import need

KEY = "key-of-the-test-0123456789"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    chromium = need(shutil.which("chromium") or shutil.which("chromium-browser"), "Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def visit(browser, tmp_path, start):
    errors, expected, requests = [], [], []
    with browser.new_context() as context:
        page = context.new_page()
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("request", lambda request: requests.append(request.url))
        servers = []

        def open_dashboard(refusals=0, **environment):
            """The browser logs each of the service's `refusals` as an error."""
            servers.append(start(f"sqlite:///{tmp_path}/t.db", **environment).ready())
            expected.extend(["Failed to load resource"] * refusals)
            return page, servers[0]

        yield open_dashboard
    assert [error.split(":")[0] for error in errors] == expected, errors
    assert [url for url in requests if not url.startswith((servers[0].url, "data:"))] == []


def cells(page, name):
    rows = page.get_by_role("region", name=name, exact=True).locator("tbody tr")
    expect(rows.first).to_be_visible()
    return [row.replace("−", "-").split("\t") for row in rows.all_inner_texts()]


def check_access(page):
    """In both themes, and as wide as a desk and as a phone."""
    for width in (390, 1440):
        page.set_viewport_size({"width": width, "height": 900})
        page.get_by_role("button", name="Light or dark").click()
        page.wait_for_function(f"() => document.documentElement.scrollWidth <= {width}")
        found = Axe().run(page).response["violations"]
        serious = [own for own in found if own["impact"] in ("serious", "critical")]
        assert [(own["id"], own["nodes"][0]["html"]) for own in serious] == []


def click(page, name, role="button"):
    page.get_by_role(role, name=name, exact=True).click()


def downloaded(page, name):
    with page.expect_download() as download:
        click(page, name)
    return pd.read_csv(download.value.path())


def test_from_a_file_with_a_split_to_a_right_forecast(visit, tmp_path):
    page, server = visit()
    bars = samples.daily_bars(400)
    ok(
        server.http.post(
            "/v1/series/TRUE/observations?units=percent", content=bars.to_csv(index=False)
        )
    )
    right = ok(server.http.get("/v1/series/TRUE/forecast"))["steps"][0]["annualized"]
    bars.iloc[-3:, 1:5] /= 2
    bars.to_csv(tmp_path / "ACME.csv", index=False, sep=";", decimal=",")
    page.goto(server.url + "/#/upload")
    page.locator("input[type=file]").set_input_files(tmp_path / "ACME.csv")
    expect(page.get_by_text("decimal commas")).to_be_visible()
    page.get_by_label("Units").select_option("percent")
    expect(page.get_by_text("In percent units")).to_be_visible()
    check_access(page)
    assert len(ok(server.http.get("/v1/series"))["items"]) == 1
    click(page, "Store and forecast")

    name = f"{bars.iloc[-3, 0]}: possible split"
    click(page, f"Finding of {name}")
    expect(page.get_by_role("region", name=name)).to_be_focused()
    assert float(cells(page, "Forecast")[0][2]) > 3 * right
    expect(page.locator("figure")).not_to_contain_text("–")
    click(page, "Confirm as real")
    expect(page.get_by_role("status")).to_contain_text("confirmed as real")
    assert ok(server.http.get("/v1/series/ACME/findings"))["items"] == []
    click(page, "Days", "link")
    click(page, "Reopen")
    click(page, "Declare a split")
    expect(page.get_by_label("New shares for each old one")).to_have_value("2")
    check_access(page)
    click(page, "Store the split")
    expect(page.get_by_role("status")).to_contain_text("is stored")
    expect(page.get_by_role("region", name=name)).to_have_count(0)
    click(page, "Forecast", "link")
    expect(page.locator("dl")).to_contain_text(f"a year{right:.2f}%")

    click(page, "Days", "link")
    day, close = bars.iloc[-1, 0], round(bars.iloc[-1, 2], 2)
    click(page, day)
    page.get_by_label("Close", exact=True).fill(str(close))
    click(page, "Store the correction")
    expect(page.get_by_role("status")).to_contain_text(f"correction of {day} is stored")
    stored = downloaded(page, "Download all 400").iloc[-1]
    assert (stored["close"], stored["low"]) == pytest.approx((close, bars.iloc[-1, 3]))
    page.get_by_label("Date of the event").fill(day)
    click(page, "Add the event")
    assert cells(page, "Events")[0][:2] == [day, "earnings"]


@pytest.mark.soak
def test_a_series_pages_have_the_numbers_of_the_api(visit):
    page, server = visit()
    bars = samples.daily_bars(1300).to_csv(index=False)
    for symbol in ("ACME", "OTHER"):
        ok(server.http.post(f"/v1/series/{symbol}/observations?units=percent", content=bars))
    page.goto(server.url + "/#/series/ACME?model=nonsense")
    expect(page.get_by_role("alert")).to_contain_text("nonsense")
    expect(page.locator("dl")).to_have_count(0)
    page.get_by_label("Model").select_option("realized_garch")
    expect(page.get_by_text("years old.")).to_be_visible()
    page.get_by_label("Horizon").select_option("10")
    expect(page.get_by_text("10-day 99% VaR")).to_be_visible()
    page.reload()  # the address holds the choices
    model = "/v1/series/ACME/models/realized_garch"
    steps = ok(server.http.get(model + "/forecast?horizon=10"))["steps"]
    assert [row[1:3] for row in cells(page, "Forecast")] == [
        [s["date"], f"{s['annualized']:.2f}"] for s in steps
    ]
    (risk,) = ok(server.http.get(model + "/risk?horizon=10"))["items"]
    expect(page.locator("dl")).to_contain_text(f"10-day 99% VaR{risk['var']:.2f}%")
    band = steps[0]["confidence"]
    expect(page.locator("dl")).to_contain_text(f"{band['lower']:.2f} – {band['upper']:.2f}")
    check_access(page)

    click(page, "Models", "link")
    assert cells(page, "Models")[3][2] == f"{steps[0]['annualized']:.2f}"
    expect(page.locator("main")).not_to_contain_text("garch2")
    page.get_by_label("Model", exact=False).and_(page.locator("select")).select_option(
        "realized_garch"
    )
    expect(page.get_by_role("cell", name="sigma_u")).to_be_visible()
    fit = ok(server.http.get(model + "/fits/latest"))
    shown = {name: float(estimate) for name, estimate, _ in cells(page, "Parameters")}
    assert shown == pytest.approx(
        {n: p["estimate"] for n, p in fit["parameters"].items()}, rel=0.005
    )
    residuals = ok(server.http.get(f"{model}/fits/{fit['id']}/diagnostics"))["residuals"]
    assert cells(page, "Tests of the residuals")[2][1] == f"{residuals['arch_lm']['statistic']:.2f}"
    check_access(page)

    click(page, "Backtests", "link")
    page.get_by_label("Refit every").press("Enter")
    scores, backtest = cells(page, "Scores"), ok(server.http.get("/v1/backtests/1"))
    assert [(row[0], row[2]) for row in scores] == [
        (s["model"], f"{s['qlike']:.4f}") for s in backtest["scores"]
    ]
    assert [(row[2], row[4]) for row in cells(page, "Tests of VaR")] == [
        (f"{r['breaches']} of {r['n']}", "● {zone}, {breaches} of 250".format(**r["traffic_light"]))
        for r in backtest["risk"]
    ]
    expect(page.get_by_role("figure", name="Basel zone over time")).to_be_visible()
    check_access(page)
    page.goto(server.url + "/#/series/OTHER/backtests/1")
    expect(page.get_by_role("alert")).to_contain_text("but of ACME")
    expect(page.get_by_role("region", name="Scores")).to_have_count(0)
    page.goto(server.url + "/docs")
    expect(page.get_by_text("/v1/forecasts")).to_be_visible()


@pytest.mark.soak
def test_from_a_run_and_positions_to_contributions(visit, tmp_path):
    page, server = visit()
    returns = books.simulated(4, 1100).returns
    returns.iloc[-1] = [-0.08, 0.0, 0.001, 0.0]
    ok(server.http.post("/v1/observations", content=books.long(returns[:-1]).to_csv(index=False)))
    page.goto(server.url)
    click(page, "Start a run")
    expect(page.get_by_text("Last run: 1")).to_be_visible()
    ok(server.http.post("/v1/observations", content=books.long(returns[-1:]).to_csv(index=False)))
    click(page, "Start a run")
    expect(page.get_by_role("region", name="VaR breaches")).to_contain_text("1S0 lost 8.0%")
    expect(page.get_by_role("region", name="Stale data")).to_contain_text("Stale data 4")
    assert len(downloaded(page, "Risk, CSV")) == 4 * 2 * 2

    page.get_by_label("Level of VaR").select_option("0.975")
    expect(page.get_by_text("1-day 97.5% VaR")).to_be_visible()
    click(page, "Expected shortfall, %")
    expect(page.locator("[aria-sort=descending]")).to_contain_text("Expected shortfall")
    risks = ok(server.http.get("/v1/risk?level=0.975"))["items"]
    wanted = sorted(
        ((r["items"][0]["expected_shortfall"], r["symbol"]) for r in risks), reverse=True
    )
    assert [(row[6], row[0]) for row in cells(page, "Series")] == [
        (f"{100 * size:.2f}", symbol) for size, symbol in wanted
    ]
    table = downloaded(page, "Download CSV")
    assert list(table.expected_shortfall) == pytest.approx([size for size, _ in wanted])
    check_access(page)
    page.set_viewport_size({"width": 390, "height": 2000})
    row = page.get_by_role("region", name="Series").locator("tbody tr").first
    expect(row.get_by_text("years old").locator("visible=true")).to_be_in_viewport(ratio=1)
    page.set_viewport_size({"width": 1440, "height": 900})

    (tmp_path / "desk.csv").write_text("Ticker;Market value\nS0;1000000\nS1;-400000\nS2;250000\n")
    click(page, "Portfolios", "link")
    page.get_by_label("File of positions").set_input_files(tmp_path / "desk.csv")
    check_access(page)
    click(page, "Store the positions")
    shown = cells(page, "Contributions")
    (risk,) = ok(server.http.get("/v1/portfolios/desk/risk"))["items"]
    assert {row[0]: row[1:3] for row in shown} == {
        own["symbol"]: [f"{own['position']:,.0f}", f"{own['var']:,.0f}"]
        for own in risk["contributions"]
    }
    expect(page.locator("dl")).to_contain_text(f"1-day 99% VaR{risk['var']:,.0f}")
    matrix = ok(server.http.get("/v1/covariance", params={"symbols": [row[0] for row in shown]}))
    assert [row[1:] for row in cells(page, "Correlations")] == [
        [f"{value:.2f}" for value in row] for row in matrix["correlation"]
    ]
    check_access(page)
    click(page, "Backtests", "link")
    click(page, "Start backtest")
    scores = cells(page, "Scores")
    assert [row[2] for row in scores] == [
        f"{score['qlike']:.4f}" for score in ok(server.http.get("/v1/backtests/3"))["scores"]
    ]


def test_advice_names_the_controls_and_works(visit, tmp_path):
    page, server = visit(refusals=1)
    samples.daily_bars(1300)[::5].to_csv(tmp_path / "WEEKS.csv", index=False)
    page.goto(server.url)
    click(page, "Upload a file", "link")
    page.locator("input[type=file]").set_input_files(tmp_path / "WEEKS.csv")
    expect(page.get_by_role("alert")).to_contain_text("tick “Skip the checks of size”")
    expect(page.get_by_role("alert")).not_to_contain_text("=")
    page.get_by_label("Skip the checks of size").check()
    expect(page.get_by_role("button", name="Store and forecast")).to_be_visible()

    days = samples.daily_bars(300)
    days["return"] = np.log(days.iloc[:, 4]).diff().shift(-1)
    days.to_csv(tmp_path / "BRK.A.csv", index=False)
    page.reload()
    page.locator("input[type=file]").set_input_files(tmp_path / "BRK.A.csv")
    click(page, "Store and forecast")
    click(page, "Use the closes' returns")
    expect(page.get_by_role("status")).to_contain_text("the returns are the closes'")
    assert ok(server.http.get("/v1/series/BRK.A/findings"))["items"] == []

    pages = ['a,b\n1,"x,\n""y"""\n', "a,c,b\n2,3,4\n"]
    text = page.evaluate("async (p) => (await import('./static/csv.js')).joined(p)", pages)
    assert pd.read_csv(io.StringIO(text), dtype=str).fillna("").to_dict("list") == {
        "a": ["1", "2"],
        "b": ['x,\n"y"', "4"],
        "c": ["", "3"],
    }


def test_a_key_is_asked_for_and_markup_stays_text(visit):
    page, server = visit(VOLCAST_API_KEY=KEY)
    server.http.headers["authorization"] = f"Bearer {KEY}"
    symbol, description = "<img src=x onerror=alert(1)>", "<script>alert(2)</script><b>bold"
    for name in (symbol, "PLAIN"):
        ok(server.http.post(f"/v1/series/{name}/observations", content=samples.daily(300).to_csv()))
    ok(server.http.put(f"/v1/series/{symbol}", json={"description": description}))
    assert "default-src 'self'" in page.goto(server.url).headers["content-security-policy"]
    expect(page.get_by_label("API key")).to_be_focused()
    page.keyboard.type(KEY + "\n")
    assert cells(page, "Series")[0][:2] == [symbol, description]
    page.get_by_label("Search the book").fill("<script")
    expect(page.get_by_role("status")).to_contain_text("1 series found")
    page.get_by_role("link", name=symbol).click()
    expect(page.get_by_role("heading", level=1)).to_have_text(symbol)
    expect(page.get_by_text(description)).to_be_visible()
    assert page.locator("main img, main script").count() == 0
    page.set_viewport_size({"width": 375, "height": 700})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 375")
