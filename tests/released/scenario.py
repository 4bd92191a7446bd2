"""A desk's first days, told over HTTP. It fills every table of the database that is frozen."""

import time

import numpy as np
import pandas as pd

from tests.support import samples
from tests.support.servers import wait_for

KEY = "a-key-for-the-frozen-database"
CRON = {"on_data": False, "cron": "30 17 * * 1-5", "timezone": "America/New_York"}
FAMILIES = {
    "linear": {"family": "realized_garch", "form": "linear", "q": 1},
    "egarch": {"family": "realized_egarch"},
    "heavy": {"family": "heavy"},
    "mem": {"family": "mem"},
    "har": {"family": "har"},
    "ewma": {"family": "ewma", "decay": None},
    "plain": {"family": "garch"},
    "of_proxy": {"family": "garch", "target": "rv", "estimator": "log_gaussian"},
    "pair": {"family": "ensemble", "members": [{"family": "garch"}, {"family": "log_garch"}]},
    "student": {"family": "garch", "distribution": "t", "mean": "constant", "q": 2},
    "skewed": {"family": "realized_garch", "distribution": "skew_t", "q": 1},
    "nelson": {"family": "realized_egarch", "measures": [], "distribution": "t"},
    "cycles": {"family": "mf2_garch", "m": 21},
    "shared": {"family": "pooled"},
}
MEMBERS = ("ALPHA", "BETA", "GAMMA")
HOLIDAYS = ["2023-01-16", "2023-02-20", "2023-04-07", "2023-05-29", "2023-06-19", "2023-07-04"]


def send(http, method, path, body=None):
    given = {"content": body.to_csv(index=False)} if hasattr(body, "to_csv") else {"json": body}
    response = http.request(method, "/v1" + path, **given)
    assert response.is_success, response.text
    return response.json() if response.content else None


def await_refits(http, symbol):
    wait_for(lambda: not send(http, "GET", f"/refits?symbols={symbol}&wait=10")["due"], 300)


def ask_for_replay(http, symbol, model, query=""):
    """By the path that replays it: what a forecast and a risk request were answered."""
    found, path = {}, f"/series/{symbol}" + (f"/models/{model}" if model else "")
    for question in ("forecast?horizon=5&include=prediction,proxy", "risk?horizon=10"):
        answer = send(http, "GET", f"{path}/{question}{query}")
        moment = answer["origin"], answer["fit"]["id"] or "null", answer["data_version"]
        found["/v1{}/{}&as_of={}&fit={}&data_version={}".format(path, question, *moment)] = answer
    return found


def ask_for_joint_replay(http, *paths):
    answers = {path: send(http, "GET", path) for path in paths}
    return {f"/v1{path}&replay={answer['replay']}": answer for path, answer in answers.items()}


def finish(http, path, body):
    job = send(http, "POST", path, body)
    wait_for(lambda: send(http, "GET", f"/jobs/{job['id']}")["status"] == "succeeded", 300)


def correlated_bars(days):
    """By symbol. Each price is the product of a market's and its own."""
    market, prices = samples.daily_bars(days, seed=20), ["Open", "High", "Low", "Close"]
    own = {symbol: samples.daily_bars(days, seed) for seed, symbol in enumerate(MEMBERS, 21)}
    for bars in own.values():
        bars[prices] = (bars[prices] * market[prices] / 100).round(4)
    return own


def work(http):
    """Gives the answers that were served on the way, for replay."""
    replays = {}

    def remember(symbol, *models, as_of):
        await_refits(http, symbol)
        for model in (None, *models):
            replays.update(ask_for_replay(http, symbol, model))
            replays.update(ask_for_replay(http, symbol, model, f"&as_of={as_of}"))

    keep_series(http, remember)
    keep_a_faulty_feed(http, remember)
    return replays | keep_a_book(http, remember)


