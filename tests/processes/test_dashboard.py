"""The dashboard in Chromium. Any console error, or request to another host, fails a test."""

import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support import samples
from tests.support.api import ok
from tests.support.needs import need

KEY = "key-of-the-test-0123456789"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
expect.set_options(timeout=30_000)


@pytest.fixture
def visit(tmp_path, start):
    chromium = need(shutil.which("chromium") or shutil.which("chromium-browser"), "Chromium")
    errors, requests = [], []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=QUIET).new_page()
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("request", lambda request: requests.append(request.url))
        servers = []

        def open_dashboard(**environment):
            servers.append(start(f"sqlite:///{tmp_path}/t.db", **environment).ready())
            return page, servers[0]

        yield open_dashboard
    assert errors == []
    assert [url for url in requests if not url.startswith((servers[0].url, "data:"))] == []


def cells(page, name):
    rows = page.get_by_role("region", name=name, exact=True).locator("tbody tr")
    expect(rows.first).to_be_visible()
    return [row.replace("−", "-").split("\t") for row in rows.all_inner_texts()]


def test_from_an_empty_service_to_a_backtest(visit, tmp_path):
    page, server = visit()
    samples.daily_bars(1300).to_csv(tmp_path / "ACME.csv", index=False, sep=";", decimal=",")
    page.goto(server.url)
    page.get_by_role("link", name="Upload a file").click()
    page.locator("input[type=file]").set_input_files(tmp_path / "ACME.csv")
    expect(page.get_by_text("decimal commas")).to_be_visible()
    page.get_by_label("Units").select_option("percent")
    expect(page.get_by_text("In percent units")).to_be_visible()
    assert ok(server.http.get("/v1/series"))["items"] == []
    page.get_by_role("button", name="Store and forecast").click()

    expect(page.locator("canvas")).to_have_count(2)
    page.get_by_label("Model").select_option("realized_garch")
    expect(page.get_by_role("cell", name="sigma_u")).to_be_visible()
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
    fit = ok(server.http.get(model + "/fits/latest"))["parameters"]
    shown = {name: float(estimate) for name, estimate, _ in cells(page, "Parameters")}
    assert shown == pytest.approx({name: p["estimate"] for name, p in fit.items()}, rel=0.005)

    page.get_by_role("link", name="Backtests").click()
    page.get_by_label("Refit every").press("Enter")
    expect(page.get_by_role("progressbar")).to_be_visible()
    scores, backtest = cells(page, "Scores"), ok(server.http.get("/v1/backtests/1"))
    assert [(row[0], row[2]) for row in scores] == [
        (s["model"], f"{s['qlike']:.4f}") for s in backtest["scores"]
    ]
    assert [row[2] for row in cells(page, "Tests of VaR")] == [
        f"{r['breaches']} of {r['n']}" for r in backtest["risk"]
    ]
    expect(page.locator("canvas")).to_have_count(2)

    page.get_by_role("link", name="Book").click()
    step = ok(server.http.get("/v1/series/ACME/forecast"))["steps"][0]
    assert cells(page, "Series")[0][3] == f"{step['annualized']:.2f}"
    page.goto(server.url + "/docs")
    expect(page.get_by_text("/v1/forecasts")).to_be_visible()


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
