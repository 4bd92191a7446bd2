"""What vendors call their columns."""

import re
import unicodedata
from collections.abc import Iterable

from volcast.quant.table import BAR, DIVIDEND, PREVIOUS_CLOSE, PRICES, RETURN, SPLIT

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
    "adj_close": "adj_close adjclose adjusted_close close_adj closeadj adjusted adjusted_price "
    "adj_price split_adjusted_close",
    "price": "price last last_price trade_price mid mid_price midpoint kurs prc nav",
    "bid": "bid bid_price bidprice bid_px",
    "ask": "ask ask_price askprice ask_px offer ofr",
    "correction": "corr tr_corr",
    SPLIT: "split splits stock_split stock_splits split_ratio split_coefficient split_factor "
    "splitfactor facpr",
    DIVIDEND: "dividend dividends dividend_amount ex_dividend div_cash divcash divamt div "
    "dividende dividendo",
    PREVIOUS_CLOSE: "previous_close prev_close prevclose pre_close preclose prior_close "
    "prev_closing_price px_yest_close",
}
FIELDS = {name: field for field, spellings in _FIELDS.items() for name in spellings.split()}

# Numbers that identify a security. They are the symbol only where no column is named as one.
IDENTIFIERS = ("ts_code", "permno", "stock_code", "sec_code", "secid", "gvkey", "isin")
# Words that go with a field's name, and so are no symbol.
QUALIFIERS = frozenset(
    [
        "log",
        "simple",
        "excess",
        "total",
        "price",
        "daily",
        "adj",
        "adjusted",
        "prev",
        "previous",
        "next",
        "cum",
        "open",
        "close",
        "high",
        "low",
        "bid",
        "ask",
        "mid",
        "day",
        "week",
        "month",
        "year",
        "net",
        "gross",
        "abs",
        "squared",
    ]
)
_INITIALS = dict(zip("ohlc", BAR, strict=True))
_OF_SERIES = (RETURN, *PRICES, "price")

_USUAL_PROXY = re.compile(
    r"(med|min)?(rv|rk|bv|bpv|rav|rsv|rpv|rvhl|ravhl|maxar|rvol|tsrv)(\d.*|_.*)?"
    r"|reali[sz]ed_?(v|k).*|hl|true_range|garman_klass|rogers_satchell|parkinson|combined"
)
_NOT_PROXIES = {
    "a volume": r"(.*_)?(volume|volumen|wolumen|turnover|amount|size|qty|quantity|umsatz)(_.*)?"
    r"|(ask|bid|tick|real)_?(vol|volume|size)|open_?int(erest)?|market_?cap|shares.*",
    "a count": r"n|nobs|n_obs|count|trades|transactions|id|index|row|per|year|month|weekday"
    r"|(num|number|no|n)_.*|.*_(count|trades|id)|unnamed_\d+|index_level_\d+",
    "a time": r".*_?(time|date|timestamp)",
    "a change in price": r"(.*_)?(change|chg|pct_change)(_.*)?|open_to_close|.*_return",
    "a price or a payment": r"capital_gains|vwap|vw|wap|spread|adj_.*"
    r"|.*_(price|close)|split_.*|dividend_.*|ex_dividend",
    "a quarticity": r"(med|min)?rq\d*(_.*)?",
    "a label": r"name|notes?|comments?|remarks?|currency|exchange|ex|cond|source|ignore|repaired",
}


def slug(name: str) -> str:
    """Lower-case ASCII words joined by underscores."""
    plain = unicodedata.normalize("NFKD", name[:200]).encode("ascii", "ignore").decode()
    return re.sub(r"[^a-z0-9]+", "_", plain.lower()).strip("_")


def field_of(name: str) -> str | None:
    """The field that a header names. `Close (USD)` and `4. close` both name the close."""
    return FIELDS.get(slug(name)) or FIELDS.get(slug(re.sub(r"^\d\. |[(\[].*", "", name[:200])))


def fields_of(header: list[str]) -> list[str | None]:
    """Each header's field. O, H, L and C count only together: `h` alone is more likely a proxy.

    With no plain price or return, those of one prefix serve: `SPY.Close`, or the bid's of a quote.
    """
    slugs = [slug(name) for name in header]
    short = _INITIALS if _INITIALS.keys() <= set(slugs) else {}
    fields = [short.get(word) or field_of(name) for word, name in zip(slugs, header, strict=True)]
    if names_a_series(fields):
        return fields
    parts = [split_field(name) for name in header]
    prefixes = {prefix.lower() for prefix, _ in filter(None, parts)}
    prefix: str | None = next((side for side in ("mid", "bid") if side in prefixes), None)
    if prefix is None and len(symbols := prefixes - QUALIFIERS) == 1:
        prefix = symbols.pop()
    return [
        part[1] if part and part[0].lower() == prefix else field
        for part, field in zip(parts, fields, strict=True)
    ]


def names_a_series(fields: Iterable[str | None]) -> bool:
    return any(field in (RETURN, "close", "adj_close", "price") for field in fields)


def split_field(name: str) -> tuple[str, str] | None:
    """The prefix or suffix, and the field, of `CAC.40.Returns`, `BidOpen` or `close_SPY`."""
    name = name[:200]
    cuts = list(re.finditer(r"[\s._:/|,'()-]+|(?<=[a-z])(?=[A-Z])", name))
    for cut in cuts:
        prefix, rest = name[: cut.start()].strip("('"), name[cut.end() :]
        is_quote = prefix.lower() in ("bid", "ask", "mid")
        field = (
            _INITIALS.get(rest) if is_quote and len(rest) == 1 else len(rest) > 1 and field_of(rest)
        )
        is_ticker = rest.isupper() and not prefix.isupper() and field_of(prefix)  # as in Open_LOW
        if prefix and field in _OF_SERIES and not is_ticker:
            return prefix, field
    for cut in reversed(cuts):
        field, suffix = field_of(name[: cut.start()]), name[cut.end() :].strip(")'")
        if suffix.isupper() and field in _OF_SERIES and cut.start() > 1:
            return suffix, field
    return None


def why_not_a_proxy(name: str) -> str | None:
    word = slug(name)
    return next((why for why, names in _NOT_PROXIES.items() if re.fullmatch(names, word)), None)


def count_known(row: list[str]) -> int:
    return len({field for cell in row if (field := field_of(cell))})


def is_subheader(row: list[str]) -> bool:
    return bool(row) and (
        row[0] in ("Ticker", "Symbols") or (field_of(row[0]) == "date" and not any(row[1:]))
    )


def has_a_proxys_name(name: str) -> bool:
    return bool(_USUAL_PROXY.fullmatch(name))


def is_market_value(name: str) -> bool:
    is_named = re.fullmatch(
        r"(.*_)?((market|mkt)_?(cap.*|val.*)|m_?cap|mv)(_.*)?|cap|me", slug(name)
    )
    return bool(is_named) or "市值" in name


def may_be_a_volume(name: str) -> bool:
    return slug(name) in ("v", "vol") or why_not_a_proxy(name) == "a volume"
