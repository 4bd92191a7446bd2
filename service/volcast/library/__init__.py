"""The service's checks, fits and answers, on data in memory or in files."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Unpack, overload

from volcast.core.portfolios.members import missing_members
from volcast.errors import InvalidInput, Notice, TooLarge
from volcast.library import compiling
from volcast.library.backtesting import BacktestResult, backtest
from volcast.library.book import BookFit, fit_book
from volcast.library.fitting.choosing import ModelChoice, ModelOrSpec, is_model
from volcast.library.fitting.dated import WithDates
from volcast.library.fitting.undated import WithoutDates
from volcast.library.portfolios import PortfolioFit, positions_of
from volcast.library.raising import errors_in_python_terms, raise_warnings
from volcast.library.reading import tables
from volcast.library.reading.options import Column, Data, Keywords, Options, options_of
from volcast.library.reading.record import Book, read, read_book, read_one
from volcast.library.result import FitResult, warned_result
from volcast.market.history import observations
from volcast.quant.fitting import DEFAULT_BURN_IN
from volcast.schemas.portfolios import Covariance, PositionsData
from volcast.schemas.tables import frame_of_days

if TYPE_CHECKING:
    import pandas as pd

__all__ = [
    "BacktestResult",
    "BookFit",
    "FitResult",
    "PortfolioFit",
    "backtest",
    "covariance",
    "fit",
    "portfolio",
    "proxies",
]

compiling.compile_in_background()


@overload
def fit(
    spec: Column,
    days: ModelOrSpec | None = ...,
    burn_in: int = ...,
    *,
    window: int | None = ...,
    progress: bool | None = ...,
    **keywords: Unpack[Keywords],
) -> FitResult: ...
@overload
def fit(
    spec: ModelOrSpec | None,
    days: Column,
    burn_in: int = ...,
    *,
    window: int | None = ...,
    progress: bool | None = ...,
    **keywords: Unpack[Keywords],
) -> FitResult: ...
@overload
def fit(
    spec: ModelOrSpec | Data | None = ...,
    days: ModelOrSpec | Data | None = ...,
    burn_in: int = ...,
    *,
    window: int | None = ...,
    progress: bool | None = ...,
    **keywords: Unpack[Keywords],
) -> FitResult | BookFit: ...
@errors_in_python_terms()
def fit(
    spec: Any = None,
    days: Any = None,
    burn_in: int = DEFAULT_BURN_IN,
    *,
    window: int | None = None,
    progress: bool | None = None,
    **keywords: Unpack[Keywords],
) -> FitResult | BookFit:
    """Fit a volatility model: `fit(days)`, `fit("garch", days)` or `fit({"family": …}, days)`.

    Args:
        spec: The name of a default model or of a family, or a spec such as {"family": "garch",
            "distribution": "t"}. By default "auto". The days may come first, or alone.
        days: Returns, closes, bars, proxies or intraday prices, as a Series, DataFrame, mapping of
            arrays, or file. With dates they are read and checked as an upload is. With none they
            are returns, oldest first: an array, or a table with a `return` column.
        burn_in: How many of the window's first days stay out of the likelihood.
        window: How many of the newest days to fit. By default 1,000 for a name, as in the
            service, and all for a spec.
        progress: Whether a book shows a progress bar. By default on a terminal and in a notebook.
        **keywords: How to read the days, such as `units` and `calendar`. See `Keywords`.

    Returns:
        A `FitResult`, or a `BookFit` if the days have several symbols. Type checkers take a Series
        for one symbol, though one that is indexed by date and symbol is a book.

    Raises:
        InvalidInput: The days, the model or a keyword is refused.
        Conflict: The days are too few, or give no usable estimate. A book lists each symbol's
            error in `failed`, and raises the first only if all fail or `on_error` is "refuse".

    Warns:
        VolcastWarning: The days are suspect. The result's `warnings` has these too.
    """
    if days is None or (is_model(days) and not is_model(spec)):
        spec, days = days, spec
    choice, options = ModelChoice(spec, window, burn_in), options_of(keywords)
    if not tables.has_dates(days):
        return warned_result(WithoutDates.of(choice, days, options))
    if isinstance(spec, Mapping) and not keywords and tables.is_table(days) and "return" in days:
        return _fit_leniently(choice, days)
    series_or_book = read(days, options)
    if isinstance(series_or_book, Book):
        return fit_book(choice, series_or_book, progress)
    return warned_result(WithDates.of(choice, series_or_book))


def _fit_leniently(choice: ModelChoice, days: Any) -> FitResult:
    """Fit a spec to a table of returns that came with no keywords.

    If an upload would refuse the table, say for its units or spacing, it is fitted unchecked.
    """
    options = Options(calendar=tables.calendar_of(days))
    try:
        return warned_result(WithDates.of(choice, read_one(_model_columns(choice, days), options)))
    except (InvalidInput, TooLarge) as error:
        message = f"The days were taken as they are, with no checks, since: {error.detail}"
        try:
            fitted = WithoutDates.of(choice, days, Options(), [Notice("not_screened", message)])
        except InvalidInput as second:
            raise error if second.code == error.code == "wrong_units" else second from None
    return warned_result(fitted)


def _model_columns(choice: ModelChoice, days: Any) -> Any:
    """Keep only the columns that the model uses: closes would fill in omitted returns."""
    if (names := choice.named_proxies()) is None or not all(name in days for name in names):
        return days
    kept = [label for label in days if label in ("return", *names, tables.date_column(days))]
    return {label: days[label] for label in kept} if isinstance(days, Mapping) else days[kept]


@errors_in_python_terms()
def covariance(
    days: Data,
    horizon: int = 1,
    *,
    model: ModelOrSpec | None = None,
    progress: bool | None = None,
    **keywords: Unpack[Keywords],
) -> Covariance:
    """Fit each symbol, and forecast the covariance of their decimal log returns over the horizon.

    Args:
        days: A table or file with dates, and a column for each symbol or a `symbol` column.
        horizon: How many trading days, up to 504.
        model: The name or spec to fit to every symbol, as for `fit`. By default "auto".
        progress: Whether to show a progress bar. By default on a terminal and in a notebook.
        **keywords: How to read the days. See `Keywords`.

    Returns:
        The `covariance` and `correlation` of its `symbols`, which follow the table's columns if
        those are the symbols. `to_frame()` gives the matrix.

    Raises:
        InvalidInput: The days, the model, the horizon or a keyword is refused.
        Conflict: A symbol cannot be fitted. None is ever left out.
        TooLarge: There are too many symbols, or too many for this horizon.
    """
    book = read_book(days, options_of(keywords))
    fits = fit_book(ModelChoice(model, None, DEFAULT_BURN_IN), book, progress)
    symbols = [rows.symbol for rows in book.rows]
    # In the order of the frame's columns, so that its weights can be multiplied in.
    labels: Any = days if tables.is_table(days) else ()
    in_order = [label for label in map(str, labels) if label in symbols]
    return fits.covariance(horizon, in_order if len(in_order) == len(symbols) else symbols)


@errors_in_python_terms()
def portfolio(
    days: Data,
    positions: PositionsData,
    *,
    model: ModelOrSpec | None = None,
    progress: bool | None = None,
    **keywords: Unpack[Keywords],
) -> PortfolioFit:
    """Fit the symbols that a portfolio holds.

    Args:
        days: As for `covariance`. Symbols with no position are not fitted.
        positions: Amounts in one currency, or weights: a mapping or Series by symbol, or a table
            or file. A short position is negative.
        model: The name or spec to fit to every symbol, as for `fit`. By default "auto".
        progress: Whether to show a progress bar. By default on a terminal and in a notebook.
        **keywords: How to read the days. See `Keywords`.

    Returns:
        The portfolio, with `forecast`, `risk`, `covariance` and `backtest`.

    Raises:
        InvalidInput: The days, the positions, the model or a keyword is refused.
        Conflict: A position's symbol is not in the days, or cannot be fitted.
    """
    amounts, book = positions_of(positions), read_book(days, options_of(keywords))
    book = replace(book, rows=[rows for rows in book.rows if rows.symbol in amounts])
    if not book.rows:
        raise missing_members(dict.fromkeys(amounts, "The days lack it."))
    return fit_book(ModelChoice(model, None, DEFAULT_BURN_IN), book, progress).portfolio(amounts)


@errors_in_python_terms()
def proxies(prices: Data, **keywords: Unpack[Keywords]) -> pd.DataFrame:
    """Measure each day's return and volatility proxies.

    Args:
        prices: One symbol's intraday bars, trades or quotes, or its daily bars, with dates.
        **keywords: How to read them, such as `calendar` and `timezone`. See `Keywords`.

    Returns:
        A DataFrame by date, with the day's return and prices, and a column for each proxy.

    Raises:
        InvalidInput: The prices or a keyword is refused, or there are several symbols.
    """
    series = read_one(prices, options_of(keywords))
    raise_warnings(series.warnings + series.warnings_of_findings())
    days = observations(series.history, slice(None))
    return frame_of_days(day.model_dump(by_alias=True, exclude_unset=True) for day in days)
