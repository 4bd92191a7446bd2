"""A user's program, written against commit 93ebf9d. Never change what it does.

It calls every method, argument, command and flag that the earlier release's program does not.

    python program.py DATABASE_URL      starts a service there, and does all that
    python program.py --client URL      uses the client alone, on a service that is running
"""

import io
import json
import math
import os
import pickle
import runpy
import shlex
import socket
import subprocess
import sys
import time
import warnings
from contextlib import contextmanager, redirect_stdout, suppress
from datetime import date
from pathlib import Path

import httpx
import numpy as np
import pandas as pd

import volcast

PRICES = ["open", "high", "low", "close"]
HELD = {"PA": 1_000_000, "PB": -400_000}
STUDENT = {"family": "garch", "distribution": "t", "mean": "constant"}
REPORTS = ["2020-04-15", "2020-07-15", "2020-10-15", "2021-01-15", "2021-04-06"]
LAST = date(2021, 3, 26)


def simulated_bars(seed, n=320):
    """Every seed has the same market in it."""
    market, own = np.random.RandomState(0), np.random.RandomState(seed)
    variance, level, rows = 1.0, math.log(100), []
    for day in pd.bdate_range("2020-01-06", periods=n):
        moves = (market.standard_normal(30) + own.standard_normal(30)) * math.sqrt(variance / 60)
        path = np.exp(level + moves.cumsum() / 100)
        rows.append((day, path[0], path.max(), path.min(), path[-1]))
        variance, level = 0.05 + 0.35 * moves @ moves + 0.6 * variance, math.log(path[-1])
    return pd.DataFrame(rows, columns=["date", *PRICES])


def simulated_book():
    return pd.concat([simulated_bars(seed).assign(symbol=s) for seed, s in enumerate(HELD, 1)])


def closes():
    return simulated_book().pivot(index="date", columns="symbol", values="close")


def with_a_split():
    bars = simulated_bars(3)
    bars.loc[300:, PRICES] /= 2
    return bars, bars.date[300].date()


def simulated_minutes():
    stamps = [pd.date_range(f"2024-03-0{d} 09:35", periods=78, freq="5min") for d in (5, 6, 7)]
    times = stamps[0].append(stamps[1:])
    moves = np.random.RandomState(2).standard_normal(len(times)) / 1000
    return pd.DataFrame({"time": times, "close": 100 * np.exp(moves.cumsum())})


def workbook(name, frame):
    frame.to_excel(name, sheet_name="Mine", index=False)
    return name


def near(value, expected):
    assert math.isclose(value, expected, rel_tol=1e-5), (value, expected)


@contextmanager
def refused(code):
    try:
        yield
    except volcast.VolcastError as error:
        found = error.code
    else:
        found = None
    assert found == code, found


