"""What an upload's answer says of its days, apart from their units."""

import numpy as np

from volcast import advice
from volcast.errors import InvalidInput, Notice
from volcast.files.sheet import listed
from volcast.market.calendars import ONE_DAY, WEEKDAYS
from volcast.market.fields import MEASURED, is_sent_proxy
from volcast.market.finding_warnings import finding_warnings
from volcast.market.findings.finding import Finding
from volcast.market.history import History
from volcast.market.uploads.changes import Changes
from volcast.market.uploads.dating import FRIDAY, SUNDAY
from volcast.quant.arrays import Dates, Flags, Floats, Ints, any_of, is_known
from volcast.quant.schedule import weekday_of
from volcast.quant.table import CLEAR, RETURN, DayTable


def _about(dates: Dates, code: str, what: str, cure: str = "") -> list[Notice]:
    return [Notice(code, f"{what}: {listed(dates)}. {cure}".strip())] if len(dates) else []


def refuse_sparse(symbol: str, sent: Dates, merged: Dates) -> None:
    """Scattered corrections to a daily series are fine: the gaps that count are the merged ones."""
    if len(sent) < 5:
        return
    days = merged.view(np.int64)
    gaps = days[1:] - days[:-1] if len(days) > 1 else np.ones(1)
    if len(sent) < len(merged):
        gaps = gaps[(days.searchsorted(sent[1:].view(np.int64)) - 1).clip(0, len(gaps) - 1)]
    if np.count_nonzero(gaps < 5) < len(gaps) / 4:
        period = "weekly" if np.median(gaps) < 20 else "monthly or rarer"
        raise InvalidInput(
            "not_daily",
            f"{symbol}: the rows are {period}, about {np.median(gaps):.0f} days apart, and the "
            "models are daily. Download daily data. If day and month were swapped, "
            + advice.option("date_format")
            + "; to store the rows as they are, "
            + advice.option("force", "true")
            + ".",
            [{"field": "date"}],
        )


def refuse_unusable_prices(changes: Changes, merged: DayTable) -> None:
    """A few wrong prices are findings. Where most are, the columns are not what they are called."""
    table = changes.table
    for name in table.columns.keys() & {"close", "adj_close"}:
        if not any_of(not_positive := table.columns[name] <= 0):
            continue
        wrong = not_positive & (table.columns[name] != CLEAR)
        if _is_most(wrong, table.columns[name], merged.column(name) <= 0, merged.column(name)):
            cure = (
                "If the column holds returns or changes, name it so. Leave a missing price empty."
            )
            changes.refuse(wrong, "invalid_price", name, "the price {value} is not positive", cure)
    high, low = table.columns.get("high"), table.columns.get("low")
    if high is not None and low is not None and any_of(high < low):
        wrong = (high > 0) & (high < low)
        merged_high = merged.column("high")
        if _is_most(wrong, high, merged_high < merged.column("low"), merged_high):
            cure = "Check the order of the columns."
            changes.refuse(wrong, "invalid_price", "high", "{value} is below the low", cure)


def _is_most(wrong: Flags, sent: Floats, wrong_in_all: Flags, merged: Floats) -> bool:
    """Whether too many prices are wrong. A short upload is judged with the stored days."""
    if not any_of(wrong):
        return False
    if is_known(sent).sum() >= 20:
        return bool(wrong.sum() > 0.3 * is_known(sent).sum())
    return bool(wrong_in_all.sum() > 0.5 * is_known(merged).sum())


def warnings(changed: DayTable, after: History) -> list[Notice]:
    """`changed` are the new rows, as stored."""
    rows, is_day = after.table.locate(changed.dates)
    if not any_of(is_day):
        return []
    if any_of(~is_day):
        changed, rows = changed[is_day], rows[is_day]
    # A corrected close changes the next return too.
    first = after.table.date(rows[0])
    last = after.table.date(min(rows[-1] + 1, len(after.dates) - 1))
    findings = [
        finding
        for finding in after.findings
        if not finding.confirmed
        and finding.date <= last
        and max(finding.last_date, finding.anchor) >= first
    ]
    notices = finding_warnings(findings) + _calendar_warnings(changed.dates, rows, after, findings)
    notices += _bar_warnings(changed, after, rows)
    for name, values in changed.columns.items():
        if is_sent_proxy(name) or name == MEASURED + "rv5":
            what, cure = f"{name.removeprefix(MEASURED)} is zero on", "Models leave such days out."
            notices += _about(changed.dates[values == 0], "zero_proxy", what, cure)
    return notices + _column_warnings(changed, after)