def keep_series(http, remember):
    daily = samples.daily(420, seed=11)
    daily = daily.assign(**{"return": 100 * daily["return"], "rv": (100 * daily.rv) ** 2})
    send(http, "POST", "/series/DAILY/observations?units=percent&variances=rv", daily[:400])
    for name, spec in FAMILIES.items():
        send(http, "PUT", f"/series/DAILY/models/{name}", {"spec": spec, "window": 350})
    mine = {"spec": {"family": "realized_garch", "measures": ["rv"]}, "window": 300, "refit": CRON}
    send(http, "PUT", "/series/DAILY/models/mine", mine)
    send(http, "POST", "/series/DAILY/models/mine/fits", {"as_of": daily.date[350]})
    remember("DAILY", "mine", "garch", "log_garch", *FAMILIES, as_of=daily.date[330])
    send(http, "POST", "/series/DAILY/observations", daily[400:])
    corrected = {"date": daily.date[390], "return": 0.25, "proxies": {"rv": 0.5}}
    cleared = {"date": daily.date[380], "proxies": {"rv": None}}
    send(http, "POST", "/series/DAILY/observations", {"observations": [corrected, cleared]})
    send(http, "DELETE", f"/series/DAILY/observations/{daily.date[370]}")
    remember("DAILY", "mine", "realized_garch", as_of=daily.date[395])

    bars = samples.daily_bars(320, seed=12)
    bars["Adj Close"] = bars.Close * (0.99 + 0.01 * (bars.index >= 200))
    send(http, "POST", "/series/BRK.B/observations", bars[:300])
    send(http, "PUT", "/series/BRK.B", {"description": "Bars", "default_model": "garch"})
    remember("BRK.B", "auto", "log_garch", as_of=bars.Date[250])
    bars.loc[295, "High"] *= 1.002
    send(http, "POST", "/series/BRK.B/observations", bars)
    remember("BRK.B", "auto", "realized_garch", as_of=bars.Date[280])

    closes = samples.daily_bars(260, seed=13)[["Date", "Close"]]
    book = pd.concat([closes.assign(symbol="^CLOSES"), closes[:40].assign(symbol="SHORT")])
    send(http, "POST", "/observations", book)
    send(http, "DELETE", "/series/^CLOSES/models/garch")
    send(http, "PUT", "/series/EMPTY", {"calendar": "24/7", "default_models": False})
    remember("^CLOSES", as_of=closes.Date[200])

    dates = pd.bdate_range("2023-01-03", "2023-08-31").strftime("%Y-%m-%d").difference(HOLIDAYS)
    minutes = samples.minute_bars(dates, last="15:55", minutes=5, seed=14)
    send(http, "POST", "/series/INTRA/intraday?calendar=XNYS&powers=1.5", minutes)
    send(http, "PUT", "/series/INTRA/proxies/best", {"of": ["rv5", "hl"]})
    send(http, "PUT", "/series/INTRA/proxies/even", {"of": ["rv5", "rk"], "weights": [0.5, 0.5]})
    on_best = {"spec": {"family": "log_garch", "target": "best", "p": 0}}
    send(http, "PUT", "/series/INTRA/models/on_best", on_best)
    remember("INTRA", "on_best", "garch", as_of=dates[140])

    test = {"models": ["auto", "mine"], "start": daily.date[380], "refit_every": 10}
    finish(http, "/series/DAILY/backtests", {**test, "horizons": [1, 5]})
    finish(http, "/refits", {"symbols": ["BRK.B"]})
    send(http, "POST", "/series/GONE/observations", samples.daily(120, seed=16))
    send(http, "GET", "/series/GONE/forecast?as_of=2015-06-01")
    send(http, "DELETE", "/series/GONE")


