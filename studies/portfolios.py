"""Covariance and portfolio risk out of sample, against RiskMetrics, the sample and Ledoit-Wolf.

It runs the functions of the service's portfolio backtests, once for 21 portfolios. Members are
refitted every 50 days. Our correlations and the peers' matrices are renewed every 10.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from scipy.linalg import cho_factor, cho_solve
from sklearn.covariance import empirical_covariance, ledoit_wolf

from tests.support import books as simulations
from tests.support import panel
from tests.support.needs import shared
from volcast.core.portfolios.backtests import rolling_member
from volcast.library.spreading import on_all_cores
from volcast.quant.defaults import default_specs
from volcast.quant.definition import Definition
from volcast.quant.evaluation.accuracy import qlike
from volcast.quant.evaluation.rolling import Rules, Track, outcomes
from volcast.quant.portfolio import rolling
from volcast.quant.portfolio.panel import aligned, union_of

RULES, WINDOW = Rules(50, [1, 10], [0.99]), 1000
PEERS = {
    "sample, 250": (250, partial(empirical_covariance, assume_centered=True)),
    "Ledoit-Wolf, 250": (250, lambda days: ledoit_wolf(days, assume_centered=True)[0]),
    "Ledoit-Wolf, 1,000": (1000, lambda days: ledoit_wolf(days, assume_centered=True)[0]),
}


def books() -> Iterator[tuple[str, dict[str, pd.DataFrame]]]:
    for name in ("us25", "us187"):
        wide = pd.read_csv(shared(f"data/books/{name}.csv.gz"))
        yield name, {s: wide[["date"]].assign(**{"return": wide[s]}) for s in wide.columns[1:]}
    indices = pd.read_csv(shared("data/daily/indices_2000_2021.csv.gz")).groupby("symbol")
    yield "15 indices", {s: days[["date", "return", "rv5"]] for s, days in indices}


def members_of(frames: dict[str, pd.DataFrame]) -> list[rolling.Member]:
    members = []
    for symbol, frame in sorted(frames.items()):
        history = panel.history(frame.dropna(subset="return"), units="percent", variances=["rv5"])
        spec = default_specs(history.choice.best, history.choice.covering)["auto"]
        members.append(rolling_member(symbol, history, Definition(spec=spec)))
    return members


def portfolios(size: int) -> np.ndarray:
    """Equal weights, ten long-only, and ten with no net position. Each has a gross of 1."""
    rng = np.random.default_rng(0)
    both = rng.standard_normal((10, size))
    rows = np.vstack([np.ones(size), rng.dirichlet(np.ones(size), 10), (both.T - both.mean(1)).T])
    return rows / np.abs(rows).sum(axis=1, keepdims=True)


def _scores(covariance: np.ndarray, returns: np.ndarray) -> tuple[float, float]:
    """In percent: the log-likelihood of the open markets, and the minimum-variance return."""
    is_open = ~np.isnan(returns)
    r, own = 100 * returns[is_open], 1e4 * covariance[np.ix_(is_open, is_open)]
    root = cho_factor(own, check_finite=False)
    of_sizes = 2 * np.log(root[0].diagonal()).sum() + len(r) * math.log(2 * math.pi)
    by_return, least = cho_solve(root, np.array([r, np.ones(len(r))]).T, check_finite=False).T
    return -(of_sizes + r @ by_return) / 2, least @ r / least.sum()


def period_scores(task: tuple) -> tuple[list[Track], np.ndarray]:
    """`returns` run from the window before the first origin to the day after the last."""
    members, origins, number, returns = task
    weights, scores = portfolios(len(members)), np.empty((len(origins), 1 + len(PEERS), 2))
    tracks = [Track.blank(len(origins), RULES) for _ in weights]
    rolled = [member.rolled(origins, RULES.horizons[-1]) for member in members]
    for renewal in rolling.renewals(rolled, origins, list(RULES.horizons)):
        for own, track in zip(weights, tracks, strict=True):
            rolling.forecast(renewal, own, RULES, number, track)
        past = np.nan_to_num(returns[:, : WINDOW + renewal.rows.start].T)
        peers = [estimate(past[-days:]) for days, estimate in PEERS.values()]
        for column, row in enumerate(range(len(origins))[renewal.rows]):
            matrices = renewal.covariances[0].matrix(column), *peers
            scores[row] = [_scores(matrix, returns[:, WINDOW + row]) for matrix in matrices]
    return tracks, scores


def study(members: list[rolling.Member]) -> tuple[dict[str, float], dict[str, float]]:
    dates = union_of([member.days.dates for member in members])
    returns = aligned(dates, [member.returns for member in members])
    latest = max(member.days.dates[99] for member in members)
    origins = np.arange(max(WINDOW - 1, dates.searchsorted(latest)), len(dates) - 1)
    tasks = []
    for at in range(0, len(origins), RULES.refit_every):
        own = origins[at : at + RULES.refit_every]
        around = [member.around(dates[own]) for member in members]
        tasks.append((around, dates[own], at, returns[:, own[0] + 1 - WINDOW : own[-1] + 2]))
    parts = list(on_all_cores(period_scores, tasks))
    tracks = [Track.joined(own) for own in zip(*(part[0] for part in parts), strict=True)]
    scores = np.concatenate([part[1] for part in parts])
    likelihoods = scores[:, :, 0].sum(axis=0) / np.isfinite(returns[:, origins + 1]).sum()
    least = scores[:, :, 1].std(axis=0)
    of_matrices = dict(zip(["volcast", *PEERS], likelihoods, strict=True))
    of_matrices["above the best"] = likelihoods[0] - likelihoods[1:].max()
    of_matrices["least volatility, over the best"] = least[0] / least[1:].min()
    return of_matrices, _of_portfolios(tracks, np.nan_to_num(returns), origins)


def _of_portfolios(
    tracks: list[Track], returns: np.ndarray, origins: np.ndarray
) -> dict[str, float]:
    row = {}
    for h, horizon in enumerate(RULES.horizons):
        moves = np.array([outcomes(own, origins, horizon) for own in returns])
        gains, breaches = [], []
        for weights, track in zip(portfolios(len(returns)), tracks, strict=True):
            theirs = pd.Series((weights @ returns) ** 2).ewm(alpha=0.06).mean().to_numpy()[origins]
            squares, var = (weights @ moves) ** 2, track.losses[:, h, 0, 0]
            falls = qlike(horizon * theirs, squares) - qlike(track.cumulative[:, h], squares)
            gains.append(100 * np.nanmean(falls))
            is_tested = np.isfinite(var + squares)
            breaches.append(100 * np.mean((-weights @ np.expm1(moves) > var)[is_tested]))
        own = {"gain": np.mean(gains), "worst gain": min(gains), "breaches %": np.mean(breaches)}
        own |= {"long-only %": np.mean(breaches[:11]), "long-short %": np.mean(breaches[11:])}
        row |= {f"{horizon}-day {name}": value for name, value in own.items()}
    return row


def tables(_: object) -> Iterator[pd.DataFrame]:
    results = {name: study(members_of(frames)) for name, frames in books()}
    for part in (0, 1):
        yield pd.DataFrame({name: own[part] for name, own in results.items()})


def band_tables(_: object) -> Iterator[pd.DataFrame]:
    """The 95% band's coverage, on 300 simulated books of 10 series and 100 of 60."""
    yield pd.DataFrame(
        {
            f"{kind}, {size} series": simulations.band_coverage(kind, paths, size)
            for kind in simulations.KINDS
            for size, paths in ((10, 300), (60, 100))
        }
    ).T
