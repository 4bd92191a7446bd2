"""A user's program, written against commit 74b74e7. Never change what it does.

It calls every public method with every argument, and every command with every flag.

    python program.py DATABASE_URL      starts a service there, and does all that
    python program.py --client URL      uses the client alone, on a service that is running
"""

import csv
import io
import json
import math
import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from datetime import date
from pathlib import Path

import httpx
import numpy as np
import pandas as pd

import volcast

GARCH = {"family": "garch", "asymmetric": True}


def simulated_days(n=400):
    """In percent. `rv` is a volatility."""
    rng, variance, rows = np.random.RandomState(1), 1.0, []
    for day in pd.bdate_range("2020-01-06", periods=n):
        moves = rng.standard_normal(30) * math.sqrt(variance / 30)
        rows.append((day, moves.sum(), math.sqrt(moves @ moves)))
        variance = 0.05 + 0.35 * rows[-1][2] ** 2 + 0.6 * variance
    return pd.DataFrame(rows, columns=["date", "return", "rv"])


def simulated_minutes():
    """Five-minute closes, stamped at their end, in UTC."""
    stamps = [pd.date_range(f"2024-03-0{d} 14:35", periods=78, freq="5min") for d in (5, 6, 7)]
    times = stamps[0].append(stamps[1:])
    moves = np.random.RandomState(2).standard_normal(len(times)) / 1000
    return pd.DataFrame({"time": times, "close": 100 * np.exp(moves.cumsum())})


def german_file(path):
    days = simulated_days().assign(rv=lambda days: days.rv**2, ticker="DE")
    days.columns = ["Tag", "Rendite", "Varianz", "ticker"]
    days.to_csv(path, sep=";", decimal=",", date_format="%d/%m/%Y", index=False)
    return path


def near(value, expected):
    assert math.isclose(value, expected, rel_tol=1e-6), (value, expected)


@contextmanager
def refused(code, status):
    try:
        yield
    except volcast.VolcastError as error:
        found = error
    else:
        raise AssertionError(f"no {code}")
    assert (found.code, found.status) == (code, status), found.code
    assert found.detail == str(found)
    assert isinstance(found.errors, list)


def use_the_library():
    days = simulated_days()
    spec = {"family": "realized_garch", "measures": ["rv"]}
    fit = volcast.fit(spec=spec, days=days, burn_in=20)
    near(fit.log_likelihood, -538.33193673)
    near(fit.parameters["beta1"].estimate, 0.53286644)
    assert fit.parameters["beta1"]["std_error"] > 0
    assert (fit.status, fit.n_obs, fit.spec["q"], fit.members) == ("converged", 400, 2, None)
    assert fit.covariance.shape == (len(fit.parameters),) * 2
    assert 0.5 < fit.persistence < 1
    assert "realized_garch" in repr(fit)
    outlook = fit.forecast(horizon=5, level=0.9, include=["prediction", "proxy"])
    last = outlook.steps[-1]
    near(last.volatility, 1.11788752)
    assert last.prediction.lower < last.confidence.lower < last["volatility"] < last.proxy.upper
    assert (outlook.level, outlook.warnings, last.step) == (0.9, [], 5)
    near(outlook.to_frame().loc[5, "cumulative_variance"], last.cumulative.variance)

    arrays = {name: days[name].to_numpy()[:200] for name in ("return", "rv")}
    auto = volcast.fit({"family": "auto"}, arrays, 30)
    near(sum(member["weight"] for member in auto.members), 1)
    assert all(member["name"] and member["spec"]["family"] for member in auto.members)
    assert "short_history" in [warning.code for warning in auto.warnings if warning.message]
    assert auto.forecast().steps[0].variance > 0
    assert auto.forecast(2, 0.95, "proxy").steps[1].proxy.name == "rv"
    with refused("invalid_spec", 422):
        volcast.fit({"family": "none"}, arrays)
    assert volcast.__version__


