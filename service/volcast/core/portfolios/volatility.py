"""The covariance of some series, and the volatility of positions in them."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from volcast.core.portfolios.market import CUMULATIVE, DAILY, Columns, Market
from volcast.errors import Notice
from volcast.quant.arrays import Floats
from volcast.quant.forecaster import Band
from volcast.quant.portfolio.correlation import LONGEST_SUM
from volcast.quant.portfolio.shape import Shape, shape_of
from volcast.schemas.common import Plain

# Between the volatility from the covariance and that from the positions' own past, a factor of
# this many times is no longer chance.
LARGEST_DISAGREEMENT = 1.75


def covariance(market: Market, symbols: Sequence[str], horizon: int) -> Plain:
    """A `Covariance`, whose matrices are arrays."""
    with market.in_use:
        columns, heading = market.over(horizon), market.heading(market.warnings(horizon), (), None)
    matrix = columns.covariances.matrix(0)
    np.fill_diagonal(matrix, columns.variances[:, 0])  # to the last digit
    places = {symbol: i for i, symbol in enumerate(market.symbols)}
    order = [places[symbol] for symbol in symbols]
    matrix = np.ascontiguousarray(matrix[np.ix_(order, order)])
    sizes = np.sqrt(matrix.diagonal())
    correlation = matrix / np.outer(sizes, sizes)
    np.fill_diagonal(correlation, 1.0)
    own = {"covariance": matrix, "correlation": correlation}
    return {"symbols": list(symbols), "horizon": horizon, **own, **heading}


class Spread(NamedTuple):
    """Of a gross of 1, by step; the first three by member too."""

    variances: Floats
    covariances: Floats  # with the portfolio
    shares: Floats
    variance: Floats
    log_error: Floats
    of_earnings: Floats  # about that much of the variance


class Held:
    """Positions in each of a market's members. `weights` have a gross of 1."""

    def __init__(self, market: Market, positions: Mapping[str, float]) -> None:
        self.market = market
        self.amounts = np.array([positions[symbol] for symbol in market.symbols], dtype=float)
        self.gross = math.fsum(np.abs(self.amounts))
        self.weights = self.amounts / self.gross
        self.is_one_position = np.count_nonzero(self.amounts) == 1

    def about(self) -> Plain:
        return {"gross": self.gross, "net": math.fsum(self.amounts)}

    def spread(self, columns: Columns) -> Spread:
        weights, covariances = self.weights[:, None], columns.covariances.times(self.weights)
        variance = (weights * covariances).sum(axis=0)
        shares = weights * covariances / variance
        exposures = weights * np.sqrt(columns.variances / variance)
        own_errors = np.where(weights == 0, 0.0, columns.log_errors)
        errors = self.market.dependence.log_errors(exposures, shares, own_errors, columns.days)
        of_earnings = ((weights * columns.covariances.earnings) ** 2).sum(axis=0)
        return Spread(columns.variances, covariances, shares, variance, errors, of_earnings)

    def bands(self, spreads: Sequence[Spread], level: float) -> list[Plain]:
        """A `Volatility` for each step."""
        variance = np.concatenate([spread.variance for spread in spreads]) * self.gross**2
        return Band(variance, np.concatenate([spread.log_error for spread in spreads])).rows(level)

    def holdings(self, spread: Spread, **figures: Floats) -> list[Plain]:
        columns = {"position": self.amounts, "share": spread.shares[:, -1], **figures}
        rows = zip(self.market.symbols, *(own.tolist() for own in columns.values()), strict=True)
        names = ("symbol", *columns)
        return [dict(zip(names, row, strict=True)) for row in rows]

    def against_own_past(self, shape: Shape, spread: Spread, horizon: int) -> list[Notice]:
        """A second opinion, which matters most for a close hedge."""
        if self.is_one_position:
            return []
        theirs = shape.forecaster.variances(shape.forecaster.newest, horizon).sum()
        theirs = theirs + spread.of_earnings[-1] if shape.is_own else 0.0
        ratio = math.sqrt(theirs / spread.variance[-1])
        if 1 / LARGEST_DISAGREEMENT <= ratio <= LARGEST_DISAGREEMENT:
            return []
        message = (
            f"A model of these positions' own past returns gives {ratio:.2g} times this volatility "
            f"over {horizon} day{'s' * (horizon > 1)}, so the figures may be too "
            f"{'low' if ratio > 1 else 'high'}. A close hedge, markets that close at different "
            "times, or a coming event can cause that."
        )
        return [Notice("own_past_disagrees", message)]


def forecast(market: Market, positions: Mapping[str, float], horizon: int, level: float) -> Plain:
    """A `PortfolioForecast`."""
    held, n_alone = Held(market, positions), min(horizon, LONGEST_SUM) - 1
    parts = [*(slice(k, k + 1) for k in range(n_alone)), slice(n_alone, None)]
    with market.in_use:
        steps = held.bands([held.spread(market.columns(horizon, DAILY, slice(None)))], level)
        sums = [held.spread(market.columns(horizon, CUMULATIVE, part)) for part in parts]
        warnings = held.against_own_past(
            shape_of(market.dependence, held.weights), sums[-1], horizon
        )
    dates, undated = market.calendar.after(market.origin, horizon)
    root, whole = math.sqrt(market.calendar.days_per_year), sums[-1]
    for i, (step, total) in enumerate(zip(steps, held.bands(sums, level), strict=True)):
        step |= {"step": i + 1, "cumulative": total, "date": dates[i].isoformat()}
        step["annualized"] = root * step["volatility"]
    marginal = whole.covariances[:, -1] / math.sqrt(whole.variance[-1])
    undiversified = float(np.abs(held.amounts) @ np.sqrt(whole.variances[:, -1]))
    return {
        **held.about(),
        "level": level,
        "steps": steps,
        "contributions": held.holdings(
            whole, volatility=held.amounts * marginal, marginal_volatility=marginal
        ),
        "undiversified_volatility": undiversified,
        "diversification_benefit": undiversified - steps[-1]["cumulative"]["volatility"],
        **market.heading(market.warnings(horizon), warnings + undated, whole.shares[:, -1]),
    }
