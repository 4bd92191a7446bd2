"""What vendors call their columns."""

import re
import unicodedata

_FIELDS = {
    "date": "date datetime date_time timestamp time_stamp dt day data datum fecha trade_date "
    "trading_date tradedate trading_day local_time gmt_time utc_time time_utc ts dtyyyymmdd "
    "as_of asof",
    "time": "time czas zeit hora heure",
    "symbol": "symbol ticker sym ric instrument",
    "return": "return returns ret r log_return log_returns logreturn log_ret logret daily_return",
    "open": "open open_price px_open otwarcie eroffnung erster ouverture apertura",
    "high": "high high_price px_high najwyzszy hoch plus_haut maximo",
    "low": "low low_price px_low najnizszy tief plus_bas minimo",
    "close": "close close_price closing_price close_last px_last settle zamkniecie schluss "
    "schlusskurs zuletzt cloture dernier cierre ultimo",
    "adj_close": "adj_close adjclose adjusted_close close_adj adjusted",
    "price": "price last last_price trade_price mid mid_price midpoint kurs",
    "bid": "bid bid_price bidprice bid_px",
    "ask": "ask ask_price askprice ask_px offer ofr",
    "correction": "corr tr_corr",
}
FIELDS = {name: field for field, spellings in _FIELDS.items() for name in spellings.split()}

_NOT_PROXIES = {
    "a volume": r"(.*_)?(volume|volumen|wolumen|turnover|amount|size|qty|quantity|umsatz)(_.*)?"
    r"|(ask|bid|tick|real)_?(vol|volume|size)|open_?int(erest)?|market_?cap|shares.*",
    "a count": r"n|nobs|n_obs|count|trades|transactions|id|index|row|per|year|month|weekday"
    r"|(num|number|no|n)_.*|.*_(count|trades|id)|unnamed_\d+|index_level_\d+",
    "a time": r".*_?(time|date|timestamp)",
    "a change in price": r"(.*_)?(change|chg|pct_change)(_.*)?|open_to_close|.*_return",
    "a price or a payment": r"dividends?|(stock_)?splits?|capital_gains|vwap|wap|spread|adj_.*"
    r"|.*_(price|close)|split_.*|dividend_.*|ex_dividend",
    "a quarticity": r"(med|min)?rq\d*(_.*)?",
    "a label": r"name|notes?|comments?|remarks?|currency|exchange|ex|cond|source|ignore|repaired",
}


def slug(name: str) -> str:
    """Lower-case ASCII words joined by underscores."""
    plain = unicodedata.normalize("NFKD", name[:200]).encode("ascii", "ignore").decode()
    return re.sub(r"[^a-z0-9]+", "_", plain.lower()).strip("_")


def field_of(name: str) -> str | None:
    """A unit in brackets does not count: `Close (USD)` is the close."""
    return FIELDS.get(slug(name)) or FIELDS.get(slug(re.sub(r"[(\[].*", "", name[:200])))


def fields_of(header: list[str]) -> list[str | None]:
    """Initials count only as a full set: `h` alone is more likely a proxy."""
    initials = dict(zip("ohlc", ("open", "high", "low", "close"), strict=True))
    slugs = [slug(name) for name in header]
    short = initials if initials.keys() <= set(slugs) else {}
    return [short.get(word) or field_of(name) for word, name in zip(slugs, header, strict=True)]


def why_not_a_proxy(name: str) -> str | None:
    word = slug(name)
    return next((why for why, names in _NOT_PROXIES.items() if re.fullmatch(names, word)), None)


def count_known(row: list[str]) -> int:
    return len({field for cell in row if (field := field_of(cell))})


def is_subheader(row: list[str]) -> bool:
    return bool(row) and (row[0] == "Ticker" or (field_of(row[0]) == "date" and not any(row[1:])))