def upload_with_the_client(client):
    days = simulated_days()
    trial = client.upload(symbol="P", data=days, units="percent", dry_run=True, force=False)
    assert (trial.inserted, trial.dry_run, trial.reading.format) == (400, True, "csv")
    near(trial.preview[0]["return"], days["return"][0])
    stored = client.upload("P", days[:390], units="percent", calendar="weekdays", force=True)
    assert (stored.data_version, stored.first_date) == (1, date(2020, 1, 6))
    assert client.upload("P", days.to_csv(index=False).encode()).unchanged == 390
    assert client.upload("P", io.StringIO(days.to_csv(index=False))).data_version == 2
    reading = {"columns": "Tag:date,Rendite:return,Varianz:rv", "date_format": "dmy"}
    options = {"units": "percent", "variances": ["rv"], "decimal": "comma", "select": "DE"}
    for path in (german_file(Path("german.csv")), "german.csv"):
        assert client.upload("P.DE", path, **reading, **options).last_date == date(2021, 7, 16)
    book = pd.concat([days.assign(symbol="P1"), days[:10].assign(symbol="P2")])
    assert [i.inserted for i in client.upload_book(data=book, units="percent").items] == [400, 10]
    clock = {"calendar": "XNYS", "timezone": "UTC", "stamp": "end", "powers": [1.5]}
    intraday = client.upload_intraday(symbol="P3", data=simulated_minutes(), **clock)
    assert (intraday.kind, intraday.inserted, intraday.skipped) == ("closes", 3, [])
    assert {"rv5", "rpv5_p1_5"} <= set(intraday.proxies)
    assert (intraday.n_bad_prints, intraday.signature[0].minutes) == (0, 5)

    first = client.observations(
        symbol="P", start="2021-06-28", end=date(2022, 1, 1), data_version=1
    )
    assert (len(first), list(first)) == (5, ["rv", "return"])
    series = client.put_series(
        symbol="P",
        units="percent",
        variances=[],
        calendar="weekdays",
        description="The program's own",
        default_models=True,
        default_model="garch",
    )
    assert (series.n_days, series.proxies, series.default_model) == (400, ["rv"], "garch")
    assert [found.symbol for found in client.list_series(search="program's")] == ["P"]
    client.delete_series(symbol="P3")
    assert "P3" not in [found.symbol for found in client.list_series()]


def forecast_with_the_client(client):
    refit = {"on_data": False, "cron": "0 6 * * *", "timezone": "Europe/London"}
    model = client.put_model(symbol="P", model="m", spec=GARCH, window=300, burn_in=10, refit=refit)
    assert (model.window, model.refit.cron, model.is_default) == (300, "0 6 * * *", False)
    assert model.next_refit_at.tzinfo
    names = {found.name for found in client.list_models(symbol="P")}
    assert {"auto", "garch", "log_garch", "realized_garch", "m"} <= names
    fit = client.fit(symbol="P", model="m", as_of="2021-06-30")
    assert (fit.as_of, fit.n_obs, fit.trigger) == (date(2021, 6, 30), 300, "request")
    assert client.diagnostics(symbol="P", model="m", fit=fit.id).residuals.ljung_box.p_value > 0
    assert client.fit("P", "auto").members[0].weight > 0
    assert client.diagnostics("P", "auto").aic > 0

    moment = {"as_of": fit.as_of, "fit": fit.id, "data_version": 2}
    forecast = client.forecast(
        symbol="P", horizon=3, level=0.9, model="m", include=["prediction", "proxy"], **moment
    )
    near(forecast.steps[2].volatility, 0.97484768)
    assert (forecast.origin, forecast.steps[2].date) == (date(2021, 6, 30), date(2021, 7, 5))
    assert [warning.code for warning in forecast.warnings].count("no_proxy") == 1
    assert list(forecast.to_frame())[:3] == ["variance", "volatility", "std_error"]
    assert client.forecast("P", as_of="2021-03-01", fit=None).fit.id is None
    assert client.forecast("P", model="auto")["steps"][0]["annualized"] > 0
    book = client.forecast_book(symbols=["P", "NONE"], horizon=2, level=0.8, model="garch")
    assert (len(book[0].steps), book[0].level, book[1].error.code) == (2, 0.8, "unknown_series")
    assert "P1" in [item.symbol for item in client.forecast_book()]
    path = client.volatility(symbol="P", model="m", start="2021-06-01", end="2021-06-04", level=0.5)
    assert len(path) == 4
    assert (path.confidence_lower < path.volatility).all()
    risk = client.risk(symbol="P", horizon=5, level=[0.95, 0.99], model="m", **moment)
    assert 0 < risk.items[0].var < risk.items[1].var < risk.items[1].expected_shortfall
    assert list(risk.to_frame().index) == [0.95, 0.99]
    assert client.risk("P").items[0].simulation_error.var == 0
    with refused("unknown_model", 404):
        client.forecast("P", model="none")


