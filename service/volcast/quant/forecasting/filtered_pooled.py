"""The pooled model's forecast, mixed with that of fitted members, which it holds near its own."""

from functools import cached_property

import numpy as np

from volcast.errors import Notice
from volcast.quant.arrays import Complexes, Floats, Ints
from volcast.quant.equations.complex_step import COMPLEX_STEP
from volcast.quant.forecasting.filtered import Filtered, Spread
from volcast.quant.forecasting.filtered_ensemble import FilteredEnsemble
from volcast.quant.kernel import kernel
from volcast.quant.plausibility import plausible_ranges
from volcast.quant.pooled.means import YEAR
from volcast.quant.pooled.pooled_days import AFTERSHOCK_HALF_LIFE, PooledDays

# Each day ahead keeps this share of the distance to the year's variance.
PERSISTENCE = 0.98
# The fitted members' variance counts as this many times the pooled one at most, or that much less.
CORRIDOR = 3.0
# Standard errors of what no window estimates: the pooled member's share, which is uniform between
# 0 and 1; the log of the pace at which a shock fades; and the logs of the long-run variance and
# of an aftershock.
SHARE_ERROR, PACE_ERROR, LONG_RUN_ERROR, AFTERSHOCK_ERROR = 0.29, 0.7, 0.2, 0.45
# No member has the true process's form. This is how far that puts the log variance from the true
# one in simulations, beyond the other errors.
FORM_ERROR = 0.2
# Of the log of a mean variance, times the root of its days.
LEVEL_SCATTER = 2.0
# A short history's level is uncertain, which raises the expected variance: by about 9% at 60 days.
UNSEEN, LONG_ENOUGH = 6.0, 500
LARGEST_SURPRISE = 1.5
MARGIN = 1.03
# What a date adds is in proportion to the day's variance, up to this many times the year's.
LARGEST_BASE = 3.0