def _column_warnings(changed: DayTable, after: History) -> list[Notice]:
    names = ", ".join(after.sent_proxies[:5])
    if names and RETURN not in after.table.columns:
        message: str = (
            f"The series has no returns or prices, so it has no forecast: {names} were stored as "
            "its proxies. Send its `return` or `close` too. If each column is one proxy of another "
            "symbol, delete this series, "
            + advice.call("POST /v1/observations")
            + ", and with the proxy's name "
            + advice.option("values", "rv5")
            + "."
        )
        return [Notice("no_returns", message)]
    if names and len(changed) >= 100 and (suspect := ", ".join(after.suspect_proxies())):
        message = (
            f"{suspect}: this does not move with the size of the day as closely as a volatility "
            "proxy does. It is stored, and the default models do not use it."
        )
        return [Notice("not_a_proxy", message)]
    return []


def _calendar_warnings(
    dates: Dates, rows: Ints, after: History, findings: list[Finding]
) -> list[Notice]:
    calendar = after.settings.trading_calendar
    span = after.dates[max(rows[0] - 1, 0) : rows[-1] + 2]
    expected = calendar.between(span[0], span[-1])
    if span.tobytes() == expected.tobytes():
        return []
    off = dates[~calendar.trades_on(dates)]
    is_told = any(finding.code == "off_calendar" for finding in findings)
    what = f"Days off the calendar {calendar.name}"
    notices = [] if is_told else _about(off, "off_calendar", what, "They were kept.")
    has_day = np.zeros(int((span[-1] - span[0]).view(np.int64)) + 1, dtype=bool)
    has_day[(span.view(np.int64) - span[:1].view(np.int64))] = True
    missing = expected[~has_day[expected.view(np.int64) - span[:1].view(np.int64)]]
    if len(off) >= 3:
        notices += _week_warnings(off, missing, span)
    for hole in (finding for finding in findings if finding.code == "missing_days"):
        first, last = np.datetime64(hole.date), np.datetime64(hole.last_date)
        missing = missing[(missing < first) | (missing > last)]
    cure = "If they are holidays, set the series' calendar." if calendar.name == WEEKDAYS else ""
    if len(missing) and calendar.ends_before(missing[-1]):
        cure = f"Its holidays end with {calendar.holidays_known[1]}. These may be later ones."
    what = f"Days of the calendar {calendar.name} with no data"
    return notices + _about(missing, "missing_days", what, cure)


def _week_warnings(off: Dates, missing: Dates, span: Dates) -> list[Notice]:
    weekdays = np.bincount(weekday_of(span), minlength=7)
    if weekdays[SUNDAY] > 0.1 * len(span) and not weekdays[FRIDAY]:
        message: str = (
            "The weeks run from Sunday to Thursday. If that is the market's week, "
            + advice.setting("calendar", "XTAE")
            + " for Tel Aviv, or XSAU for Riyadh. If it is not, a time zone has made every date "
            "one day early."
        )
        return [Notice("sunday_trading", message)]
    for day, to_gap, way in ((SUNDAY, 5, "early"), (SUNDAY - 1, -5, "late")):
        shifted = off[(weekday_of(off) == day) & np.isin(off + to_gap * ONE_DAY, missing)]
        if len(shifted) >= max(3, len(off) / 2):
            message = (
                f"From {shifted[0]}, weeks have a weekend day and lack a weekday: the dates "
                f"seem to be one day {way}, as a change of time zone makes them. Correct them."
            )
            return [Notice("dates_shifted", message)]
    return []


def _bar_warnings(changed: DayTable, after: History, rows: Ints) -> list[Notice]:
    if "close" not in changed.columns and "adj_close" not in changed.columns:
        return []
    open_, high, low, close = (changed.column(name) for name in ("open", "high", "low", "close"))
    notices: list[Notice] = []
    if any_of(is_flat := high == low):
        what = "The high equals the low on"
        cure = "Their range proxies are zero, so models on those leave them out."
        notices += _about(changed.dates[is_flat & (high > 0)], "flat_bars", what, cure)
    lower = np.fmin(open_, close)
    if any_of(outside := (np.fmax(open_, close) > high * 1.001) | (lower < low * 0.999)):
        outside &= (high >= low) & (np.fmin(lower, low) > 0)
        what, cure = "The open or close lies outside the high and low on", "The range was widened."
        notices += _about(changed.dates[outside], "inconsistent_bars", what, cure)
    if len(later := rows[rows > 0]) < 10:
        return notices
    repeats = after.table.column("open")[later] == after.table.column("close")[later - 1]
    # By chance it happens on a few days in a hundred.
    if _densest(repeats.astype(float), 50) > 0.6:
        message = (
            f"On {repeats.sum():,} days the open only repeats the last close, so it is no real "
            "open, and garman_klass and rogers_satchell mislead. The default models use neither."
        )
        notices.append(Notice("stale_opens", message))
    return notices


def _densest(flags: Floats, days: int) -> float:
    days = min(days, len(flags))
    return float(np.convolve(flags, np.ones(days), mode="valid").max()) / days
