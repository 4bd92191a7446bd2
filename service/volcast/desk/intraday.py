"""Uploads of bars and ticks."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any, Literal
from zoneinfo import ZoneInfo

import numpy as np

from volcast.desk import batches, calendars, ingest, intraday_checks
from volcast.desk.batches import LARGEST_NUMBER, Batch
from volcast.desk.view import FOLLOWS, MEASURED, is_sent_proxy
from volcast.errors import Fault, InvalidInput, Notice
from volcast.files.reader import Source
from volcast.files.sheet import Progress, Sheet, refuse_rows
from volcast.files.stamps import DAY, MINUTE, NO_OFFSET
from volcast.quant.arrays import Floats, Ints
from volcast.quant.proxies import intraday, ranking
from volcast.quant.proxies.intraday import UNTIL, Measured
from volcast.quant.proxies.sessions import Prices, Sessions
from volcast.quant.table import BAR, CLEAR, DayTable
from volcast.store.database import Database, now

LISTED_BAD_PRINTS = 1000
# Enough to find the trading day before the first, across any holiday.
_LOOK_BACK = np.timedelta64(40, "D")


@dataclass(frozen=True, slots=True)
class Clock:
    """How to read the stamps, and which power variations to add."""

    timezone: str | None = None
    stamp: Literal["start", "end"] | None = None
    powers: Sequence[float] = ()


def upload_intraday(
    db: Database,
    symbol: str,
    source: Source,
    intake: ingest.Intake,
    clock: Clock,
    select: str | None = None,
    progress: Progress = lambda _: None,
) -> dict[str, Any]:
    basis, exists = ingest.current_basis(db, symbol, intake)
    calendar = calendars.calendar(basis.calendar)
    timezone = calendars.zone(clock.timezone or calendar.timezone)
    sheet, reading = source.read("intraday", intake.file, basis.units, progress)
    kind, prices, notices = _prices(sheet, select, timezone, clock.stamp)
    del sheet

    first, last = (prices.times[[0, -1]] // DAY).astype("M8[D]")
    sessions = calendar.sessions(first - _LOOK_BACK, last + 1)
    measured = intraday.measure(prices, sessions, clock.powers)
    skipped = intraday_checks.skipped_days(prices, sessions, measured, calendar)
    notices += intraday_checks.notices(prices, sessions, measured, calendar, timezone, skipped)
    proxies = sorted(name for name in measured.days.columns if name != UNTIL and name not in BAR)
    if not proxies and not exists and intake.calendar is None:
        raise intraday_checks.no_full_day(skipped)

    (stored,) = ingest.store(
        db, {symbol: basis}, lambda _, days: _batch(symbol, measured.days, sessions, days), intake
    )
    stored["warnings"] += notices
    return {
        **stored,
        "dry_run": intake.dry_run,
        "reading": reading,
        "kind": kind,
        "timezone": timezone.key,
        "proxies": [*proxies, "hl"] if proxies else [],
        "skipped": skipped,
        "n_bad_prints": len(measured.bad_prints),
        "bad_prints": _bad_prints(prices, measured, timezone),
        "signature": _signature(measured, basis.scale),
    }


def _utc_times(sheet: Sheet, timezone: ZoneInfo) -> Ints:
    local, offset = sheet.stamps.local, sheet.stamps.offset
    if not (local % DAY).any():
        raise InvalidInput(
            "daily_file",
            "The file has dates but no times of day. Send it to "
            "POST /v1/series/{symbol}/observations.",
        )
    naive = offset == NO_OFFSET
    if naive.all():
        times = calendars.to_utc(local, timezone)
    else:
        times = local - offset.astype(np.int64) * MINUTE
        times[naive] = calendars.to_utc(local[naive], timezone)
    # A day's grace, for a clock that is set to another zone.
    future = times > (now() + timedelta(days=1)).timestamp() * 1e6
    if future.any():
        at = int(future.argmax())
        message = f"{local[at].astype('M8[us]').astype('M8[m]')} is in the future"
        fault = Fault(row=int(sheet.rows[at]), field="date", message=message)
        refuse_rows("future_date", [fault], int(future.sum()), "Check the order of day and month.")
    return times


def _prices(
    sheet: Sheet, select: str | None, timezone: ZoneInfo, stamp: str | None
) -> tuple[str, Prices, list[Notice]]:
    times, columns = _utc_times(sheet, timezone), sheet.columns
    if {"high", "low", "close"} <= columns.keys():
        kind, fields = "bars", [columns.get(name, columns["close"]) for name in BAR]
    elif "close" in columns:
        kind, fields = "closes", [columns[name] for name in ("open", "close") if name in columns]
    elif "price" in columns:
        kind, fields = "trades", [columns["price"]]
    else:
        kind, fields = "quotes", [columns[name] for name in ("bid", "ask") if name in columns]

    chosen = np.zeros(len(times), dtype=bool)
    chosen[batches.rows_of_one_symbol(sheet, select)] = True
    keep = chosen.copy()
    for values in fields:
        keep &= (values > 1 / LARGEST_NUMBER) & (values < LARGEST_NUMBER)
    if "correction" in columns:
        keep &= ~(columns["correction"] > 1)  # in TAQ, 0 and 1 mark the trades that stand
    if not keep.any():
        raise InvalidInput("invalid_price", "No row has a positive price. Check the columns.")
    notices = sheet.notices + intraday_checks.dropped_rows(sheet.rows[chosen & ~keep])
    if kind == "bars":
        intraday_checks.refuse_inverted(sheet.rows, keep & (fields[1] < fields[2]), int(keep.sum()))
    if kind == "quotes":
        fields = [(fields[0] + fields[-1]) / 2]

    order = _in_order(times, keep)
    columns.clear()
    if order is not None:
        times = times[order]
        for i in range(len(fields)):  # one at a time, to hold one spare copy
            fields[i] = fields[i][order]
    if kind != "bars":
        fields = [fields[0], fields[-1], fields[-1], fields[-1]]
    # `stamp` says nothing of a real tick.
    is_ticks = kind in ("trades", "quotes") and (stamp is None or (times % 1_000_000).any())
    place = 0 if is_ticks else -1 if stamp == "end" else 1
    return kind, Prices(times, fields[0], fields[1], fields[2], fields[3], place), notices


def _in_order(times: Ints, keep: Any) -> Ints | None:
    """The rows to use, or None for all as they stand. Rows of one stamp keep their order."""
    steps = np.diff(times)
    if keep.all() and (steps >= 0).all():
        return None
    rows = np.flatnonzero(keep)
    if (steps <= 0).all():
        return rows[::-1]
    return rows[times[rows].argsort(kind="stable")]


def _batch(symbol: str, days: DayTable, sessions: Sessions, stored: DayTable) -> Batch:
    """A full day replaces all that was measured of it. Part of a day only moves its close on."""
    before = stored.at(days.dates)
    full = ~np.isnan(days.column("high"))
    keep = full | ~(before.column(MEASURED + UNTIL) > days.column(UNTIL))
    previous = sessions.dates[sessions.dates.searchsorted(days.dates) - 1]
    columns: dict[str, Floats] = {MEASURED + name: c for name, c in days.columns.items()}
    columns[FOLLOWS] = previous.astype(np.int64).astype(np.float64)
    for name in stored.columns:
        if name.startswith(MEASURED):
            values = columns.get(name, np.full(len(days), np.nan))
            columns[name] = np.where(full & np.isnan(values), CLEAR, values)
        elif is_sent_proxy(name) and name in days.columns:
            # The later upload wins, though a value that was sent would otherwise come first.
            columns[name] = np.where(np.isnan(days.columns[name]), np.nan, CLEAR)
    return Batch(symbol, DayTable(days.dates, columns)[keep])


def _bad_prints(prices: Prices, measured: Measured, timezone: ZoneInfo) -> list[dict[str, Any]]:
    epoch = datetime(1970, 1, 1, tzinfo=UTC)
    return [
        {
            "time": (epoch + timedelta(microseconds=int(prices.times[row]))).astimezone(timezone),
            "field": name,
            "price": float(getattr(prices, "close" if name == "price" else name)[row]),
        }
        for row, name in measured.bad_prints[:LISTED_BAD_PRINTS]
    ]


def _signature(measured: Measured, scale: float) -> list[dict[str, Any]]:
    by_name = {f"rv{minutes}": values for minutes, values in sorted(measured.signature.items())}
    variances = {ranked.name: ranked.prescaled_variance for ranked in ranking.rank(by_name)}
    return [
        {
            "minutes": int(name[2:]),
            "prescaled_variance": variances[name],
            "mean_volatility": scale * float(np.nanmean(values)),
            "n": int((values == values).sum()),
        }
        for name, values in by_name.items()
    ]
