"""`python -m tests.released.notebook FILE`: pickle one result of each kind, with its answers."""

import json
import pickle
import sys
import warnings
import zipfile

import pandas as pd

import volcast
from tests.released import scenario
from tests.support import samples


def results():
    daily = samples.daily(400, seed=31)
    bars = scenario.correlated_bars(330)
    alpha, dates = bars["ALPHA"].copy(), bars["ALPHA"].Date
    alpha.loc[200:, ["Open", "High", "Low", "Close"]] *= 0.8
    alpha.loc[310, "High"] *= 10
    events = {"earnings": [*dates[20::63], "2016-04-13"]}
    returns = 100 * daily.set_index(pd.to_datetime(daily.date))["return"]
    student = {"family": "garch", "distribution": "skew_t", "mean": "constant"}
    book = pd.concat([own.assign(symbol=symbol) for symbol, own in bars.items()])
    held = volcast.portfolio(book, {"ALPHA": 1_000_000, "GAMMA": -400_000})
    return {
        "auto": volcast.fit(alpha, events=events, confirm=[dates[200]]),
        "updated": volcast.fit("realized_garch", daily[:380], window=300).update(daily[380:]),
        "series": volcast.fit(student, returns),
        "array": volcast.fit({"family": "mf2_garch"}, returns.to_numpy(), 0),
        "book": volcast.fit("garch", pd.concat([book, alpha[:9].assign(symbol="SHORT")])),
        "portfolio": held,
        "forecast": volcast.fit("log_garch", daily).forecast(3, include=["prediction"]),
        "backtest": volcast.backtest(daily, ["auto", "garch"], window=340, refit_every=30),
    }


def answers_of(name, result):
    """As JSON has them."""

    def plain(answer):
        return answer.model_dump(mode="json")

    def rows(frame):
        text = frame.reset_index().to_json(orient="records", date_format="iso", double_precision=15)
        return json.loads(text)

    if name == "forecast":
        return plain(result)
    if name == "backtest":
        return plain(result) | {"forecasts": rows(result.to_frame("forecasts"))}
    if name == "book":
        own = {symbol: answers_of("fit", fit) for symbol, fit in result.items()}
        return own | {symbol: error.code for symbol, error in result.failed.items()}
    found = {"forecast": plain(result.forecast(10)), "risk": plain(result.risk(10, [0.95, 0.99]))}
    if name == "portfolio":
        return found | {"covariance": plain(result.covariance(5)), "positions": result.positions}
    return found | {
        "parameters": {key: plain(own) for key, own in result.parameters.items()},
        "findings": [] if name == "array" else list(map(plain, result.findings)),
        "volatility": result.volatility.dropna()[-20:].tolist(),
        "diagnostics": plain(result.diagnostics()),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", volcast.VolcastWarning)
    with zipfile.ZipFile(sys.argv[1], "x", zipfile.ZIP_DEFLATED) as archive:
        for name, result in results().items():
            archive.writestr(f"{name}.pickle", pickle.dumps(result))
            archive.writestr(f"{name}.json", json.dumps(answers_of(name, result)))