def fit_in_a_notebook():
    returns = 100 * np.log(closes().PA).diff().dropna()
    options = {"units": "percent", "values": "return", "returns": "log", "calendar": "weekdays"}
    fit = volcast.fit(STUDENT, returns, burn_in=0, window=300, progress=False, **options)
    near(fit.log_likelihood, -387.253606)
    assert (fit.units, fit.n_obs, list(fit.parameters)[-2:]) == ("percent", 300, ["nu", "mu"])
    assert "beta1" in str(fit.summary())
    near(fit.residuals.iloc[-1] * fit.volatility.iloc[-1], returns.iloc[-1] - mean_of(fit))
    assert 0 <= fit.diagnostics().residuals.arch_lm.p_value <= 1
    risk = fit.risk(horizon=5, level=[0.95, 0.99], side="short")
    assert 0 < risk.items[0].var < risk.to_frame().loc[0.99, "expected_shortfall"]
    assert (risk.origin, risk.units, fit.forecast().origin) == (LAST, "percent", LAST)
    assert fit.plot(kind="forecast", horizon=5).axes
    assert len(fit.plot().axes) > 1
    earlier = volcast.fit("garch", returns[:-5])
    later = pickle.loads(pickle.dumps(earlier)).update(days=returns[-5:], force=True)
    assert (later.parameters, later.forecast().origin) == (earlier.parameters, LAST)
    for spec in ("mf2_garch", "pooled", {"family": "realized_egarch", "distribution": "skew_t"}):
        assert volcast.fit(spec, simulated_bars(1)).forecast(2).steps[1].volatility > 0
    assert volcast.fit({"family": "garch", "p": 2, "q": 2}, returns.to_numpy()).n_obs == 319

    bars, day = with_a_split()
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        suspect = volcast.fit(bars, events={"earnings": REPORTS})
    assert volcast.VolcastWarning in {warning.category for warning in raised}
    assert (suspect.findings[0].code, suspect.findings[0].split) == ("possible_split", 2)
    assert len(suspect.findings.to_frame()) == 1
    assert not volcast.fit(bars, confirm=[day]).findings
    clock = {"calendar": "XNYS", "hours": "09:30-16:00", "stamp": "end", "powers": [1.5]}
    assert volcast.proxies(prices=simulated_minutes(), **clock).rv5.notna().sum() == 3


def mean_of(fit):
    return fit.parameters["mu"].estimate


def hold_a_book_in_a_notebook():
    book = volcast.fit("garch", closes().assign(NEW=closes().PA[-9:]), on_error="skip")
    assert (list(book), book.failed["NEW"].code) == (["PA", "PB"], "too_few_days")
    assert list(book.volatility) == list(book.residuals) == ["PA", "PB"]
    assert len(book.to_frame()) == len(book.summary()) == 3
    assert len(book.forecast(horizon=2, level=0.9, include=["prediction"]).to_frame()) == 5
    assert book.risk(horizon=2, level=0.95, side="long")["PA"].items[0].var > 0
    matrix = book.covariance(horizon=1, symbols=["PA", "PB"]).to_frame()
    near(matrix.PA.PA, book["PA"].forecast().steps[0].variance)
    assert book.portfolio(positions=pd.Series(HELD)).positions == HELD
    both = volcast.covariance(days=closes(), horizon=5, model="garch", progress=False)
    assert 0.2 < both.correlation[0][1] < 0.8

    held = volcast.portfolio(days=simulated_book(), positions=HELD, model="auto", progress=False)
    assert held.covariance(horizon=2).symbols == ["PA", "PB"]
    assert held.forecast(horizon=2, level=0.9).steps[1].cumulative.volatility > 0
    risk = held.risk(horizon=10, level=0.99, stress="2020-02-01/2020-12-31")
    near(risk.to_frame("contributions")["var"].sum(), risk.items[0].var)
    terms = {"start": "2021-02-01", "end": LAST, "refit_every": 30, "horizons": [1, 2]}
    terms |= {"levels": [0.95], "window": 250, "burn_in": 20, "progress": False}
    assert held.backtest(models=["garch", "riskmetrics"], **terms).scores[0].n == 40
    models = {"mine": STUDENT, "usual": "auto"}
    test = volcast.backtest(days=simulated_bars(1), models=models, side="short", **terms)
    assert test.models == ["mine", "usual"]
    for part in ("scores", "risk", "comparisons", "forecasts"):
        assert len(test.to_frame(part=part))
    assert test.plot().axes


