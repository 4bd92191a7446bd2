"""VaR and expected shortfall of positions, in money."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from volcast.core.portfolios.market import ByMember, Market
from volcast.core.portfolios.stress import Period, stressed
from volcast.core.portfolios.volatility import Holdings, JointForecast, VarianceParts
from volcast.errors import Notice
from volcast.quant.arrays import Floats
from volcast.quant.portfolio.money import Exposures
from volcast.quant.portfolio.shape import ShapeModel, shape_of
from volcast.quant.risk import Exposure
from volcast.schemas.common import Plain
from volcast.schemas.risk import BAND_LEVEL, Side

_LOSSES = ("var", "expected_shortfall")
# Beyond this volatility over the horizon, a member's value is far from linear in its log return.
LARGE_VOLATILITY = 0.2


@dataclass(frozen=True, slots=True)
class JointRisk:
    horizons: list[int]  # shortest first
    levels: list[float]
    period: Period | None = None

    @property
    def horizon(self) -> int:
        return self.horizons[-1]

    def __call__(self, market: Market, positions: Mapping[str, float]) -> Plain:
        """A `PortfolioRisk`. The warnings' shares are of the longest horizon."""
        levels = list(dict.fromkeys(self.levels))
        holdings, items, of_members, warnings = Holdings(market, positions), [], ByMember(), []
        with market.in_use:
            shape, side = _shape(holdings)
            for horizon in self.horizons:
                parts = holdings.decompose(*market.covariances(horizon))
                # The shape model gives the tail, and `_in_money` gives it the portfolio's size.
                forecaster = shape.over(horizon)
                exposure = Exposure(forecaster, side)
                variance = forecaster.variances(forecaster.newest, horizon).sum()
                error = parts.log_error[0]
                shapes, of_tails = exposure.items_given(horizon, levels, variance, error)
                stresses, filled, of_coverage = stressed(holdings, horizon, levels, self.period)
                items += [
                    _in_money(holdings, parts, item, math.sqrt(variance)) | {"stressed": stress}
                    for item, stress in zip(shapes, stresses, strict=True)
                ]
                # The correlations of sums allow for what one member passes to another's next day.
                warnings += [w for w in of_tails if w.code != "autocorrelated_returns"]
                warnings += holdings.disagreement_warnings(shape, parts, horizon) + of_coverage
                of_members += market.warnings(horizon, for_risk=True) + filled
                of_members += _large_moves(holdings, parts)
        heading = market.heading(of_members, warnings, parts.shares[:, 0])
        return {**holdings.about(), "items": items, **heading}


# What may be asked of positions in a market.
JointQuestion = JointForecast | JointRisk


def _shape(holdings: Holdings) -> tuple[ShapeModel, Side]:
    if not holdings.is_one_position:
        return shape_of(holdings.market.dependence, holdings.weights), "long"
    i = int(np.abs(holdings.weights).argmax())
    forecaster = holdings.market.forecaster_of(holdings.market.symbols[i])
    side: Side = "long" if holdings.weights[i] > 0 else "short"
    return ShapeModel(forecaster, is_of_portfolio=False), side


def _in_money(holdings: Holdings, parts: VarianceParts, item: Plain, size: float) -> Plain:
    """`item` is a `RiskItem` of log returns whose volatility is `size`."""
    amounts, variances = holdings.amounts, parts.variances[:, 0]
    together = Exposures(variances, parts.covariances[:, 0], np.sqrt(parts.variance))
    apart = Exposures(variances, np.sign(amounts) * np.sqrt(variances), np.ones(1))
    tail = np.array([item[name] for name in _LOSSES]) / size

    def totals(exposures: Exposures, of: Floats) -> Floats:
        return np.array(exposures.of_tail(*of)) @ amounts

    def named(values: Floats) -> Plain:
        return dict(zip(_LOSSES, values.tolist(), strict=True))

    def var_at(log_loss: float) -> float:
        return float(amounts @ together.losses_per_unit(np.array(log_loss / size)))

    var, shortfall = together.of_tail(*tail)
    losses, undiversified = totals(together, tail), totals(apart, tail)
    slopes = np.abs(totals(together, tail + 1e-6) - losses) / (1e-6 * size)
    ends = item["confidence"] and [losses[0], *map(var_at, item["confidence"].values())]
    return {
        "horizon": item["horizon"],
        "level": item["level"],
        **named(losses),
        "std_error": item["std_error"] and float(slopes[0] * item["std_error"]),
        "confidence": ends and {"lower": float(min(ends)), "upper": float(max(ends))},
        "simulation_error": named(slopes * list(item["simulation_error"].values())),
        "volatility": holdings.bands([parts], BAND_LEVEL)[0],
        "undiversified": named(undiversified),
        "diversification_benefit": named(undiversified - losses),
        "contributions": holdings.contributions(
            parts,
            var=amounts * var,
            expected_shortfall=amounts * shortfall,
            marginal_var=var,
            marginal_expected_shortfall=shortfall,
        ),
    }


def _large_moves(holdings: Holdings, parts: VarianceParts) -> ByMember:
    if holdings.is_one_position:
        return []
    sizes, warnings = np.sqrt(parts.variances[:, 0]), ByMember()
    for i in np.flatnonzero((sizes > LARGE_VOLATILITY) & (holdings.weights != 0)).tolist():
        message = (
            f"Its volatility over the horizon is {sizes[i]:.0%}. With moves so large, the step "
            "from log returns to money is rough, and can understate a short position's loss. "
            "Compare the stressed figure."
        )
        warnings.append((i, Notice("large_moves", message)))
    return warnings
