"""The covariance of some series, and the volatility of positions in them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from volcast.core.portfolios.market import CUMULATIVE, DAILY, Market
from volcast.errors import Notice
from volcast.quant.arrays import Floats
from volcast.quant.forecaster import Band
from volcast.quant.portfolio.correlation import LONGEST_SUM
from volcast.quant.portfolio.dependence import Covariances
from volcast.quant.portfolio.shape import ShapeModel, shape_of
from volcast.schemas.common import Plain

# Between the volatility from the covariance and that from the positions' own past, a factor of
# this many times is no longer chance.
LARGEST_DISAGREEMENT = 1.75


def covariance(market: Market, symbols: Sequence[str], horizon: int) -> Plain:
    """A `Covariance`, whose matrices are arrays."""
    with market.in_use:
        members, _ = market.covariances(horizon)
        heading = market.heading(market.warnings(horizon), (), None)
    matrix = members.matrix(0)
    np.fill_diagonal(matrix, members.variances[:, 0])  # to the last digit
    places = {symbol: i for i, symbol in enumerate(market.symbols)}
    order = [places[symbol] for symbol in symbols]
    matrix = np.ascontiguousarray(matrix[np.ix_(order, order)])
    sizes = np.sqrt(matrix.diagonal())
    correlation = matrix / np.outer(sizes, sizes)
    np.fill_diagonal(correlation, 1.0)
    matrices = {"covariance": matrix, "correlation": correlation}
    return {"symbols": list(symbols), "horizon": horizon, **matrices, **heading}


class VarianceParts(NamedTuple):
    """A portfolio's variance for a gross of 1, by step. The first three are by member too."""

    variances: Floats
    covariances: Floats  # with the portfolio
    shares: Floats
    variance: Floats
    log_error: Floats
    of_earnings: Floats  # roughly the part of the variance that earnings add


class Holdings:
    """Positions in each of a market's members. `weights` have a gross of 1."""

    def __init__(self, market: Market, positions: Mapping[str, float]) -> None:
        self.market = market
        self.amounts = np.array([positions[symbol] for symbol in market.symbols], dtype=float)
        self.gross = math.fsum(np.abs(self.amounts))
        self.weights = self.amounts / self.gross
        self.is_one_position = np.count_nonzero(self.amounts) == 1

    def about(self) -> Plain:
        return {"gross": self.gross, "net": math.fsum(self.amounts)}

    def decompose(self, members: Covariances, log_errors: Floats) -> VarianceParts:
        weights, covariances = self.weights[:, None], members.times(self.weights)
        variance = (weights * covariances).sum(axis=0)
        shares = weights * covariances / variance
        exposures = weights * np.sqrt(members.variances / variance)
        member_errors = np.where(weights == 0, 0.0, log_errors)
        errors = self.market.dependence.log_errors(exposures, shares, member_errors, members.days)
        of_earnings = ((weights * members.earnings) ** 2).sum(axis=0)
        return VarianceParts(members.variances, covariances, shares, variance, errors, of_earnings)

    def bands(self, by_span: Sequence[VarianceParts], level: float) -> list[Plain]:
        """A `Volatility` for each step."""
        variance = np.concatenate([parts.variance for parts in by_span]) * self.gross**2
        return Band(variance, np.concatenate([parts.log_error for parts in by_span])).rows(level)

    def contributions(self, parts: VarianceParts, **figures: Floats) -> list[Plain]:
        columns = {"position": self.amounts, "share": parts.shares[:, -1], **figures}
        rows = zip(self.market.symbols, *(c.tolist() for c in columns.values()), strict=True)
        names = ("symbol", *columns)
        return [dict(zip(names, row, strict=True)) for row in rows]

    def disagreement_warnings(
        self, shape: ShapeModel, parts: VarianceParts, horizon: int
    ) -> list[Notice]:
        """Check the volatility against a model of the portfolio's past. Close hedges need that."""
        if self.is_one_position:
            return []
        from_past = shape.forecaster.variances(shape.forecaster.newest, horizon).sum()
        from_past = from_past + parts.of_earnings[-1] if shape.is_of_portfolio else 0.0
        ratio = math.sqrt(from_past / parts.variance[-1])
        if 1 / LARGEST_DISAGREEMENT <= ratio <= LARGEST_DISAGREEMENT:
            return []
        message = (
            f"A model of these positions' own past returns gives {ratio:.2g} times this volatility "
            f"over {horizon} day{'s' * (horizon > 1)}, so the figures may be too "
            f"{'low' if ratio > 1 else 'high'}. A close hedge, markets that close at different "
            "times, or a coming event can cause that."
        )
        return [Notice("own_past_disagrees", message)]


@dataclass(frozen=True, slots=True)
class JointForecast:
    horizon: int
    level: float

    def __call__(self, market: Market, positions: Mapping[str, float]) -> Plain:
        """A `PortfolioForecast`."""
        holdings, horizon = Holdings(market, positions), self.horizon
        n_alone = min(horizon, LONGEST_SUM) - 1
        spans = [*(slice(k, k + 1) for k in range(n_alone)), slice(n_alone, None)]
        with market.in_use:
            daily = holdings.decompose(*market.covariances(horizon, DAILY, slice(None)))
            steps = holdings.bands([daily], self.level)
            sums = [holdings.decompose(*market.covariances(horizon, CUMULATIVE, s)) for s in spans]
            shape = shape_of(market.dependence, holdings.weights)
            warnings = holdings.disagreement_warnings(shape, sums[-1], horizon)
        dates, undated = market.calendar.after(market.origin, horizon)
        root, whole = math.sqrt(market.calendar.days_per_year), sums[-1]
        totals = holdings.bands(sums, self.level)
        for i, (step, total) in enumerate(zip(steps, totals, strict=True)):
            step |= {"step": i + 1, "cumulative": total, "date": dates[i].isoformat()}
            step["annualized"] = root * step["volatility"]
        marginal = whole.covariances[:, -1] / math.sqrt(whole.variance[-1])
        undiversified = float(np.abs(holdings.amounts) @ np.sqrt(whole.variances[:, -1]))
        return {
            **holdings.about(),
            "level": self.level,
            "steps": steps,
            "contributions": holdings.contributions(
                whole, volatility=holdings.amounts * marginal, marginal_volatility=marginal
            ),
            "undiversified_volatility": undiversified,
            "diversification_benefit": undiversified - steps[-1]["cumulative"]["volatility"],
            **market.heading(market.warnings(horizon), warnings + undated, whole.shares[:, -1]),
        }