def keep_data_with_the_client(client):
    assert client.is_alive()
    assert client.is_ready()
    assert "volcast_" in client.metrics()
    wide = workbook("closes.xlsx", closes().add_prefix("W").reset_index())
    assert client.file_kind(data=wide, columns=None, sheet="Mine", encoding=None) == "book"
    options = {"sheet": "Mine", "values": "close", "on_error": "skip"}
    assert [one.inserted for one in client.upload_book(wide, **options).items] == [320, 320]
    stored = client.upload_book(simulated_book(), encoding="utf-8", returns="log")
    assert (stored.failed, len(stored.items)) == ([], 2)
    client.await_refits(symbols=["PA", "PB"], timeout=300)
    hours = "09:30-16:00 America/New_York"
    client.upload_intraday("PI", simulated_minutes(), calendar="XNYS", hours=hours, stamp="end")
    assert client.get_series(symbol="PI").hours == hours

    bars, day = with_a_split()
    client.upload("PS", bars)
    (finding,) = client.findings(symbol="PS", status="open", data_version=1)
    assert (finding.date, finding.code, finding.set_aside) == (day, "possible_split", False)
    assert client.confirm_finding(symbol="PS", date=day, code=finding.code).items[0].confirmed
    assert not client.reopen_finding(symbol="PS", date=day, code=finding.code).items[0].confirmed
    assert "PS" in [one.symbol for one in client.attention(reason="open_finding")]
    client.upload("PS", pd.DataFrame({"date": [day], "split": [2]}))
    assert client.findings("PS", "all") == []
    assert client.delete_observation(symbol="PS", date=LAST).data_version == 5

    assert client.add_events(symbol="PA", data=REPORTS, kind="earnings").inserted == 5
    listed = pd.DataFrame({"symbol": ["PB", "NONE"], "date": "02/04/2021", "kind": "earnings"})
    file = {"date_format": "dmy", "sheet": "Mine", "encoding": "utf-8"}
    added = client.add_book_events(workbook("events.xlsx", listed), None, "skip", **file)
    assert (added.items[0].inserted, added.failed[0].symbol) == (1, "NONE")
    picked = {"kind": "earnings", "start": "2020-07-01", "end": date(2020, 12, 31)}
    assert len(client.events(symbol="PA", data_version=2, **picked)) == 2
    assert client.events("PB", date="2021-04-02")[0].kind == "earnings"
    assert client.delete_events(symbol="PA", **picked).deleted == 2
    assert client.delete_events("PA", date=REPORTS[0]).deleted == 1
    assert client.delete_events("PA", data=[REPORTS[3]]).deleted == 1

    first, second, *_ = (proxy.name for proxy in client.proxies(symbol="PS"))
    even = client.put_proxy(symbol="PS", name="even", of=[first, second], weights=[0.5, 0.5])
    assert even.weights == [0.5, 0.5]
    client.delete_proxy(symbol="PS", name="even")


def ask_with_the_client(client):
    client.put_model("PA", "student", STUDENT)
    client.put_model("PA", "plain", {"family": "garch"})
    assert client.get_model(symbol="PA", model="student").spec["distribution"] == "t"
    smaller, larger = client.fit("PA", "plain"), client.fit("PA", "garch")
    assert client.get_fit(symbol="PA", model="plain", fit=smaller.id).n_obs == 319
    assert client.get_fit("PA", "plain").id == client.list_fits(symbol="PA", model="plain")[0].id
    test = client.likelihood_ratio(symbol="PA", model="garch", fit=larger.id, against=smaller.id)
    assert test.statistic >= 0
    client.delete_model(symbol="PA", model="plain")
    with refused("unknown_model"):
        client.get_model("PA", "plain")

    assert client.risk("PA", side="short").items[0].side == "short"
    moment = {"symbols": ["PA", "NONE"], "model": "garch", "as_of": date(2021, 3, 1)}
    assert client.forecast_book(include=["prediction"], **moment)[0].steps[0].prediction.upper > 0
    risks = client.risk_book(horizon=2, level=[0.95, 0.99], side="long", **moment)
    assert (len(risks[0].items), risks[1].error.code) == (2, "unknown_series")
    order = {"sort": "annualized", "descending": True, "only": None}
    rows = client.overview(search="WP", horizon=10, level=0.975, **order)
    assert {row.symbol for row in rows} == {"WPA", "WPB"}


