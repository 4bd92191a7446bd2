"""Fits of many symbols."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

from volcast.errors import Notice, VolcastError
from volcast.files import sheet
from volcast.library.answers import Outlook, RiskOutlook
from volcast.library.fitting import InMemoryFit
from volcast.library.fitting.choosing import ModelChoice
from volcast.library.fitting.dated import WithDates
from volcast.library.portfolios import Joined, PortfolioFit, positions_of
from volcast.library.raising import AnyWarning, raise_warnings
from volcast.library.reading.options import checked, listed
from volcast.library.reading.record import Book, Rows
from volcast.library.reading.tables import StampKind
from volcast.library.result import FitAnswer, FitResult, ForecastRequest, RiskRequest
from volcast.library.spreading import on_all_cores
from volcast.progress import progress_bar
from volcast.schemas.common import Plain
from volcast.schemas.portfolios import Covariance, PositionsData
from volcast.schemas.risk import Side
from volcast.schemas.tables import Tabular, flat_row, frame_of

if TYPE_CHECKING:
    import pandas as pd

Failures = dict[str, VolcastError]
MAX_NAMED = 10


def _failed_rows(failed: Failures) -> list[Plain]:
    return [
        {"symbol": symbol, "error_code": error.code, "error_detail": error.detail}
        for symbol, error in failed.items()
    ]


def _codes(result: FitResult | Outlook | RiskOutlook) -> str:
    return " ".join(warning.code for warning in result.warnings)


def _warn_by_code(warnings: Mapping[str, Sequence[AnyWarning]], failed: Failures) -> None:
    """Raise one warning for each code, which names the symbols that have it."""
    by_code = defaultdict(list)
    for symbol, given in warnings.items():
        for code in sorted({warning.code for warning in given}):
            by_code[code].append(symbol)
    if failed:
        by_code["symbols_failed"] = list(failed)
    for code, symbols in by_code.items():
        where = "`failed` says why" if code == "symbols_failed" else "Their `warnings` say more"
        raise_warnings([Notice(code, f"{sheet.listed(symbols, MAX_NAMED)}. {where}.")])


class BookAnswers(dict[str, FitAnswer], Tabular):
    """Forecasts or risk by symbol. `failed` has the errors of the symbols that have none."""

    failed: Failures

    def to_frame(self) -> pd.DataFrame:
        """A row for each symbol and step or level, and one for each symbol that failed."""
        rows = [
            {"symbol": symbol, "origin": answer.origin, **flat_row(row), "warnings": _codes(answer)}
            for symbol, answer in self.items()
            for row in (answer.steps if isinstance(answer, Outlook) else answer.items)
        ]
        return frame_of(rows + _failed_rows(self.failed), "symbol")


class BookFit(dict[str, FitResult], Tabular):
    """A dict of a `FitResult` for each symbol, as `volcast.fit` returns for several symbols.

    Attributes:
        failed: The error of each symbol that could not be fitted. Those are not in the dict.
    """

    failed: Failures

    def _answers(self, answer_of: Callable[[InMemoryFit], FitAnswer]) -> BookAnswers[FitAnswer]:
        answers: BookAnswers[FitAnswer] = BookAnswers()
        answers.failed = dict(self.failed)
        with progress_bar("Answering", None if len(self) > 500 else False) as show:
            for done, (symbol, result) in enumerate(self.items(), 1):
                try:
                    answers[symbol] = answer_of(result._fitted)
                except VolcastError as error:
                    answers.failed[symbol] = error
                show(done / len(self))
        warnings = {s: self[s]._not_yet_raised(answer.warnings) for s, answer in answers.items()}
        _warn_by_code(warnings, {s: error for s, error in answers.failed.items() if s in self})
        return answers

    def forecast(
        self, horizon: int = 1, level: float = 0.95, include: Sequence[str] = ()
    ) -> BookAnswers[Outlook]:
        """Each symbol's `FitResult.forecast`, with the same arguments.

        Returns:
            A dict by symbol, with `to_frame()`. Its `failed` has the errors of the other symbols.

        Raises:
            InvalidInput: An argument is out of range.
        """
        given = {"horizon": horizon, "level": level, "include": include}
        return self._answers(checked(ForecastRequest, given).of)

    def risk(
        self, horizon: int = 1, level: float | Sequence[float] = 0.99, *, side: Side = "long"
    ) -> BookAnswers[RiskOutlook]:
        """Each symbol's `FitResult.risk` on its own, with the same arguments.

        Returns:
            A dict by symbol, with `to_frame()`. Its `failed` has the errors of the other symbols.

        Raises:
            InvalidInput: An argument is out of range.
        """
        given = {"horizon": horizon, "level": level, "side": side}
        return self._answers(checked(RiskRequest, given).of)

    def covariance(self, horizon: int = 1, symbols: Sequence[str] | None = None) -> Covariance:
        """The covariance of decimal log returns over the horizon. `to_frame()` gives the matrix.

        Args:
            horizon: How many trading days, up to 504.
            symbols: In the order of the matrix's rows. By default all, the failed ones too.

        Raises:
            Conflict: "missing_members", if one of the symbols has no fit.
            InvalidInput: `horizon` is out of range, or `symbols` is empty or repeats one.
            TooLarge: There are too many symbols, or too many for this horizon.
        """
        names = [*self, *self.failed] if symbols is None else list(map(str, listed(symbols)))
        return Joined(self, self.failed, names).covariance(names, horizon)

    def portfolio(self, positions: PositionsData) -> PortfolioFit:
        """A portfolio of these fits, with no refit.

        Args:
            positions: As for `volcast.portfolio`.

        Raises:
            Conflict: "missing_members", if a position's symbol has no fit.
            InvalidInput: The positions cannot be read.
        """
        amounts = positions_of(positions)
        return PortfolioFit(Joined(self, self.failed, list(amounts)), amounts)

    @property
    def volatility(self) -> pd.DataFrame:
        """A DataFrame of `FitResult.volatility`, with a column for each symbol."""
        return self._side_by_side("volatility")

    @property
    def residuals(self) -> pd.DataFrame:
        """A DataFrame of `FitResult.residuals`, with a column for each symbol."""
        return self._side_by_side("residuals")

    def _side_by_side(self, name: str) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame({symbol: getattr(result, name) for symbol, result in self.items()})

    def to_frame(self) -> pd.DataFrame:
        """A DataFrame with a row for each symbol: its estimates, or its error."""
        rows = [
            {
                "symbol": symbol,
                "status": result.status,
                "n_obs": result.n_obs,
                "persistence": result.persistence,
            }
            | {name: parameter.estimate for name, parameter in result.parameters.items()}
            | {"log_likelihood": result.log_likelihood, "warnings": _codes(result)}
            for symbol, result in self.items()
        ]
        return frame_of(rows + _failed_rows(self.failed), "symbol")

    summary = to_frame

    def __repr__(self) -> str:
        return f"BookFit({len(self):,} fitted, {len(self.failed):,} failed)"


def _fit_one(
    choice: ModelChoice, stamps: StampKind, rows: Rows
) -> tuple[FitResult, list[Notice]] | VolcastError:
    try:
        series = rows.checked()
        series.stamps = stamps
        fitted = WithDates.of(choice, series)
    except VolcastError as error:
        return error
    return FitResult(fitted), fitted.data_warnings()


def fit_book(choice: ModelChoice, book: Book, progress: bool | None) -> BookFit:
    fits, warnings = BookFit(), {}
    fits.failed = {}
    outcomes = on_all_cores(partial(_fit_one, choice, book.stamps), book.rows)
    with progress_bar("Fitting", progress) as show:
        for done, (rows, outcome) in enumerate(zip(book.rows, outcomes, strict=True), 1):
            if not isinstance(outcome, VolcastError):
                fits[rows.symbol], warnings[rows.symbol] = outcome
            else:
                fits.failed[rows.symbol] = outcome
            show(done / len(book.rows))
    if fits.failed and (book.options.on_error == "refuse" or not fits):
        symbol, error = next(iter(fits.failed.items()))
        prefix = f"{symbol}: "
        detail = error.detail if error.detail.startswith(prefix) else prefix + error.detail
        raise type(error)(error.code, detail, error.errors)
    dated = [fit._fitted for fit in fits.values() if isinstance(fit._fitted, WithDates)]
    newest = max(fit.series.stored.date(-1) for fit in dated)
    for fit in dated:
        fit.set_as_of(newest)
    raise_warnings(book.warnings)
    _warn_by_code(warnings, fits.failed)
    return fits
