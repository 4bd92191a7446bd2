"""A desk's first days, told over HTTP. It fills every table of the database that is frozen."""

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
}
HOLIDAYS = ["2023-01-16", "2023-02-20", "2023-04-07", "2023-05-29", "2023-06-19", "2023-07-04"]


def send(http, method, path, body=None):
    given = {"content": body.to_csv(index=False)} if hasattr(body, "to_csv") else {"json": body}
    response = http.request(method, "/v1" + path, **given)
    assert response.is_success, response.text
    return response.json() if response.content else None


def await_refits(http, symbol):
    def are_fitted():
        version = send(http, "GET", f"/series/{symbol}")["data_version"]
        models = send(http, "GET", f"/series/{symbol}/models")["items"]
        fits = [model["latest_fit"] for model in models if model["refit"]["on_data"]]
        return all(fit and fit["data_version"] == version for fit in fits)

    wait_for(are_fitted)


def ask_for_replay(http, symbol, model, query=""):
    """By the path that replays it: what a forecast and a risk request were answered."""
    found, path = {}, f"/series/{symbol}" + (f"/models/{model}" if model else "")
    for question in ("forecast?horizon=5&include=prediction,proxy", "risk?horizon=10"):
        answer = send(http, "GET", f"{path}/{question}{query}")
        moment = answer["origin"], answer["fit"]["id"] or "null", answer["data_version"]
        found["/v1{}/{}&as_of={}&fit={}&data_version={}".format(path, question, *moment)] = answer
    return found


def work(http):
    """Gives the answers that were served on the way, for replay."""
    replays = {}

    def remember(symbol, *models, as_of):
        await_refits(http, symbol)
        for model in (None, *models):
            replays.update(ask_for_replay(http, symbol, model))
            replays.update(ask_for_replay(http, symbol, model, f"&as_of={as_of}"))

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
    jobs = [
        send(http, "POST", "/series/DAILY/backtests", {**test, "horizons": [1, 5]}),
        send(http, "POST", "/refits", {"symbols": ["BRK.B"]}),
    ]
    for job in jobs:
        wait_for(lambda job=job: send(http, "GET", f"/jobs/{job['id']}")["status"] == "succeeded")
    return replays


def leave_work_waiting(http):
    send(http, "POST", "/series/LATE/observations", samples.daily(150, seed=15))
    send(http, "POST", "/refits", {"symbols": ["DAILY", "INTRA"]})
    send(http, "POST", "/series/BRK.B/backtests", {"models": ["garch"], "start": "2016-03-01"})


def answers(http):
    """What is `stored`, what is answered `live` from it, and the `tables` that come as CSV."""
    stored, live = ["/series", "/jobs"], ["/forecasts?symbols=DAILY,INTRA,SHORT,NONE&horizon=2"]
    live += ["/risk?symbols=BRK.B,EMPTY&level=0.95,0.99", "/overview?search=B"]
    for series in send(http, "GET", "/series")["items"]:
        path = f"/series/{series['symbol']}"
        stored += [f"{path}/{part}" for part in ("models", "proxies", "backtests")]
        versions = range(series["data_version"] + 1) if series["symbol"] != "INTRA" else (1, 3)
        stored += [f"{path}/observations?data_version={version}" for version in versions]
        for model in send(http, "GET", f"{path}/models")["items"]:
            own = f"{path}/models/{model['name']}"
            stored.append(f"{own}/fits")
            if fit := model["latest_fit"]:
                stored.append(f"{own}/fits/{fit['id']}/diagnostics")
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
    ]
    as_csv = {"accept": "text/csv"}
    return {
        "stored": {"/v1" + path: send(http, "GET", path) for path in stored},
        "live": {"/v1" + path: send(http, "GET", path) for path in live},
        "tables": {"/v1" + path: http.get("/v1" + path, headers=as_csv).text for path in tables},
    }
