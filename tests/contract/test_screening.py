"""After an upgrade, what an earlier release made of the days is made again where it was wrong."""

from dataclasses import replace

import pandas as pd

from tests.support import samples
from tests.support.api import codes, ok, problem
from volcast.core import refits
from volcast.market import history
from volcast.services.upgrade import screen_stored_series
from volcast.store import tables

DAYS = samples.daily(400)[["date", "return"]]
STUDENT = {"family": "garch", "distribution": "t"}


def upgrade(api):
    with api.db.write() as connection:
        connection.execute(tables.series.update().values(needs_screening=True))
    screen_stored_series(api.db)


def test_filled_weekends_are_taken_out_of_stored_fits(api, monkeypatch):
    filled = DAYS.set_index(pd.to_datetime(DAYS.date))["return"].asfreq("D", fill_value=0)
    with monkeypatch.context() as earlier:
        earlier.setattr(history, "split_off_filled", lambda days, _: (days, None))
        ok(api.upload("FILLED", filled.reset_index()))
        ok(api.upload("ALONE", DAYS))
        ok(api.upload("FILLED", [{"date": "2016-07-16", "return": 0}]))
        api.run_jobs()
        then = api.json("/v1/series/FILLED/forecast")
    upgrade(api)
    cited = {"as_of": then["origin"], "fit": then["fit"]["id"], "data_version": 2}
    assert "filled_days" in codes(api.json("/v1/series/FILLED/forecast", **cited))
    filled, alone = (api.json(f"/v1/series/{symbol}/risk") for symbol in ("FILLED", "ALONE"))
    assert (filled["data_version"], alone["data_version"]) == (3, 1)
    assert filled["items"] == alone["items"]
    assert "filled_days" in codes(filled)


def test_a_stored_absurd_fit_is_replaced_and_its_replay_refused(api, monkeypatch):
    def collapsed(*arguments, fit_window=refits.fit_window, **options):
        fit = fit_window(*arguments, **options)
        return replace(fit, values=fit.values * [1e-80, 0, 0, 1], filtered=None)

    ok(api.put("/v1/series/X", json={"default_models": False}))
    ok(api.upload("X", DAYS))
    with monkeypatch.context() as earlier:
        earlier.setattr(refits, "fit_window", collapsed)
        ok(api.define("X", "m", STUDENT))
        api.run_jobs()
    absurd = api.json("/v1/series/X/models/m/fits/latest")["id"]
    upgrade(api)
    (step,) = api.json("/v1/series/X/forecast")["steps"]
    assert 0.3 < step["volatility"] / DAYS["return"].std() < 3
    problem(api.get(f"/v1/series/X/forecast?fit={absurd}&data_version=1"), 409, "absurd_fit")
