"""What becomes of a column whose header does not say: a proxy, the close, or nothing."""

import math
from dataclasses import dataclass, field

import numpy as np

from volcast import advice
from volcast.errors import InvalidInput, Notice
from volcast.files.names import has_a_proxys_name
from volcast.files.sheet import Sheet
from volcast.market import proxy_behaviour
from volcast.market.fields import MEASURED
from volcast.market.proxy_behaviour import LEAST_DAYS, is_level, is_signed
from volcast.market.series_settings import DataSettings
from volcast.market.sizes import NORMAL_MEDIAN, USUAL_VOLATILITY, typical
from volcast.quant.arrays import Floats
from volcast.quant.table import DIVIDEND, PRICES, RETURN, SPLIT, DayTable

# A proxy is within this factor of the returns' volatility. Sums of absolute returns reach it.
LARGEST_RATIO = 8.0


@dataclass(slots=True)
class Roles:
    left_out: dict[str, str] = field(default_factory=dict)  # with the reason
    close: str | None = None
    warnings: list[Notice] = field(default_factory=list)

    def applied(self, table: DayTable) -> DayTable:
        if self.close:
            return DayTable(table.dates, {"close": table.columns[self.close]})
        return table.without(self.left_out) if self.left_out else table


def roles_of(table: DayTable, sheet: Sheet, stored: DayTable, settings: DataSettings) -> Roles:
    """A proxy that the series has already, or has declared, stays one."""
    roles = Roles()
    for name in (SPLIT, DIVIDEND):
        if name in sheet.headers and _is_running(table.columns[name], name):
            roles.left_out[name] = "it has a value on most days, so it is not the day's own action"
    if not sheet.unnamed:
        return roles
    known = {*stored.columns, *settings.variances, *settings.combinations}
    unknown = [name for name in sheet.unnamed if not {name, MEASURED + name} & known]
    if "adj_close" in sheet.unnamed:
        unknown = [name for name in unknown if name != "adj_close"]
        if not _is_adjusted(table):
            roles.left_out["adj_close"] = "it is the close on another scale, and adjusts nothing"
    if "close" in table.columns or "adj_close" in table.columns:
        for name in unknown:
            if why := _why_extra(name, table, settings):
                roles.left_out[name] = why
    elif unknown := [name for name in unknown if not has_a_proxys_name(name)]:
        _refuse_several_series(unknown, table, sheet, stored)
        if len(table.columns) == 1 and _is_close(table.columns[unknown[0]], table, stored):
            roles.close = unknown[0]
            roles.warnings += [] if len(stored) else [_level_warning(unknown[0], sheet)]
    return roles


def _is_adjusted(table: DayTable) -> bool:
    """Where the two closes part, the adjusted one moves less."""
    with np.errstate(all="ignore"):
        plain, other = (np.diff(np.log(table.column(name))) for name in ("close", "adj_close"))
        apart = np.abs(plain - other) > 0.3 * typical(plain)
    return bool((other[apart] ** 2).sum() < (plain[apart] ** 2).sum())


def _is_running(values: Floats, name: str) -> bool:
    """Some vendors give a cumulative factor, or a trailing year's dividends."""
    repeats = np.count_nonzero((values[1:] == values[:-1]) & (values[1:] > 0))
    return bool(repeats > (0 if name == SPLIT else 3))


def _why_extra(name: str, table: DayTable, settings: DataSettings) -> str | None:
    values = table.columns[name]
    if has_a_proxys_name(name):
        return None
    if not (values > 0).any() or (values < 0).any():
        return "it is not positive, as a proxy is"
    with np.errstate(all="ignore"):
        close = table.column("close" if "close" in table.columns else "adj_close")
        moves = np.abs(np.diff(np.log(close), prepend=np.nan))
        ranges = np.log(table.column("high") / table.column("low"))
    volatility = typical(moves) / NORMAL_MEDIAN if len(table) >= 5 else typical(ranges) / 1.5
    volatility = settings.scale * (volatility if volatility > 0 else USUAL_VOLATILITY)
    sizes = ranges if (ranges > 0).any() else moves
    if len(table) >= 3 * LEAST_DAYS and not proxy_behaviour.moves_with(values, sizes):
        return "it does not move with the size of the day, as a proxy does"
    if abs(math.log(typical(values) / volatility)) < math.log(LARGEST_RATIO):
        return None
    if abs(math.log(typical(values) ** 0.5 / volatility)) < math.log(3):
        return "it has not the size of a volatility; if it is a variance, name it in `variances`"
    return "it has not the size of a day's volatility"


def _has_returns(stored: DayTable) -> bool:
    return any(name.removeprefix(MEASURED) in (RETURN, *PRICES) for name in stored.columns)


def _refuse_several_series(
    unknown: list[str], table: DayTable, sheet: Sheet, stored: DayTable
) -> None:
    columns = [table.columns[name] for name in unknown]
    n_signed = sum(map(is_signed, columns))
    n_levels = 0 if _has_returns(stored) else sum(map(is_level, columns))
    most = max(n_signed, n_levels)
    if most > max(len(table.columns) / 2, 1):
        labels = [sheet.headers[name].label for name in unknown]
        raise InvalidInput(
            "several_symbols",
            f"The file has a column of {'returns' if most == n_signed else 'prices'} for each of "
            f"several symbols ({', '.join(labels[:5])}). "
            + advice.call("POST /v1/observations", "Send it to {}")
            + ", or to pick one "
            + advice.option("select", labels[0]),
            [{"field": "symbol"}],
        )


def _is_close(values: Floats, table: DayTable, stored: DayTable) -> bool:
    """Whether a lone column is the close: by how it moves, or by the stored closes near it."""
    if not _has_returns(stored):
        return is_level(values)
    closes = stored.column("close")
    at = int(stored.dates.searchsorted(table.dates[0]))
    nearby = typical(closes[max(at - 3, 0) : at + 3])
    has_only_closes = all(name == "close" or name[0] in "#+" for name in stored.columns)
    return has_only_closes and 1 / 3 < typical(values[:3]) / nearby < 3


def _level_warning(name: str, sheet: Sheet) -> Notice:
    return Notice(
        "level_read_as_close",
        f"{sheet.headers[name].label} looks like a level, not a return or a volatility, so it was "
        "read as closing prices. If it is a yield or a spread, its log changes are seldom the "
        "risk that is meant: send a bond's price or return instead.",
    )
