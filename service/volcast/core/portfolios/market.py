"""Several series together: all that does not depend on the positions, and so can be cached."""

import threading
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable

import numpy as np

from volcast.caching import cached_property
from volcast.core.portfolios.members import MemberSummary, list_symbols, missing_members
from volcast.errors import Notice, TooLarge
from volcast.market import calendars
from volcast.quant.arrays import Floats
from volcast.quant.forecaster import Forecaster
from volcast.quant.portfolio.correlation import LONGEST_SUM, day_weights
from volcast.quant.portfolio.dependence import Covariances, Dependence, Variances
from volcast.quant.portfolio.panel import WINDOW, Panel
from volcast.quant.portfolio.stress import HistoricalLosses
from volcast.schemas.common import Plain
from volcast.schemas.portfolios import MAX_POSITIONS

DAILY, CUMULATIVE = 0, 1
# Members times steps. It bounds the work of one request.
MAX_STEPS = 130_000
# A member is warned of if more than this share of its days, by weight, had to be filled.
MUCH_FILLED = 0.25

# Each warning with the index of the member that it is about.
ByMember = list[tuple[int, Notice]]


def check_size(n_symbols: int, horizon: int, most: int = MAX_POSITIONS) -> None:
    if n_symbols > most:
        detail = f"This takes {most:,} symbols at most, and there are {n_symbols:,}. Send fewer."
        raise TooLarge("too_large", detail)
    if n_symbols * horizon > MAX_STEPS:
        detail = f"With {n_symbols:,} symbols the horizon is {MAX_STEPS // n_symbols} at most."
        raise TooLarge("too_large", detail)


class Market:
    """`members` are in order of symbol, so that no answer depends on the order asked.

    `forecaster_of` gives a member's forecaster, which only a portfolio of one position needs.
    """

    def __init__(
        self, members: list[MemberSummary], forecaster_of: Callable[[str], Forecaster]
    ) -> None:
        self.members, self.forecaster_of = members, forecaster_of
        self.symbols = [member.symbol for member in members]
        self.origin = max(member.origin for member in members)
        self.in_use = threading.Lock()  # its forecasters keep their last answers
        self._figures: dict[int, Floats] = {}

    @cached_property
    def size(self) -> int:
        """In bytes, once every part has been asked for."""
        n, days = len(self.members), max(len(member.past.dates) for member in self.members)
        steps = sum(self.members[0].forecasts)
        return 8 * n * (5 * WINDOW + LONGEST_SUM * n + 4 * days + 12 * steps)

    @cached_property
    def dependence(self) -> Dependence:
        return Dependence(Panel.of([member.past for member in self.members]))

    @cached_property
    def historical(self) -> HistoricalLosses:
        return HistoricalLosses([member.past for member in self.members])

    @cached_property
    def calendar(self) -> calendars.Calendar:
        """The calendar that most members have."""
        ((most_have, _),) = Counter(member.calendar for member in self.members).most_common(1)
        return calendars.calendar(*most_have)

    def covariances(
        self, horizon: int, kind: int = CUMULATIVE, steps: slice = slice(-1, None)
    ) -> tuple[Covariances, Floats]:
        """The members' covariances and log errors by step: by default, over the whole horizon.

        `kind` is `DAILY` or `CUMULATIVE`. `steps` count from 0, and the first sets correlations.
        """
        if horizon not in self._figures:
            figures = np.stack([member.forecasts[horizon].figures for member in self.members], 2)
            if lacking := np.flatnonzero(np.isnan(figures[0, DAILY, :, -1])).tolist():
                cause = "Its fit gives no finite, positive variance so far ahead."
                raise missing_members({self.symbols[i]: cause for i in lacking})
            self._figures[horizon] = figures
        whole, of_earnings, log_errors = self._figures[horizon][:, kind, :, steps]
        of_market, days = self.dependence.market_variances(horizon)[0], 1
        if kind == CUMULATIVE:
            of_market, days = of_market.cumsum(), range(horizon)[steps][0] + 1
        variances = Variances(whole, of_earnings)
        return self.dependence.covariances(variances, of_market[steps], days), log_errors

    @cached_property
    def _joint_warnings(self) -> ByMember:
        """Warnings that a member has only in comparison with the others."""
        panel, warnings = self.dependence.panel, ByMember()
        filled = panel.is_filled @ day_weights(len(panel.dates))
        for i, member in enumerate(self.members):
            if member.next_day <= self.origin:
                message = (
                    f"It ends on {member.origin}, and others go on to {self.origin}. Its "
                    "volatility knows nothing of the days since. Upload them, or if its market was "
                    "closed, set its calendar."
                )
                warnings.append((i, Notice("member_behind", message)))
            if filled[i] > MUCH_FILLED:
                message = (
                    f"It lacks {filled[i]:.0%} of the days behind the correlations, by their "
                    "weight. They are filled from how it moved with the others on the rest."
                )
                warnings.append((i, Notice("history_filled", message)))
            if (member.calendar[0] == calendars.ALWAYS) != (self.calendar.name == calendars.ALWAYS):
                message = (
                    "Of it and most others, only one trades at weekends. A horizon counts each "
                    "one's own trading days, so they cover different spans of time."
                )
                warnings.append((i, Notice("calendars_differ", message)))
        return warnings

    def warnings(self, horizon: int, *, for_risk: bool = False) -> ByMember:
        by_member = ByMember()
        for i, member in enumerate(self.members):
            ahead = member.forecasts[horizon]
            warnings = member.warnings + ahead.warnings + (ahead.risk_warnings if for_risk else [])
            by_member += [(i, warning) for warning in warnings]
        return by_member + self._joint_warnings

    def heading(
        self, of_members: ByMember, general: Iterable[Notice], shares: Floats | None
    ) -> Plain:
        """The fields of `Joint`. A warning quotes the member that has the most risk."""
        by_code = defaultdict[str, dict[int, Notice]](dict)
        codes = [dict[str, None]() for _ in self.members]
        for i, warning in of_members:
            by_code[warning.code][i], codes[i][warning.code] = warning, None
        sizes = np.ones(len(self.members)) if shares is None else np.abs(shares)
        warnings: list[Plain] = [
            n.plain() | {"symbols": [], "risk_share": None}
            for n in {n.code: n for n in general if n.code not in by_code}.values()
        ]
        for notices in by_code.values():
            first, *rest = order = sorted(notices, key=lambda i: -sizes[i])
            others = f" Likewise {list_symbols([self.symbols[i] for i in rest])}." if rest else ""
            share = min(float(sizes[order].sum() / sizes.sum()), 1.0)
            joint = {
                "message": f"{self.symbols[first]}: " + notices[first].message + others,
                "symbols": [self.symbols[i] for i in order],
                "risk_share": None if shares is None else share,
            }
            warnings.append(notices[first].plain() | joint)
        # General warnings come first, and then the members' by their share of the risk.
        warnings.sort(key=lambda w: -(w["risk_share"] or 0) - 2 * (not w["symbols"]))
        both = zip(self.members, codes, strict=True)
        members = [member.about | {"warnings": list(listed)} for member, listed in both]
        return {"origin": self.origin.isoformat(), "members": members, "warnings": warnings}