class FilteredPooled(Filtered):
    """`fitted` ran through the bounded days, and has `1 - share` of the weight."""

    def __init__(
        self, pooled: PooledDays, fitted: FilteredEnsemble | None, share: float, pool: slice
    ) -> None:
        self.pooled, self.fitted, self.share = pooled, fitted, share
        self.days, self.pool = pooled.days, pool
        own = pooled.mean_size**2 * np.exp(pooled.constants.of_features @ pooled.features)
        self._own = np.append(own[0], own) * np.exp(
            UNSEEN * max(1 / pool.stop - 1 / LONG_ENOUGH, 0)
        )
        # The variance of each day and the day after, were it an ordinary one.
        self._ordinary = self._mixed(self._own, fitted.fitted_variance if fitted else self._own)
        self._ordinary[1:] += pooled.aftershock

    def _mixed(self, own: Floats, theirs: Floats) -> Floats:
        return self.share * own + (1 - self.share) * _held(theirs, own)

    @cached_property
    def usable(self) -> Ints:
        return np.arange(self.pool.start, self.pool.stop)

    @cached_property
    def fitted_variance(self) -> Floats:
        last = self.tomorrow(np.array([len(self.days) - 1]))
        past = self._on_date(self._ordinary[1:-1], self.pooled.past.factors[1:], slice(-1))
        return np.concatenate([self._ordinary[:1], past, last])

    def tomorrow(self, origins: Ints) -> Floats:
        factors = self.pooled.ahead(origins, 1).factors
        return self._on_date(self._ordinary[origins + 1], factors, origins)

    def _base(self, ordinary: Floats, factors: Floats, origins: Ints | slice) -> Floats:
        most = LARGEST_BASE * self.pooled.mean_square[origins]
        return np.where(factors > 1, np.minimum(ordinary, most), ordinary)

    def _on_date(self, ordinary: Floats, factors: Floats, origins: Ints | slice) -> Floats:
        variance = ordinary + (factors - 1) * self._base(ordinary, factors, origins)
        return variance.clip(*self._limits[:, origins])

    @cached_property
    def _limits(self) -> Floats:
        """By end and origin: just within what the series' own moves bear out."""
        return (plausible_ranges(self.days.returns) * np.array([[MARGIN], [1 / MARGIN]])) ** 2

    def _own_steps(self, origins: Ints, horizon: int) -> tuple[Floats, Floats]:
        """What is left at each step of tomorrow's variance, and what has come of the year's."""
        kept = PERSISTENCE ** np.arange(horizon)
        return np.outer(self._own[origins + 1], kept), np.outer(
            self.pooled.mean_square[origins], 1 - kept
        )

    def variance(self, origins: Ints, horizon: int) -> Complexes:
        pooled, share, column = self.pooled, self.share, origins[:, None]
        near, far = self._own_steps(origins, horizon)
        own = near + far
        theirs = self.fitted.variance(origins, horizon) if self.fitted else own[None][:0] + 0j
        raw = theirs[0].real if self.fitted else own
        aftershock = pooled.aftershock[column] * 0.5 ** (np.arange(horizon) / AFTERSHOCK_HALF_LIFE)
        held, ordinary = _held(raw, own), self._mixed(own, raw) + aftershock
        ahead = pooled.ahead(origins, horizon)
        factors = ahead.factors.reshape(own.shape)

        # Slopes of the log variance: in the ordinary variance, the pooled one, and the log factor.
        base = self._base(ordinary, factors, column)
        unlimited = ordinary + (factors - 1) * base
        by_ordinary = np.where(base == ordinary, factors, 1.0) / unlimited
        is_free = (held == raw) & bool(self.fitted)
        by_own = by_ordinary * (share + (1 - share) * np.where(is_free, 0.0, held / own))
        by_factor = factors * base / unlimited
        by_value = np.where(is_free, by_ordinary * (1 - share) * theirs.imag / COMPLEX_STEP, 0.0)
        by_constant = np.concatenate(
            [
                pooled.features[:, column] * (by_own * near),
                ahead.terms.reshape(-1, *own.shape) * by_factor,
            ]
        )
        fading = (own - pooled.mean_square[column]) * np.arange(horizon) * (1 - PERSISTENCE)
        errors = [
            by_own * own * LEVEL_SCATTER / np.sqrt(np.minimum(column + 1.0, 2 * YEAR / np.log(2))),
            by_own * fading * PACE_ERROR,
            by_own * far * LONG_RUN_ERROR,
            by_ordinary * (own - held) * SHARE_ERROR,
            by_ordinary * aftershock * AFTERSHOCK_ERROR,
            by_factor * ahead.event_errors.reshape(own.shape),
            np.full(own.shape, FORM_ERROR),
        ]
        of_constants = np.tensordot(pooled.constants.scatter.T, by_constant, 1)
        slopes = np.concatenate([by_value, of_constants, errors])
        return self._on_date(ordinary, factors, column) * (1 + 1j * COMPLEX_STEP * slopes)

    def doubts(self, daily: Floats) -> list[Notice]:
        newest, notices = np.array([len(self.days) - 1]), []
        if len(steps := np.flatnonzero(np.isin(daily, self._limits[:, -1]))):
            message = (
                f"At step {steps[0] + 1} the models' forecast is beyond what the series' recent "
                "moves bear out, and is held at that limit."
            )
            notices.append(Notice("forecast_held", message))
        own = np.add(*self._own_steps(newest, len(daily)))
        theirs = self.fitted.expected(newest, len(daily)) if self.fitted else own
        if len(steps := np.flatnonzero(_held(theirs, own) != theirs)):
            message = (
                f"At step {steps[0] + 1} the fitted members' variance is over {CORRIDOR:g} times "
                "from the pooled member's, and is held at that distance. The models disagree."
            )
            notices.append(Notice("members_held", message))
        return notices

    @cached_property
    def surprises(self) -> tuple[Floats, float]:
        """What each of the pool's days added to the next log variance, and how that fades."""
        logs = np.log(self._ordinary[self.pool.start : self.pool.stop + 1])
        logs -= logs.mean()
        # A slope over a week follows the part that lasts, and not the one-day flicker.
        lag = min(5, len(logs) // 4)
        memory = np.clip(logs[lag:] @ logs[:-lag] / (logs @ logs + 1e-12), 0.5, 0.97) ** (1 / lag)
        added = (logs[1:] - memory * logs[:-1]).clip(-LARGEST_SURPRISE, LARGEST_SURPRISE)
        return added - added.mean(), float(memory)

    def simulate(self, origin: int, draws: Ints) -> tuple[Floats, int]:
        """Paths scatter around the forecast as the forecast itself did after the drawn days."""
        added, memory = self.surprises
        # What the scatter adds to each step's mean is known, and taken out.
        kept = np.exp(np.outer(memory ** np.arange(len(draws) - 1), added))
        offsets = np.log(self.expected(np.array([origin]), len(draws))[0])
        offsets[1:] -= np.log(kept.sum(axis=1) / len(added)).cumsum()
        paths = _log_paths(added, memory, offsets, draws)
        return np.exp(paths, out=paths), 0

    def proxy_spread(self, origins: Ints, horizon: int, level: float) -> Spread:
        assert self.fitted
        assert self.fitted.proxy
        spread = self.fitted.proxy_spread(origins, horizon, level)
        factors = self.pooled.ahead(origins, horizon).factors.reshape(len(origins), horizon)
        shift = np.log(np.sqrt(factors) / self.pooled.unit_of(self.fitted.proxy)[origins, None])
        return Spread(spread.median + shift, spread.below, spread.above)


def _held(theirs: Floats, own: Floats) -> Floats:
    return np.where(np.isnan(theirs), own, theirs.clip(own / CORRIDOR, own * CORRIDOR))


@kernel
def _log_paths(added: Floats, memory: float, offsets: Floats, draws: Ints) -> Floats:
    paths = np.empty(draws.shape)
    paths[0] = offsets[0]
    for k in range(1, len(draws)):
        now, before, drawn = paths[k], paths[k - 1], draws[k - 1]
        offset = offsets[k] - memory * offsets[k - 1]
        for path in range(len(now)):
            now[path] = offset + memory * before[path] + added[np.uint64(drawn[path])]
    return paths
