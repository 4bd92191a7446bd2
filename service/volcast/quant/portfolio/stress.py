"""Expected shortfall of today's positions over a period of the past, as it happened."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from volcast.errors import Conflict
from volcast.quant.arrays import Floats
from volcast.quant.portfolio.panel import MemberReturns, aligned, filled, union_of
from volcast.quant.table import span_of

STRESS_DAYS, LONGEST_RECORD = 250, 10_000
LEAST_OUTCOMES = 10


def _shortfalls(losses: Floats, level: float) -> Floats:
    """Along the last axis: the mean of the worst share, in which one outcome may count in part."""
    count = max(losses.shape[-1] * (1 - level), 1.0)
    worst = -np.partition(-losses, int(count), axis=-1)[..., : int(count) + 1]
    return (worst[..., :-1].sum(axis=-1) + count % 1 * worst[..., -1]) / count


class HistoricalLosses:
    """The members' past returns on common dates, from which any positions' losses follow."""

    def __init__(self, members: Sequence[MemberReturns]) -> None:
        self.dates = union_of([m.dates for m in members])[-LONGEST_RECORD:]
        returns = aligned(self.dates, [(m.dates, m.returns) for m in members])
        returns, self.is_filled = filled(returns, [m.symbol for m in members])
        self._totals = np.zeros((len(returns), len(self.dates) + 1))
        np.cumsum(returns, axis=1, out=self._totals[:, 1:])

    def losses(self, weights: Floats, horizon: int) -> Floats:
        """In money, over the days that begin with each day."""
        moves = self._totals[:, horizon:] - self._totals[:, :-horizon]
        return -(weights @ np.expm1(moves, out=moves))

    def stressed(
        self, losses: Floats, horizon: int, level: float, period: tuple[date, date] | None
    ) -> tuple[float, slice] | None:
        """The shortfall and its days: by default the worst 250. None if they hold few outcomes."""
        days = (
            span_of(self.dates, *period) if period else slice(0, min(STRESS_DAYS, len(self.dates)))
        )
        count = days.stop - days.start - horizon + 1
        if count < LEAST_OUTCOMES and period:
            raise Conflict(
                "too_few_days",
                f"From {period[0]} to {period[1]} there are {max(days.stop - days.start, 0)} days "
                f"on record, and the horizon needs {horizon + LEAST_OUTCOMES - 1}. The record runs "
                f"from {self.dates[0]} to {self.dates[-1]}.",
            )
        if count < LEAST_OUTCOMES:
            return None
        if period is None:
            each = _shortfalls(np.lib.stride_tricks.sliding_window_view(losses, count), level)
            # Many windows hold the same worst days, and differ only by rounding.
            first = int((each >= each.max() - 1e-9 * abs(each.max())).argmax())
            days = slice(first, first + days.stop)
        return float(_shortfalls(losses[days.start :][:count], level)), days
