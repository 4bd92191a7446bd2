"""VaR and expected shortfall of positions, in money."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from volcast.core.portfolios.market import ByMember, Market
from volcast.core.portfolios.stress import Period, stressed
from volcast.core.portfolios.volatility import Held, Spread
from volcast.errors import Notice
from volcast.quant.arrays import Floats
from volcast.quant.portfolio.money import Exposures
from volcast.quant.portfolio.shape import Shape, shape_of
from volcast.quant.risk import Exposure
from volcast.schemas.common import Plain
from volcast.schemas.risk import BAND_LEVEL, Side

_LOSSES = ("var", "expected_shortfall")
# Of a member's log return over the horizon. Beyond it, money is too far from linear in returns.
LARGE_VOLATILITY = 0.2


def risk(
    market: Market,
    positions: Mapping[str, float],
    horizons: Sequence[int],
    levels: list[float],
    period: Period | None,
) -> Plain:
    """A `PortfolioRisk`. The warnings' shares are of the longest horizon, which comes last."""
    held, items, of_members, warnings = Held(market, positions), [], ByMember(), []
    with market.in_use:
        shape, side = _shape(held)
        for horizon in horizons:
            spread = held.spread(market.over(horizon))
            # The shape's own figures, whose size is then replaced.
            own = shape.over(horizon)
            exposure, variance = Exposure(own, side), own.variances(own.newest, horizon).sum()
            shapes, of_tails = exposure.items_given(horizon, levels, variance, spread.log_error[0])
            stresses, filled, cut = stressed(held, horizon, levels, period)
            items += [
                _in_money(held, spread, item, math.sqrt(variance)) | {"stressed": stress}
                for item, stress in zip(shapes, stresses, strict=True)
            ]
            # The correlations of sums allow for what one member passes to another's next day.
            warnings += [w for w in of_tails if w.code != "autocorrelated_returns"]
            warnings += held.against_own_past(shape, spread, horizon) + cut
            of_members += market.warnings(horizon, of_risk=True) + filled
            of_members += _large_moves(held, spread)
    heading = market.heading(of_members, warnings, spread.shares[:, 0])
    return {**held.about(), "items": items, **heading}


def _shape(held: Held) -> tuple[Shape, Side]:
    if not held.is_one_position:
        return shape_of(held.market.dependence, held.weights), "long"
    i = int(np.abs(held.weights).argmax())
    own = held.market.forecaster_of(held.market.symbols[i])
    return Shape(own, is_own=False), "long" if held.weights[i] > 0 else "short"


def _in_money(held: Held, spread: Spread, item: Plain, size: float) -> Plain:
    """`item` is a `RiskItem` of log returns whose volatility is `size`."""
    amounts, variances = held.amounts, spread.variances[:, 0]
    together = Exposures(variances, spread.covariances[:, 0], np.sqrt(spread.variance))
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
        "volatility": held.bands([spread], BAND_LEVEL)[0],
        "undiversified": named(undiversified),
        "diversification_benefit": named(undiversified - losses),
        "contributions": held.holdings(
            spread,
            var=amounts * var,
            expected_shortfall=amounts * shortfall,
            marginal_var=var,
            marginal_expected_shortfall=shortfall,
        ),
    }


def _large_moves(held: Held, spread: Spread) -> ByMember:
    if held.is_one_position:
        return []
    sizes, found = np.sqrt(spread.variances[:, 0]), ByMember()
    for i in np.flatnonzero((sizes > LARGE_VOLATILITY) & (held.weights != 0)).tolist():
        message = (
            f"Its volatility over the horizon is {sizes[i]:.0%}. With moves so large, the step "
            "from log returns to money is rough, and can understate a short position's loss. "
            "Compare the stressed figure."
        )
        found.append((i, Notice("large_moves", message)))
    return found
