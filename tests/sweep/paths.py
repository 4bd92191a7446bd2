"""Every way to an answer gives the same one: any order of rows, night by night, and the library."""

import warnings
from contextlib import contextmanager
from tempfile import TemporaryDirectory

import numpy as np

import volcast
from tests.support.api import Api, ok
from tests.sweep.fits import LEVELS, Outcome, Trial
from volcast.api.app import create_app
from volcast.api.context import Service
from volcast.settings import Settings
from volcast.store import schema
from volcast.store.database import Database

NIGHTS, HORIZON = 5, 10


@contextmanager
def service():
    with TemporaryDirectory() as folder:
        database = Database(f"sqlite:///{folder}/sweep.db")
        schema.migrate(database)
        own = Service(database, Settings())
        own.ready.set()
        with Api(create_app(own)) as api:
            yield api
        database.close()


def _figures(forecast, risk):
    steps = [(step["volatility"], step["std_error"] or 0) for step in forecast["steps"]]
    return np.array(steps + [(item["var"], item["expected_shortfall"]) for item in risk["items"]])


def _of_service(api, symbol, trial, uploads):
    """The figures, or the code of the error."""
    window, path = trial.window, f"/v1/series/{symbol}"
    settings = {"units": window.units, "calendar": window.calendar, "default_models": False}
    ok(api.put(path, json=settings))
    for night, upload in enumerate(uploads):
        if not (stored := api.upload(symbol, upload)).is_success:
            return stored.json()["code"]
        if not night:
            spec = trial.case.spec(window.proxies)
            ok(api.define(symbol, "m", spec, window=10_000, burn_in=window.burn_in))
        api.run_jobs()
    if error := api.json(f"{path}/models/m")["last_error"]:
        return error["code"]
    forecast = api.get(f"{path}/models/m/forecast", params={"horizon": HORIZON})
    risk = api.get(f"{path}/models/m/risk", params={"horizon": HORIZON, "level": LEVELS})
    refused = [answer.json()["code"] for answer in (forecast, risk) if not answer.is_success]
    return refused[0] if refused else _figures(forecast.json(), risk.json())


def _of_library(trial):
    window = trial.window
    settings = {"units": window.units, "calendar": window.calendar}
    try:
        fit = volcast.fit(trial.case.spec(window.proxies), window.file, window.burn_in, **settings)
        return _figures(fit.forecast(HORIZON).model_dump(), fit.risk(HORIZON, LEVELS).model_dump())
    except volcast.VolcastError as error:
        return error.code


def _unlike(one, other):
    if isinstance(one, str) or isinstance(other, str):
        return "" if str(one) == str(other) else f"{str(other)[:40]} for {str(one)[:40]}"
    return "" if np.allclose(one, other, 1e-6, 0) else f"differs by {np.abs(other - one).max():.2g}"


def tried(api, name, number):
    """The case's window of that number, by each way."""
    trial = Trial(name, number)
    file = trial.window.file
    nights = [file[:-NIGHTS], *(file[-NIGHTS:][i : i + 1] for i in range(NIGHTS))]
    uploads = {
        "whole": [file],
        "row_order": [file.sample(frac=1, random_state=0)],
        "nights": nights,
    }
    found = {way: _of_service(api, way, trial, sent) for way, sent in uploads.items()}
    for symbol in uploads:
        assert api.delete(f"/v1/series/{symbol}").is_success
    with warnings.catch_warnings(action="ignore"):
        found["library"] = _of_library(trial)
    whole = found.pop("whole")
    faults = {way: fault for way, own in found.items() if (fault := _unlike(whole, own))}
    failure = whole if isinstance(whole, str) else None
    return Outcome(name, number, trial.window.kind, str(trial.window), failure, [*found], faults)
