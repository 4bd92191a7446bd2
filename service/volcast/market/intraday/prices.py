"""From a file's rows to prices in order of time."""

from datetime import timedelta
from zoneinfo import ZoneInfo

import numpy as np

from volcast import advice
from volcast.clock import now
from volcast.errors import Fault, InvalidInput, Notice
from volcast.files.sheet import Sheet, error_at_rows
from volcast.files.stamps import DAY, MINUTE, NO_OFFSET
from volcast.market.intraday import checks
from volcast.market.time_zones import to_utc
from volcast.market.uploads.changes import LARGEST_NUMBER
from volcast.market.uploads.symbols import rows_of_one_symbol
from volcast.quant.arrays import Flags, Ints
from volcast.quant.proxies.sessions import Prices
from volcast.quant.table import BAR
from volcast.schemas.series import PriceKind


def _utc_times(sheet: Sheet, timezone: ZoneInfo) -> Ints:
    local, offset = sheet.stamps.local, sheet.stamps.offset
    if not (local % DAY).any():
        raise InvalidInput(
            "daily_file",
            "The file has dates but no times of day. "
            + advice.call("POST /v1/series/{symbol}/observations", "Send it to {}")
            + ".",
        )
    naive = offset == NO_OFFSET
    if naive.all():
        times = to_utc(local, timezone)
    else:
        times = local - offset.astype(np.int64) * MINUTE
        times[naive] = to_utc(local[naive], timezone)
    # A day's grace, for a clock that is set to another zone.
    future = times > (now() + timedelta(days=1)).timestamp() * 1e6
    if future.any():
        at = int(future.argmax())
        message = f"{local[at].astype('M8[us]').astype('M8[m]')} is in the future"
        fault = Fault(row=int(sheet.rows[at]), field="date", message=message)
        raise error_at_rows(
            "future_date", [fault], int(future.sum()), "Check the order of day and month."
        )
    return times


def prices_of(
    sheet: Sheet, select: str | None, timezone: ZoneInfo, stamp: str | None
) -> tuple[PriceKind, Prices, list[Notice]]:
    """The kind of prices, the prices and warnings. It empties the sheet, to spare memory."""
    kind: PriceKind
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
    chosen[rows_of_one_symbol(sheet, select)] = True
    keep = chosen.copy()
    for values in fields:
        keep &= (values > 1 / LARGEST_NUMBER) & (values < LARGEST_NUMBER)
    if "correction" in columns:
        keep &= ~(columns["correction"] > 1)  # in TAQ, 0 and 1 mark the trades that stand
    if not keep.any():
        raise InvalidInput("invalid_price", "No row has a positive price. Check the columns.")
    warnings = sheet.warnings + checks.dropped_rows(sheet.rows[chosen & ~keep])
    if kind == "bars":
        checks.refuse_inverted(sheet.rows, keep & (fields[1] < fields[2]), int(keep.sum()))
    if kind == "quotes":
        fields = [(fields[0] + fields[-1]) / 2]

    order = _in_order(times, keep)
    sheet.release()
    if order is not None:
        times = times[order]
        for i in range(len(fields)):  # one at a time, to hold one spare copy
            fields[i] = fields[i][order]
    if kind != "bars":
        fields = [fields[0], fields[-1], fields[-1], fields[-1]]
    # `stamp` says nothing of a real tick.
    is_ticks = kind in ("trades", "quotes") and (stamp is None or (times % 1_000_000).any())
    place = 0 if is_ticks else -1 if stamp == "end" else 1
    return kind, Prices(times, fields[0], fields[1], fields[2], fields[3], place), warnings


def _in_order(times: Ints, keep: Flags) -> Ints | None:
    """The rows to use, or None for all as they stand. Rows of one stamp keep their order."""
    steps = np.diff(times)
    if keep.all() and (steps >= 0).all():
        return None
    rows = np.flatnonzero(keep)
    if (steps <= 0).all():
        return rows[::-1]
    return rows[times[rows].argsort(kind="stable")]
