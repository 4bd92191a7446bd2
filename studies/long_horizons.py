"""`auto` against MF2-GARCH up to a quarter ahead, on series long enough for its ten-year window."""

from collections.abc import Iterator

import pandas as pd

import volcast
from tests.support import panel
from tests.support.needs import shared

HORIZONS, LONG_WINDOW = [1, 22, 66], 2500
RIVALS = {"mf2_garch": 1000, "mf2_garch_long": LONG_WINDOW}


def gains(client: volcast.Client, symbol: str) -> dict[str, float]:
    for name, window in RIVALS.items():
        client.put_model(symbol, name, {"family": "mf2_garch"}, window=window)
    result = client.backtest(symbol, ["garch", "auto", *RIVALS], refit_every=100, horizons=HORIZONS)
    qlike = {(score.model, score.horizon): score.qlike for score in result.scores}
    return {
        f"{name}, {h}": 100 * (qlike["garch", h] - qlike[name, h])
        for h in HORIZONS
        for name in result.models[1:]
    }


def tables(client: volcast.Client) -> Iterator[pd.DataFrame]:
    """Each gets only returns or closes, so that `auto` has no proxy that its rival lacks."""
    indices = pd.read_csv(shared("data/daily/indices_2000_2021.csv.gz")).groupby("symbol")
    series = [("indices", n, days[["date", "return"]], {"units": "percent"}) for n, days in indices]
    series += [
        (kind, name, bars[["date", "close"]], {"calendar": panel.CALENDARS[kind]})
        for (kind, name), bars in panel.frames().items()
    ]
    rows = []
    for kind, name, days, settings in series:
        if len(days) >= LONG_WINDOW + 1000:
            client.upload(f"{name} long", days, **settings)
            rows.append({"class": kind, **gains(client, f"{name} long")})
    every = pd.DataFrame(rows).set_index("class")
    table = pd.concat([every.groupby("class").median(), every.median().to_frame("all").T])
    yield table.set_axis(
        [f"{k} ({len(every.loc[[k]] if k != 'all' else every)})" for k in table.index]
    )