def keep_a_faulty_feed(http, remember):
    """Its findings are left open, confirmed, and mended by a declared split."""
    bars, prices = samples.daily_bars(330, seed=17), ["Open", "High", "Low", "Close"]
    bars.loc[150:, prices] /= 2
    bars.loc[220:, prices] *= 0.83
    bars.loc[290, "High"] *= 10
    bars.loc[300:311, prices] = bars.Close[299]
    send(http, "POST", "/series/FAULTY/observations", bars.drop(index=range(260, 265)))
    remember("FAULTY", "garch", as_of=bars.Date[305])
    split = {"date": bars.Date[150], "split": 2}
    dividend = {"date": bars.Date[280], "dividend": 0.2}
    send(http, "POST", "/series/FAULTY/observations", {"observations": [split, dividend]})
    send(http, "POST", f"/series/FAULTY/findings/{bars.Date[220]}/confirm")
    send(http, "PUT", "/series/FAULTY", {"hours": "08:30-13:20 America/Chicago"})
    remember("FAULTY", "garch", as_of=bars.Date[305])


def keep_a_book(http, remember):
    """Two nights of events, portfolios and runs. Gives the portfolios' answers, for replay."""
    bars = correlated_bars(421)
    dates = bars["ALPHA"].Date
    reports = [dates[i] for i in range(45, 421, 63)]
    for day in reports:
        bars["ALPHA"].loc[dates >= day, ["Open", "High", "Low", "Close"]] *= 1.05
    bars["BETA"].loc[420, ["Low", "Close"]] = bars["BETA"].Low[420] * 0.9
    book = pd.concat([own.assign(symbol=symbol) for symbol, own in bars.items()])
    send(http, "POST", "/observations", book[book.Date < dates[420]])
    ahead = [str(np.busday_offset(dates[420], n)) for n in (3, 8)]
    events = pd.DataFrame({"symbol": "ALPHA", "date": [*reports, *ahead], "kind": "earnings"})
    send(http, "POST", "/events", events)
    send(http, "DELETE", f"/series/ALPHA/events?date={ahead[1]}")
    remember("ALPHA", "garch", as_of=dates[357])

    held = {"ALPHA": 1_000_000, "BETA": 400_000, "GAMMA": -600_000}
    send(http, "PUT", "/portfolios/fund", {"positions": held})
    send(http, "PUT", "/portfolios/closed", {"positions": {"BETA": 0.7, "BRK.B": 0.3}})
    questions = ["/covariance?symbols=GAMMA,ALPHA&horizon=5", "/portfolios/fund/forecast?horizon=5"]
    questions += ["/portfolios/fund/risk?level=0.975", "/portfolios/fund/risk?horizon=10"]
    replays = ask_for_joint_replay(http, *questions, "/portfolios/closed/risk?model=garch")
    finish(http, "/runs", {})
    send(http, "DELETE", "/portfolios/closed")
    send(http, "POST", "/observations", book[book.Date == dates[420]])
    send(http, "PUT", "/portfolios/fund", {"positions": held | {"GAMMA": -300_000}})
    night = {"symbols": MEMBERS, "portfolios": ["fund"], "horizon": 3, "levels": [0.99, 0.975]}
    finish(http, "/runs", night)
    short = {"symbols": ["BETA", "NONE"], "model": "garch", "side": "short", "as_of": dates[400]}
    finish(http, "/runs", short)
    finish(http, "/portfolios/fund/backtests", {"start": dates[360], "horizons": [1, 5]})
    nightly = {"cron": "30 18 * * 1-5", "timezone": "America/New_York", "symbols": ["GAMMA"]}
    send(http, "PUT", "/run-schedules/nightly", nightly)
    replays |= ask_for_joint_replay(http, *questions)
    # An answer that is asked for again and again is stored in advance, by the next change.
    for _ in range(30):
        send(http, "GET", "/series/GAMMA/forecast?horizon=2")
        time.sleep(0.1)
    send(http, "POST", "/series/GAMMA/observations", bars["GAMMA"][420:].assign(High=999))
    send(http, "POST", "/series/GAMMA/observations", bars["GAMMA"][420:])
    await_refits(http, "GAMMA")
    return replays


