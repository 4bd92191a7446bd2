"""A backtest's scores, comparisons and risk tests, all on the days that every model forecast."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np

from volcast.quant.arrays import Flags, Floats, Ints, finite
from volcast.quant.days import Days
from volcast.quant.evaluation import accuracy, breaches
from volcast.quant.evaluation.rolling import Rules, Track, outcomes

LEAST_DAYS = 10


def report(
    tracks: Mapping[str, Track], days: Days, origins: Ints, rules: Rules, proxy: str | None
) -> dict[str, Any]:
    """`days` all have a return, and `origins` index them."""
    scores, pairs, sets, risk = [], [], [], []
    with np.errstate(all="ignore"):
        for h, horizon in enumerate(rules.horizons):
            one = _Horizon(tracks, days, origins, h, horizon)
            if one.common.any():
                scores += one.scores(proxy)
                risk += one.risk(rules)
            if one.common.sum() >= LEAST_DAYS:
                pairs += one.pairs()
                sets += one.confidence_set()
    comparisons = {"diebold_mariano": pairs, "model_confidence_set": sets}
    return finite({"scores": scores, "comparisons": comparisons, "risk": risk})


class _Horizon:
    """Beyond one day, what is judged is the variance of the return over the whole horizon."""

    def __init__(
        self, tracks: Mapping[str, Track], days: Days, origins: Ints, h: int, horizon: int
    ) -> None:
        self.tracks, self.days, self.origins, self.h, self.horizon = (
            tracks,
            days,
            origins,
            h,
            horizon,
        )
        squares = outcomes(days.returns**2, origins, horizon)
        forecasts = np.array([track.cumulative[:, h] for track in tracks.values()])
        self.common = np.isfinite(squares + forecasts.sum(axis=0))
        self.squares, self.forecasts = squares[self.common], forecasts[:, self.common]
        self.losses = accuracy.qlike(self.forecasts, self.squares)
        self.lags = accuracy.newey_west_lags(len(self.squares), horizon)

    def scores(self, proxy: str | None) -> list[dict[str, Any]]:
        return [
            {
                "model": name,
                "horizon": self.horizon,
                "n": len(self.squares),
                "qlike": losses.mean(),
                **self._against_proxy(forecast, proxy),
                "proxy_coverage": self._coverage(track),
                "newey_west_lags": self.lags,
                "fits": track.fits,
                "failed_fits": track.failed_fits,
            }
            for (name, track), forecast, losses in zip(
                self.tracks.items(), self.forecasts, self.losses, strict=True
            )
        ]

    def _against_proxy(self, forecast: Floats, proxy: str | None) -> dict[str, Any]:
        measured = np.full(len(forecast), np.nan)
        if proxy is not None:
            measured = outcomes(self.days.proxies[proxy] ** 2, self.origins, self.horizon)[
                self.common
            ]
        seen = measured > 0
        if seen.sum() < LEAST_DAYS:
            enough = len(forecast) >= LEAST_DAYS
            fit = enough and accuracy.mincer_zarnowitz(self.squares, forecast, self.lags)
            regression = {"of": "squared_return", **fit} if fit else None
            return dict.fromkeys(["proxy_scale", "qlike_proxy", "rmse_log"]) | {
                "mincer_zarnowitz": regression
            }
        # A proxy misses the night, or has a scale of its own. One factor, for all models, mends it.
        scale = self.squares[seen].sum() / measured[seen].sum()
        measured, forecast = scale * measured[seen], forecast[seen]
        logs = np.log(measured) / 2, np.log(forecast) / 2
        return {
            "proxy_scale": scale,
            "qlike_proxy": accuracy.qlike(forecast, measured).mean(),
            "rmse_log": np.sqrt(np.mean((logs[0] - logs[1]) ** 2)),
            "mincer_zarnowitz": {"of": "log_proxy", **accuracy.mincer_zarnowitz(*logs, self.lags)},
        }

    def _coverage(self, track: Track) -> float | None:
        if track.proxy is None:
            return None
        seen = self.days.proxies[track.proxy][self.origins[self.common] + self.horizon]
        lower, upper = track.proxy_bounds[self.common, self.h].T
        counted = (seen > 0) & (upper > 0)
        return ((lower <= seen) & (seen <= upper))[counted].mean() if counted.any() else None

    def pairs(self) -> list[dict[str, Any]]:
        named = zip(self.tracks, self.losses, strict=True)
        return [
            {
                "horizon": self.horizon,
                "model": a,
                "against": b,
                **accuracy.diebold_mariano(x - y, self.lags),
            }
            for (a, x), (b, y) in combinations(named, 2)
        ]

    def confidence_set(self) -> list[dict[str, Any]]:
        n = len(self.squares)
        p_values = accuracy.confidence_set_p_values(
            self.losses, min(max(int(n**0.5), 2 * self.horizon), n // 2)
        )
        return [
            {
                "horizon": self.horizon,
                "model": name,
                "p_value": p,
                "included": p > accuracy.CONFIDENCE_SET_SIZE,
            }
            for name, p in zip(self.tracks, p_values, strict=True)
        ]

    def risk(self, rules: Rules) -> list[dict[str, Any]]:
        made: Flags = self.common.copy()
        for track in self.tracks.values():
            made &= np.isfinite(track.losses[:, self.h, 0, 0])
        losses = -outcomes(self.days.returns, self.origins[made], self.horizon)
        return [
            {"model": name, "horizon": self.horizon, "level": level}
            | breaches.summary(
                losses, track.losses[made, self.h, i, 0], track.losses[made, self.h, i, 1], level
            )
            for name, track in self.tracks.items()
            for i, level in enumerate(rules.levels if made.any() else ())
        ]