def run_jobs_with_the_client(client):
    job = client.wait(job=client.start_refits(symbols=["P"]), timeout=120, progress=False)
    assert (job.kind, job.status, job.progress, job.failed) == ("refit", "succeeded", 1, 0)
    assert client.cancel(job=job).status == "succeeded"
    assert client.wait(client.start_refits()).finished_at
    options = {"start": date(2021, 5, 3), "end": "2021-07-09", "refit_every": 25, "proxy": "rv"}
    options |= {"horizons": [1, 2], "levels": [0.95]}
    started = client.start_backtest(symbol="P", models=["m"], **options)
    assert (started.kind, started.scores) == ("backtest", None)
    backtest = client.backtest(symbol="P", models=["m", "auto"], **options)
    assert list(backtest.to_frame().index) == ["m", "auto", "m", "auto"]
    assert backtest.risk[0].traffic_light.zone in ("green", "yellow", "red")
    assert backtest.comparisons.diebold_mariano[0].against == "auto"
    rows = client.backtest_forecasts(backtest=backtest)
    assert len(rows) == len(client.backtest_forecasts(backtest.id)) == 2 * (50 + 49)
    assert {"model", "origin", "variance", "return", "var"} <= set(rows)


def use_the_client(url, key):
    with volcast.Client(url=url, api_key=key, timeout=120, retries=1) as client:
        upload_with_the_client(client)
        forecast_with_the_client(client)
        run_jobs_with_the_client(client)
    os.environ["VOLCAST_URL"] = url
    client = volcast.Client()
    assert client.list_series()
    client.close()


def command(*words):
    done = subprocess.run([sys.executable, "-m", "volcast", *words], capture_output=True, text=True)
    assert done.returncode == 0, (words, done.stderr)
    return done.stdout


@contextmanager
def running(*words):
    process = subprocess.Popen([sys.executable, "-m", "volcast", *words])
    try:
        yield process
    finally:
        process.terminate()
        assert process.wait(60) == 0, words


@contextmanager
def serving(*words):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with running(*words, "--host", "127.0.0.1", "--port", str(port)) as process:
        while process.poll() is None:
            with suppress(httpx.TransportError):
                if httpx.get(f"http://127.0.0.1:{port}/readyz").is_success:
                    break
            time.sleep(0.2)
        yield f"http://127.0.0.1:{port}"


def ask_with_commands(url):
    simulated_minutes().to_csv("minutes.csv", index=False)
    clock = "--calendar", "XNYS", "--timezone", "UTC", "--stamp", "end"
    assert "3 days new" in command("import", "minutes.csv", "--url", url, *clock, "--dry-run")
    question = "--horizon", "2", "--model", "m", "--level", "0.9", "--as-of", "2021-06-30"
    question += "--include", "prediction,proxy", "--url", url
    forecast = json.loads(command("forecast", "P", *question, "--format", "json"))
    assert (forecast["model"], forecast["origin"], len(forecast["steps"])) == ("m", "2021-06-30", 2)
    assert "annualised" in command("forecast", "C", "--format", "table")
    test = "--models", "m", "--model", "garch", "--start", "2021-06-01", "--end", "2021-07-09"
    test += "--refit-every", "20", "--horizons", "1,2", "--proxy", "rv", "--url", url
    scores = list(csv.DictReader(command("backtest", "P", *test, "--format", "csv").splitlines()))
    assert [score["model"] for score in scores] == ["m", "garch"] * 2


def use_everything(database_url):
    use_the_library()
    database = "--database-url", database_url
    assert volcast.__version__ in command("--version")
    assert "schema" in command("migrate", *database)
    key = command("keys", "create", "program", "--scope", "write", *database).strip()
    os.environ["VOLCAST_API_KEY"] = key
    meaning = "--symbol", "C", "--units", "percent", "--variances", "rv", "--calendar", "weekdays"
    reading = "--columns", "1:date,2:return,3:rv", "--date-format", "dmy", "--decimal", "comma"
    reading += "--select", "DE", "--force"
    stored = command("import", str(german_file(Path("c.csv"))), *meaning, *reading, *database)
    assert "C: 400 days new" in stored
    with (
        running("worker", *database),
        serving("serve", "--no-jobs", "--allow-no-key", *database) as url,
    ):
        use_the_client(url, key)
        ask_with_commands(url)
        listed = command("keys", "list", *database).splitlines()
        (number,) = (line.split()[0] for line in listed if "program" in line)
        command("keys", "revoke", number, *database)
        with refused("unauthorized", 401):
            volcast.Client().list_series()
    if database_url.startswith("sqlite"):
        command("backup", "copy.db", *database)
        assert Path("copy.db").stat().st_size > 100_000
        with serving("demo", "--database-url", "sqlite:///demo.db") as url:
            assert volcast.Client(url).forecast("SIM-INDEX").steps[0].volatility > 0


if __name__ == "__main__":
    if sys.argv[1] == "--client":
        use_the_client(sys.argv[2], None)
    else:
        use_everything(sys.argv[1])
    print("The program ran to its end.")