def hold_portfolios_with_the_client(client):
    assert client.put_portfolio(name="pp", data=HELD).gross == 1_400_000
    file = {"columns": "Ticker:symbol,Wert:amount", "decimal": "comma", "encoding": "utf-8"}
    listed = b"Ticker;Wert\nPA;1000,5\nPB;500\n"
    assert client.put_portfolio("pp", listed, **file).positions == {"PA": 1000.5, "PB": 500}
    assert client.get_portfolio(name="pp", version=1).positions == HELD
    assert [one.version for one in client.portfolio_versions(name="pp")] == [2, 1]
    assert "pp" in [one.name for one in client.list_portfolios()]
    members = {"model": "garch", "as_of": date(2021, 3, 1)}
    matrix = client.covariance(symbols=["PB", "PA"], horizon=5, **members)
    assert client.covariance(["PB", "PA"], 5, replay=matrix.replay).covariance == matrix.covariance
    assert list(matrix.to_frame()) == ["PB", "PA"]
    forecast = client.portfolio_forecast(name="pp", horizon=3, level=0.9, version=1, **members)
    sent = client.positions_forecast(data=HELD, horizon=3, level=0.9, **members)
    near(sent.steps[2].cumulative.volatility, forecast.steps[2].cumulative.volatility)
    question = {"horizon": 10, "level": [0.975], "stress": "worst"}
    (risk,) = client.portfolio_risk(name="pp", version=2, **question).items
    near(sum(part.var for part in risk.contributions), risk.var)
    assert risk.stressed.expected_shortfall > 0 < risk.diversification_benefit.var
    near(client.positions_risk(data=listed, **question, **file).items[0].var, risk.var)

    terms = {"models": ["garch"], "start": "2021-03-01", "end": LAST, "refit_every": 30}
    terms |= {"horizons": [1], "levels": [0.95]}
    test = client.portfolio_backtest(name="pp", **terms)
    assert client.get_backtest(backtest=test).scores[0].n == 20
    assert client.cancel_backtest(backtest=client.start_portfolio_backtest(name="pp", **terms)).id
    assert len(client.list_portfolio_backtests(name="pp")) == 2
    assert client.backtest("PA", side="short", **terms).id == client.list_backtests("PA")[0].id


def run_the_night_with_the_client(client):
    options = {"horizon": 2, "risk_horizons": [1, 5], "levels": [0.99], "side": "long"}
    options |= {"band_level": 0.9, "symbols": ["PS", "NONE"], "model": "auto", "portfolios": ["pp"]}
    run = client.run(as_of=LAST, **options)
    assert (run.kind, run.failed, run.summary.failures[0].symbol) == ("run", 1, "NONE")
    assert client.get_run(run=run.id).summary.n_portfolios == 1
    assert client.list_runs(status="succeeded")[0].id == run.id
    assert len(client.run_forecasts(run=run, symbols=["PA"])[0].steps) == 2
    assert client.run_risk(run=run, symbols=["PA"], horizon=5)[0].items[0].horizon == 5
    assert client.run_portfolios(run=run, names=["pp"])[0].risk.items[0].var > 0
    assert len(client.run_table(run=run, kind="risk")) == 7
    assert client.get_job(job=run).is_run
    assert run.id in [job.id for job in client.list_jobs()]
    assert client.cancel_run(run=client.start_run(as_of=None, symbols=["PA"])).id > run.id
    clock = {"cron": "30 18 1 1 *", "timezone": "Europe/London"}
    assert client.put_run_schedule(name="yearly", **clock, **options).next_run_at.tzinfo
    assert client.get_run_schedule(name="yearly") in client.list_run_schedules()
    client.delete_run_schedule(name="yearly")
    client.delete_portfolio(name="pp")


def use_the_client(url):
    with volcast.Client(url) as client:
        assert client.url == url
        keep_data_with_the_client(client)
        ask_with_the_client(client)
        hold_portfolios_with_the_client(client)
        run_the_night_with_the_client(client)


