"""From what is stored to what users and models see.

Stored columns are the fields as they were sent, and what was measured from intraday prices, in
decimal units. Whatever follows from them is derived on reading, findings too, so that it follows
every correction and every change of units. A value that was sent comes first.
"""

import datetime as dt
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from volcast.caching import cached_property
from volcast.market.day_returns import DayReturns, returns_of
from volcast.market.fields import MEASURED, MINUTES_SEEN, is_sent_proxy, measured_name
from volcast.market.findings import proxies as proxy_screens
from volcast.market.findings.bars import Bars, lagging_close
from volcast.market.findings.filled import note_filled, screen_calendar, split_off_filled
from volcast.market.findings.finding import Finding, Findings
from volcast.market.findings.shrunk import screen_shrunk
from volcast.market.proxy_behaviour import behaves_like_a_proxy
from volcast.market.series_settings import DataSettings
from volcast.market.whole_days import whole_days
from volcast.quant.arrays import Dates, Floats, any_of, first_known, is_known
from volcast.quant.days import Days
from volcast.quant.proxies import daily_bars, ranking
from volcast.quant.proxies.choice import RANGES, RECENT_DAYS, ProxyChoice
from volcast.quant.proxies.intraday import LEAST_SPAN
from volcast.quant.table import ACTIONS, BAR, PRICES, RETURN, DayTable, field_name, overlay
from volcast.schemas.series import Observation


@dataclass(frozen=True)
class History:
    """`table` has the days. `days` are for the models: volatilities, less what is set aside."""

    table: DayTable
    days: Days
    settings: DataSettings
    stored: DayTable
    unfinished: list[dt.date]
    # The stored rows that only fill in a closed day, and so are no days.
    _filled: DayTable | None
    _found: Findings
    _bars: Bars | None
    # The cache of `usable.usable_days`.
    picked: dict[Any, Any] = field(default_factory=dict, init=False, compare=False)

    @property
    def dates(self) -> Dates:
        return self.table.dates

    @cached_property
    def record(self) -> DayTable:
        """`table`, and as they were sent the rows that only fill in a closed day."""
        if self._filled is None:
            return self.table
        return overlay([self.table, DayTable(self._filled.dates, _as_sent(self._filled))])

    @property
    def sent_proxies(self) -> list[str]:
        return [name for name in self.stored.columns if is_sent_proxy(name)]

    @cached_property
    def findings(self) -> list[Finding]:
        """Oldest first. The screens that change no number run only when this is first read."""
        returns = self.days.returns
        for name in self.sent_proxies:
            values = self.stored.columns[name]
            proxy_screens.screen_kind(name, values, returns, self.settings, self._found)
            proxy_screens.screen_level(name, self.days.proxies[name], returns, self._found)
        if self.settings.units == "percent" and RETURN in self.stored.columns:
            screen_shrunk(returns, self._found)
        screen_calendar(self.settings.trading_calendar, self._found)
        if self._bars is not None:
            lagging_close(self._bars, self._found)
        return sorted(
            self._found.items, key=lambda finding: (finding.date, finding.code, finding.field)
        )

    def suspect_proxies(self) -> list[str]:
        """The proxies that were sent, and do not behave like a volatility."""
        proxies, returns = self.days.proxies, self.days.returns
        ranges = proxies.get("hl") if "high" in self.table.columns else None
        return [
            name
            for name in self.sent_proxies
            if not behaves_like_a_proxy(name, proxies[name], returns, ranges)
        ]

    @cached_property
    def choice(self) -> ProxyChoice:
        return ProxyChoice(self._candidates)

    def best_proxies(self) -> list[str]:
        return list(self.choice.best)

    def _candidates(self) -> Days:
        """The proxies to choose from. A user's combinations serve only where they are named."""
        unfit = {*self.settings.combinations, *self.suspect_proxies()}
        if "high" in self.table.columns and (ranges := self.days.proxies.get("hl")) is not None:
            # A fund's bars are all flat, and their true range is only the return's size.
            recent = ranges[-RECENT_DAYS:]
            is_flat = np.count_nonzero(recent == 0) > 0.9 * np.count_nonzero(recent >= 0)
            unfit |= set(RANGES) if is_flat else set()
        return self.days.only(name for name in self.days.proxies if name not in unfit)


