"""Tests of value at risk and expected shortfall against what happened."""

import math
from functools import lru_cache

import numpy as np

from volcast.quant.arrays import Flags, Floats
from volcast.quant.distributions import binomial_cdf, chi_square_test, two_sided_normal_tail
from volcast.schemas.backtests import RiskScore, ShortfallTest, TrafficLight, Zone

BASEL_DAYS = 250
# Basel's zones end where a right model would have had no more breaches with this probability.
GREEN_BELOW, YELLOW_BELOW = 0.95, 0.9999


def _log_likelihood(hits: Flags, chance: float | None = None) -> float:
    """The likelihood of independent breaches, at `chance` or else at their observed rate."""
    count, rest = int(hits.sum()), int((~hits).sum())
    chance = count / max(len(hits), 1) if chance is None else chance
    return (count and count * math.log(chance)) + (rest and rest * math.log(1 - chance))


@lru_cache(maxsize=4096)
def _zone(breaches: int, n: int, level: float) -> Zone:
    share = binomial_cdf(breaches, n, 1 - level)
    # In a short sample even no breach at all would pass the first limit.
    if share < GREEN_BELOW or not breaches:
        return "green"
    return "yellow" if share < YELLOW_BELOW else "red"


def traffic_lights(hits: Flags, level: float) -> list[TrafficLight]:
    """Basel's zone for each run of 250 outcomes, oldest first; or for all, if there are fewer."""
    n, sums = min(len(hits), BASEL_DAYS), np.append(0, hits.cumsum())
    counts = (sums[n:] - sums[: len(sums) - n]).tolist()
    return [TrafficLight(zone=_zone(count, n, level), n=n, breaches=count) for count in counts]


def traffic_light(hits: Flags, level: float) -> TrafficLight:
    return traffic_lights(hits[-BASEL_DAYS:], level)[0]


def shortfall_test(losses: Floats, shortfall: Floats, hits: Flags) -> ShortfallTest:
    """After McNeil and Frey: on breaches, the loss over its forecast should average 1."""
    ratios = losses[hits] / shortfall[hits]
    if len(ratios) < 3:
        mean = ratios.mean() if len(ratios) else None
        return ShortfallTest(mean_ratio=mean, statistic=None, p_value=None)
    statistic = (ratios.mean() - 1) / ratios.std(ddof=1) * math.sqrt(len(ratios))
    half = two_sided_normal_tail(statistic) / 2
    return ShortfallTest(
        mean_ratio=ratios.mean(), statistic=statistic, p_value=half if statistic > 0 else 1 - half
    )


def summary(
    losses: Floats, var: Floats, shortfall: Floats, level: float, model: str = "", horizon: int = 1
) -> RiskScore:
    hits = losses > var
    kupiec = 2 * (_log_likelihood(hits) - _log_likelihood(hits, 1 - level))
    today, yesterday = hits[1:], hits[:-1]
    by_yesterday = _log_likelihood(today[yesterday]) + _log_likelihood(today[~yesterday])
    clustering = 2 * (by_yesterday - _log_likelihood(today))
    return RiskScore(
        model=model,
        horizon=horizon,
        level=level,
        n=len(hits),
        breaches=int(hits.sum()),
        breach_rate=float(np.mean(hits)),
        kupiec=chi_square_test(kupiec, 1),
        independence=chi_square_test(clustering, 1),
        christoffersen=chi_square_test(kupiec + clustering, 2),
        traffic_light=traffic_light(hits, level),
        expected_shortfall=shortfall_test(losses, shortfall, hits),
    )