def command(line):
    """As `python -m volcast`, in this process, since there are a hundred."""
    sys.argv = ["volcast", *shlex.split(line)]
    with redirect_stdout(io.StringIO()) as printed:
        try:
            runpy.run_module("volcast", run_name="__main__")
        except SystemExit as ended:
            if ended.code:
                raise AssertionError((line, ended.code)) from None
    return printed.getvalue()


def answer(line):
    return json.loads(command(f"{line} --format json"))


FILE = "--sheet Mine --encoding utf-8"
POSITIONS = f"held.xlsx --columns 1:symbol,2:amount --decimal point {FILE}"
MEMBERS = "--model garch --as-of 2021-03-01"
COMMANDS = f"""
import closes.xlsx --values close --returns log --on-error skip {FILE}
import minutes.csv --symbol CI --calendar XNYS --hours 09:30-16:00 --stamp end --powers 1.5
import split.csv --symbol CS
series set CS --units decimal --variances rv --calendar weekdays --hours '09:00-17:00 UTC'
series set CS --description Mine --default-models true --default-model garch
series list --search Mine
series show CS
series days CS --start 2021-03-01 --end 2021-03-05 --data-version 1 --format csv
series withdraw CS 2021-03-26
series file-kind split.csv --columns date:date,close:close --encoding utf-8
findings confirm CS 2021-03-01 --code possible_split
findings reopen CS 2021-03-01 --code possible_split
findings list CS --status all --data-version 1
events add PB dates.xlsx --kind earnings --date-format ymd {FILE}
events add-book events.xlsx --kind earnings --on-error skip --date-format dmy {FILE}
events list PB --kind earnings --start 2020-01-01 --end 2021-12-31 --data-version 2
events list PB --date 2020-04-15
events delete PB --kind earnings --start 2020-07-01 --end 2020-12-31
events delete PB --date 2020-04-15
proxies list CS
proxies combine CS even --of hl,garman_klass --weights 0.5,0.5
proxies delete CS even
models set PB m --spec '{{"family": "garch"}}' --window 1000 --burn-in 30 --refit '{{}}'
models list PB
models show PB m
fits make PB m --as-of 2021-03-01
fits list PB m
fits latest PB m
models forecast PB m --horizon 2 --level 0.9 --include prediction --as-of 2021-03-01 --fit null
models risk PB m --horizon 2 --level 0.95,0.99 --side short --as-of 2021-03-01 --data-version 1
models volatility PB m --start 2021-02-22 --end 2021-02-26 --level 0.9 --as-of 2021-03-01
risk PB --horizon 2 --level 0.99 --side short --as-of 2021-03-01 --fit null --data-version 1
book forecasts --symbols PA,PB --horizon 2 --level 0.9 --include prediction {MEMBERS}
book risk --symbols PA,PB --horizon 2 --level 0.95 --side short {MEMBERS}
book overview --search P --horizon 1 --level 0.99 --only attention --sort symbol --descending true
book attention --reason open_finding
covariance --symbols PA,PB --horizon 2 --matrix correlation {MEMBERS} --format csv
portfolios set cp {POSITIONS}
portfolios list
portfolios show cp --version 1
portfolios versions cp
portfolios forecast cp --horizon 2 --level 0.9 --version 1 {MEMBERS}
portfolios risk cp --horizon 2 --level 0.99 --stress worst --version 1 {MEMBERS}
positions forecast {POSITIONS} --horizon 2 --level 0.9 {MEMBERS}
positions risk {POSITIONS} --horizon 2 --level 0.99 --stress worst {MEMBERS}
portfolios backtests cp
backtests list PA
schedules set s --cron '0 6 1 1 *' --timezone UTC --horizon 2 --risk-horizons 1 --levels 0.99
schedules set s --cron '0 6 1 1 *' --side long --band-level 0.9 --symbols PA --portfolios cp
schedules set s --cron '0 6 1 1 *' --model garch
schedules show s
schedules list
schedules delete s
jobs refit --symbols PA --wait 60
jobs due --symbols PA --wait 60
jobs list
status alive
status ready
status metrics
"""