def history_of(stored: DayTable, settings: DataSettings, as_of: dt.date | None = None) -> History:
    """With `as_of`, no later day is seen, not even to tell a spike by its reversal."""
    stored, unfinished = whole_days(stored)
    if as_of is not None and len(stored) and as_of < stored.date(-1):
        stored, unfinished = stored[stored.span(None, as_of)], []
    stored, filled = split_off_filled(stored, calendar := settings.trading_calendar)
    findings = Findings(stored)
    if filled is not None:
        note_filled(filled.dates, calendar, findings)
    returns = returns_of(stored, settings, findings)
    shown = _as_sent(stored)
    if RETURN in shown or returns.has_prices:
        shown[RETURN] = returns.shown
    volatilities = _sent_volatilities(stored, settings, returns, findings)

    def add_proxy(name: str, values: Floats, for_models: Floats | None = None) -> None:
        if any_of(is_known(values)):
            usable = values if for_models is None else for_models
            volatilities[name] = first_known(volatilities.get(name), usable)
            shown[name] = first_known(
                shown.get(name), values**2 if settings.power(name) > 1 else values
            )

    measured = {}
    for name, column in stored.columns.items():
        if (plain := measured_name(name)) in BAR:
            shown[plain] = first_known(shown.get(plain), column)
        elif plain:
            measured[plain] = settings.scale * column
    wrong = proxy_screens.screen_measured(measured, findings)
    for name, values in measured.items():
        add_proxy(name, values, _without(values, wrong.get(name, [])))
    for name, values in _range_proxies(returns).items():
        add_proxy(name, settings.scale * values)
    for name, combination in settings.combinations.items():
        if all(part in volatilities for part in combination["of"]):
            parts = [volatilities[part] for part in combination["of"]]
            add_proxy(name, ranking.combine(parts, combination["weights"]))
    # Prices come first and in one order, whatever the upload's was, and actions last.
    first, last = ({n: shown[n] for n in names if n in shown} for names in (PRICES, ACTIONS))
    table = DayTable(stored.dates, first | {n: c for n, c in shown.items() if n not in last} | last)
    days = Days(returns.for_models, volatilities)
    return History(
        table, days, settings, stored, unfinished, filled, findings, returns.bars.get("")
    )


def _as_sent(stored: DayTable) -> dict[str, Floats]:
    """Vendors write 0 for a missing price, and so it is shown as missing."""
    return {
        name: np.where(zero, np.nan, column)
        if name in PRICES and any_of(zero := column == 0)
        else column
        for name, column in stored.columns.items()
        if name[0] not in "~#"
    }


def _without(values: Floats, rows: list[slice]) -> Floats:
    values = values.copy() if rows else values
    for span in rows:
        values[span] = np.nan
    return values


def _sent_volatilities(
    stored: DayTable, settings: DataSettings, returns: DayReturns, findings: Findings
) -> dict[str, Floats]:
    sent = {
        name: np.sqrt(column) if name in settings.variances else column
        for name, column in stored.columns.items()
        if is_sent_proxy(name)
    }
    if not sent:
        return {}
    wrong = proxy_screens.screen_sent(sent, returns.mended / returns.usual, findings)
    return {name: _without(values, wrong.get(name, [])) for name, values in sent.items()}


def _range_proxies(returns: DayReturns) -> dict[str, Floats]:
    """A day's intraday prices outrank its daily bar. The two are never mixed within a day."""
    proxies: dict[str, Floats] = {}
    for prefix in (MEASURED, ""):
        if prefix in returns.bars:
            ranges = daily_bars.range_proxies(*returns.bars[prefix], returns.close_to_close)
            for name, values in ranges.items():
                if returns.spoiled_ranges:
                    values[returns.spoiled_ranges] = np.nan
                proxies[name] = first_known(proxies.get(name), values)
    return proxies


def comparable_proxies(history: History) -> dict[str, Floats]:
    """The proxies without early closes, which shrink sums of returns more than roots of squares."""
    minutes = history.stored.column(MINUTES_SEEN)
    if np.isnan(minutes).all():
        return dict(history.days.proxies)
    is_short = minutes < LEAST_SPAN * np.nanmedian(minutes)
    return {name: np.where(is_short, np.nan, h) for name, h in history.days.proxies.items()}


def observations(history: History, rows: slice) -> list[Observation]:
    """Rows of its `record`, as the API sends them."""
    table = history.record[rows]
    fields: list[dict[str, float | None]] = [{RETURN: None} for _ in table.dates]
    proxies: list[dict[str, float]] = [{} for _ in table.dates]
    for column, values in table.columns.items():
        places, name = proxies if is_sent_proxy(column) else fields, field_name(column)
        known = np.flatnonzero(is_known(values))
        for row, value in zip(known.tolist(), values[known].tolist(), strict=True):
            places[row][name] = value
    return [
        Observation(date=day, proxies=of_day, **rest)
        for day, of_day, rest in zip(table.dates.tolist(), proxies, fields, strict=True)
    ]
