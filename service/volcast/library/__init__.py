"""The service's checks, fits and answers, on data in memory or in files."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

from volcast.core.portfolios.members import missing_members
from volcast.errors import InvalidInput, Notice, TooLarge
from volcast.library import compiling
from volcast.library.backtesting import BacktestResult, run_backtest
from volcast.library.book import BookFit, fit_book
from volcast.library.fitting.choosing import Choice, is_model
from volcast.library.fitting.dated import WithDates
from volcast.library.fitting.undated import WithoutDates
from volcast.library.portfolios import PortfolioFit, positions_of
from volcast.library.raising import errors_in_python_terms, raise_warnings
from volcast.library.reading import tables
from volcast.library.reading.options import BacktestKeywords, Keywords, Options, options_of
from volcast.library.reading.record import Book, read, read_book, read_one
from volcast.library.result import FitResult, announced
from volcast.market.history import observations
from volcast.quant.fitting import DEFAULT_BURN_IN
from volcast.schemas.portfolios import Covariance
from volcast.schemas.tables import frame_of_days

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

compiling.announce_it()


@errors_in_python_terms()
def fit(
    spec: Any = None,
    days: Any = None,
    burn_in: int = DEFAULT_BURN_IN,
    *,
    window: int | None = None,
    progress: bool | None = None,
    **keywords: Unpack[Keywords],
) -> Any:
    """Fit a model: `fit(days)` for `auto`, `fit("garch", days)`, or `fit({"family": …}, days)`.

    `days` are returns, closes, bars or proxies: a Series, DataFrame, mapping of arrays, or path.
    A model's name is fitted to the last 1,000 days, as in the service, and a spec to all of them.
    The keywords are an upload's. Gives a `FitResult`, or for several symbols a `BookFit`.
    """
    if days is None or (is_model(days) and not is_model(spec)):
        spec, days = days, spec
    choice, options = Choice(spec, window, burn_in), options_of(keywords)
    if not tables.has_dates(days):
        return announced(WithoutDates.of(choice, days, options))
    if isinstance(spec, Mapping) and not keywords and tables.has_column(days, "return"):
        return _of_a_table_of_returns(choice, days)
    record = read(days, options)
    if isinstance(record, Book):
        return fit_book(choice, record, progress)
    return announced(WithDates.of(choice, record))


def _of_a_table_of_returns(choice: Choice, days: Any) -> FitResult:
    """With a spec and no keywords it may have any units and spacing, which an upload may not."""
    options = Options(calendar=tables.calendar_of(days))
    try:
        return announced(WithDates.of(choice, read_one(_only_its_inputs(choice, days), options)))
    except (InvalidInput, TooLarge) as error:
        message = f"The days were taken as they are, with no checks, since: {error.detail}"
        try:
            fitted = WithoutDates.of(choice, days, Options(), [Notice("not_screened", message)])
        except InvalidInput as again:
            raise error if again.code == error.code == "wrong_units" else again from None
    return announced(fitted)


def _only_its_inputs(choice: Choice, days: Any) -> Any:
    """Closes would fill in the returns that were left out on purpose."""
    if (names := choice.named_proxies()) is None or not all(name in days for name in names):
        return days
    kept = [label for label in days if label in ("return", *names, tables.date_column(days))]
    return {label: days[label] for label in kept} if isinstance(days, Mapping) else days[kept]


@errors_in_python_terms()
def backtest(
    days: Any,
    models: Sequence[Any] | Mapping[str, Any] | str = ("auto", "garch"),
    *,
    window: int | None = None,
    burn_in: int = DEFAULT_BURN_IN,
    progress: bool | None = None,
    **keywords: Unpack[BacktestKeywords],
) -> BacktestResult:
    """Forecast from each day after a window, by default of 1,000, and score the models.

    `models` are names or specs, or a mapping of your own names to those. The keywords are an
    upload's, and `start`, `end`, `refit_every`, `horizons`, `levels`, `proxy` and `side`.
    """
    return run_backtest(days, models, window, burn_in, dict(keywords), progress)


@errors_in_python_terms()
def covariance(
    days: Any,
    horizon: int = 1,
    *,
    model: Any = None,
    progress: bool | None = None,
    **keywords: Unpack[Keywords],
) -> Covariance:
    """Of decimal log returns over the horizon, from a column for each symbol, or a book's file.

    Each series is fitted with `model`, by default `auto`. `to_frame()` gives the matrix.
    """
    book = read_book(days, options_of(keywords))
    fits = fit_book(Choice(model, None, DEFAULT_BURN_IN), book, progress)
    symbols = [rows.symbol for rows in book.rows]
    # In the order of the frame's columns, so that its weights can be multiplied in.
    labels = [str(label) for label in days] if tables.is_table(days) else []
    in_order = [label for label in labels if label in symbols]
    return fits.covariance(horizon, in_order if len(in_order) == len(symbols) else symbols)


@errors_in_python_terms()
def portfolio(
    days: Any,
    positions: Any,
    *,
    model: Any = None,
    progress: bool | None = None,
    **keywords: Unpack[Keywords],
) -> PortfolioFit:
    """Fit the members of `positions`, which are amounts of money or weights, by symbol.

    `days` have a column for each symbol, or are a book's file. The result has `risk`, `forecast`,
    `covariance` and `backtest`.
    """
    amounts, book = positions_of(positions), read_book(days, options_of(keywords))
    book = replace(book, rows=[rows for rows in book.rows if rows.symbol in amounts])
    if not book.rows:
        raise missing_members(dict.fromkeys(amounts, "The days lack it."))
    return fit_book(Choice(model, None, DEFAULT_BURN_IN), book, progress).portfolio(amounts)


@errors_in_python_terms()
def proxies(prices: Any, **keywords: Unpack[Keywords]) -> Any:
    """A DataFrame of each day's return and proxies, from intraday prices or daily bars."""
    record = read_one(prices, options_of(keywords))
    raise_warnings(record.warnings + record.warnings_of_findings())
    days = observations(record.history, slice(None))
    return frame_of_days(day.model_dump(by_alias=True, exclude_unset=True) for day in days)