def use_the_commands():
    simulated_minutes().to_csv("minutes.csv", index=False)
    with_a_split()[0].to_csv("split.csv", index=False)
    workbook("dates.xlsx", pd.DataFrame({"date": REPORTS}))
    workbook("held.xlsx", pd.Series(HELD).rename_axis("Name").reset_index(name="Worth"))
    for line in COMMANDS.strip().splitlines():
        assert command(line), line

    smaller, larger = (answer(f"fits make PB {model}")["id"] for model in ("m", "garch"))
    assert answer(f"fits show PB m {smaller}")["n_obs"] == 319
    assert answer(f"fits diagnostics PB m {smaller}")["aic"]
    assert "p_value" in answer(f"fits compare PB garch {larger} --against {smaller}")
    command("models delete PB m")
    risk = answer("portfolios risk cp")
    assert answer(f"portfolios risk cp --replay {risk['replay']}")["items"] == risk["items"]
    terms = "--models garch --start 2021-03-01 --end 2021-03-26 --refit-every 30 --horizons 1"
    test = answer(f"portfolios backtest cp {terms} --levels 0.95 --wait 60")["id"]
    while answer(f"backtests show {test} --wait 60")["status"] in ("queued", "running"):
        pass
    assert len(answer(f"backtests forecasts {test} --include outcomes")["items"]) == 20
    assert answer(f"backtests cancel {test}")["status"] == "succeeded"
    night = "--horizon 2 --risk-horizons 1,2 --levels 0.95 --side short --portfolios cp"
    run = answer(f"run CS {night} {MEMBERS} --out night")["id"]
    assert len(list(Path("night").glob(f"run-{run}-*.csv"))) == 3
    assert answer("runs list --status succeeded")["items"][0]["id"] == run
    for words in ("show {} --wait 1", "forecasts {} --symbols PA", "portfolios {} --names cp"):
        assert answer("runs " + words.format(run))
    assert len(answer(f"runs risk {run} --symbols PA,PB --horizon 2")["items"]) == 2
    for words in ("runs cancel {}", "jobs show {} --wait 1", "jobs cancel {}"):
        assert answer(words.format(run))["status"] == "succeeded"
    command("portfolios delete cp")
    command("series delete CS")


@contextmanager
def serving(*words):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    process = subprocess.Popen([sys.executable, "-m", "volcast", *words, "--port", str(port)])
    try:
        while process.poll() is None:
            with suppress(httpx.TransportError):
                if httpx.get(f"http://127.0.0.1:{port}/readyz").is_success:
                    break
            time.sleep(0.2)
        yield f"http://127.0.0.1:{port}"
    finally:
        process.terminate()
        assert process.wait(60) == 0, words


def use_everything(database_url):
    fit_in_a_notebook()
    hold_a_book_in_a_notebook()
    database = f"--database-url {shlex.quote(database_url)}"
    key = command(f"keys create program --rate-limit 5 {database}").strip()
    listed = command(f"keys list {database}").splitlines()
    (number,) = (line.split()[0] for line in listed if "program" in line)
    command(f"keys limit {number} --rate-limit 0 {database}")
    with serving("serve", "--root-path", "/risk", "--database-url", database_url) as url:
        os.environ |= {"VOLCAST_API_KEY": key, "VOLCAST_URL": url}
        use_the_client(url)
        use_the_commands()


if __name__ == "__main__":
    warnings.simplefilter("ignore", volcast.VolcastWarning)
    if sys.argv[1] == "--client":
        use_the_client(sys.argv[2])
    else:
        use_everything(sys.argv[1])
    print("The program ran to its end.")