def leave_work_waiting(http):
    send(http, "POST", "/series/LATE/observations", samples.daily(150, seed=15))
    send(http, "POST", "/refits", {"symbols": ["DAILY", "INTRA"]})
    send(http, "POST", "/series/BRK.B/backtests", {"models": ["garch"], "start": "2016-03-01"})
    send(http, "POST", "/portfolios/fund/backtests", {"start": "2016-08-01"})
    send(http, "POST", "/runs", {"portfolios": ["fund"]})


def answers(http):
    """What is `stored`, what is answered `live` from it, and the `tables` that come as CSV."""
    stored, live = ["/series", "/jobs"], ["/forecasts?symbols=DAILY,INTRA,SHORT,NONE&horizon=2"]
    live += ["/risk?symbols=BRK.B,EMPTY&level=0.95,0.99", "/overview?search=B"]
    live += ["/overview?search=ALPHA&horizon=10&level=0.975", "/attention"]
    live += ["/risk?symbols=ALPHA,BETA,FAULTY,INTRA,SHORT,^CLOSES&horizon=22&side=short"]
    live += ["/portfolios/fund/risk?horizon=22&version=1", "/portfolios/fund/forecast?model=garch"]
    stored += ["/portfolios", "/portfolios/fund?version=1", "/portfolios/fund/versions"]
    stored += ["/portfolios/fund/backtests", "/runs", "/run-schedules"]
    for run in (runs := send(http, "GET", "/runs?status=succeeded")["items"]):
        stored += [f"/runs/{run['id']}/{part}" for part in ("forecasts", "risk", "portfolios")]
    for backtest in send(http, "GET", "/portfolios/fund/backtests")["items"][1:]:
        stored.append(f"/backtests/{backtest['id']}/forecasts?include=outcomes")
    for series in send(http, "GET", "/series")["items"]:
        path = f"/series/{series['symbol']}"
        stored += [f"{path}/{part}" for part in ("models", "proxies", "backtests", "events")]
        stored.append(f"{path}/findings?status=all")
        versions = range(series["data_version"] + 1) if series["symbol"] != "INTRA" else (1, 3)
        versions = versions[-1:] if series["symbol"] in MEMBERS else versions
        stored += [f"{path}/observations?data_version={version}" for version in versions]
        for model in send(http, "GET", f"{path}/models")["items"]:
            own = f"{path}/models/{model['name']}"
            stored.append(f"{own}/fits")
            if fit := model["latest_fit"]:
                stored += [f"{own}/fits/{fit['id']}/diagnostics"] if fit["n_obs"] > 80 else []
                live += [f"{own}/forecast?horizon=3&level=0.9", f"{own}/risk?level=0.975"]
                live.append(f"{own}/volatility?limit=3&start={fit['start']}")
    smaller, larger = (
        send(http, "POST", f"/series/DAILY/models/{name}/fits", {"as_of": "2016-01-29"})["id"]
        for name in ("plain", "garch")
    )
    stored.append(f"/series/DAILY/models/garch/fits/{larger}/likelihood-ratio?against={smaller}")
    stored.append("/backtests/1/forecasts?include=outcomes")
    tables = [
        "/series/DAILY/models/mine/forecast?horizon=2&include=prediction,proxy",
        "/series/DAILY/models/garch/forecast?horizon=2&include=proxy",
        "/series/DAILY/models/mine/risk?horizon=5",
        "/series/DAILY/models/mine/volatility?limit=3",
        "/forecasts?symbols=DAILY,NONE&model=garch",
        "/series/BRK.B/observations?limit=3",
        "/series/INTRA/observations?limit=3",
        "/backtests/1/forecasts?include=outcomes&limit=5",
        "/portfolios/fund/risk?horizon=5",
        "/covariance?symbols=ALPHA,BETA",
        *(f"/runs/{runs[1]['id']}/{part}" for part in ("forecasts", "risk", "portfolios")),
    ]
    as_csv = {"accept": "text/csv"}
    return {
        "stored": {"/v1" + path: send(http, "GET", path) for path in stored},
        "live": {"/v1" + path: send(http, "GET", path) for path in live},
        "tables": {"/v1" + path: http.get("/v1" + path, headers=as_csv).text for path in tables},
    }
