"""A backtest's scores, comparisons and risk tests, all on the days that every model forecast."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from volcast.quant.arrays import Flags, Floats, Ints
from volcast.quant.days import Days
from volcast.quant.evaluation import accuracy, breaches
from volcast.quant.evaluation.rolling import Realized, Rules, Track, common_origins, outcomes
from volcast.schemas.backtests import Comparisons, Membership, PairTest, Report, RiskScore, Score

LEAST_DAYS = 10


def report(
    tracks: Mapping[str, Track],
    days: Days,
    origins: Ints,
    rules: Rules,
    proxy: str | None,
    realized: Sequence[Realized],
) -> Report:
    """`days` all have a return, and `origins` index them. `realized` is by horizon."""
    scores: list[Score] = []
    pairs: list[PairTest] = []
    sets: list[Membership] = []
    risk: list[RiskScore] = []
    with np.errstate(all="ignore"):
        for h, horizon in enumerate(rules.horizons):
            scorer = _HorizonScorer(tracks, days, origins, h, horizon, realized[h])
            if scorer.common.any():
                scores += scorer.scores(proxy)
                risk += scorer.risk(rules)
            if scorer.common.sum() >= LEAST_DAYS:
                pairs += scorer.pairs()
                sets += scorer.confidence_set()
    comparisons = Comparisons(diebold_mariano=pairs, model_confidence_set=sets)
    return Report(scores=scores, comparisons=comparisons, risk=risk)


class _HorizonScorer:
    """Beyond one day, what is judged is the variance of the return over the whole horizon."""

    def __init__(
        self,
        tracks: Mapping[str, Track],
        days: Days,
        origins: Ints,
        h: int,
        horizon: int,
        realized: Realized,
    ) -> None:
        self.tracks, self.days, self.origins = tracks, days, origins
        self.h, self.horizon = h, horizon
        squares, self.returns = realized
        forecasts = np.array([track.cumulative[:, h] for track in tracks.values()])
        self.common = common_origins(tracks.values(), h, squares)
        self.squares, self.forecasts = squares[self.common], forecasts[:, self.common]
        self.losses = accuracy.qlike(self.forecasts, self.squares)
        self.lags = accuracy.newey_west_lags(len(self.squares), horizon)

    def scores(self, proxy: str | None) -> Iterator[Score]:
        for i, (name, track) in enumerate(self.tracks.items()):
            yield Score(
                model=name,
                horizon=self.horizon,
                n=len(self.squares),
                qlike=self.losses[i].mean(),
                **self._against_proxy(self.forecasts[i], proxy),
                proxy_coverage=self._coverage(track),
                newey_west_lags=self.lags,
                fits=track.fits,
                failed_fits=track.failed_fits,
            )

    def _against_proxy(self, forecast: Floats, proxy: str | None) -> dict[str, Any]:
        """The fields of `Score` that need the proxy. Without it, only the regression applies."""
        measured = np.full(len(forecast), np.nan)
        if proxy is not None:
            variances = self.days.proxies[proxy] ** 2
            measured = outcomes(variances, self.origins, self.horizon)[self.common]
        seen = measured > 0
        if seen.sum() < LEAST_DAYS:
            fields = dict.fromkeys(["proxy_scale", "qlike_proxy", "rmse_log", "mincer_zarnowitz"])
            if len(forecast) >= LEAST_DAYS:
                fields["mincer_zarnowitz"] = accuracy.mincer_zarnowitz(
                    "squared_return", self.squares, forecast, self.lags
                )
            return fields
        # A proxy leaves out overnight moves, or has its own scale. One factor serves all models.
        scale = self.squares[seen].sum() / measured[seen].sum()
        measured, forecast = scale * measured[seen], forecast[seen]
        logs = np.log(measured) / 2, np.log(forecast) / 2
        return {
            "proxy_scale": scale,
            "qlike_proxy": accuracy.qlike(forecast, measured).mean(),
            "rmse_log": np.sqrt(np.mean((logs[0] - logs[1]) ** 2)),
            "mincer_zarnowitz": accuracy.mincer_zarnowitz("log_proxy", *logs, self.lags),
        }

    def _coverage(self, track: Track) -> float | None:
        if track.proxy is None:
            return None
        seen = self.days.proxies[track.proxy][self.origins[self.common] + self.horizon]
        lower, upper = track.proxy_bounds[self.common, self.h].T
        counted = (seen > 0) & (upper > 0)
        return ((lower <= seen) & (seen <= upper))[counted].mean() if counted.any() else None

    def pairs(self) -> Iterator[PairTest]:
        for (a, x), (b, y) in combinations(zip(self.tracks, self.losses, strict=True), 2):
            mean, statistic, p_value = accuracy.diebold_mariano(x - y, self.horizon)
            yield PairTest(
                horizon=self.horizon,
                model=a,
                against=b,
                mean_difference=mean,
                statistic=statistic,
                p_value=p_value,
            )

    def confidence_set(self) -> Iterator[Membership]:
        p_values = accuracy.confidence_set_p_values(self.losses, self.horizon)
        for name, p in zip(self.tracks, p_values.tolist(), strict=True):
            included = p > accuracy.CONFIDENCE_SET_SIZE
            yield Membership(horizon=self.horizon, model=name, p_value=p, included=included)

    def risk(self, rules: Rules) -> list[RiskScore]:
        tested: Flags = self.common.copy()
        for track in self.tracks.values():
            tested &= np.isfinite(track.losses[:, self.h, 0, 0])
        sign = -1 if rules.side == "long" else 1
        losses = sign * self.returns[tested]
        scores = []
        for name, track in self.tracks.items():
            for i, level in enumerate(rules.levels if tested.any() else ()):
                var, shortfall = (track.losses[tested, self.h, i, k] for k in (0, 1))
                scores.append(breaches.summary(losses, var, shortfall, level, name, self.horizon))
        return scores
