"""Fits of many symbols."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from volcast.errors import Notice, VolcastError
from volcast.library.answers import Outlook
from volcast.library.fitting.choosing import Choice
from volcast.library.fitting.dated import WithDates
from volcast.library.portfolios import Joined, PortfolioFit, positions_of
from volcast.library.raising import is_raised, raise_warnings
from volcast.library.reading.options import checked, listed
from volcast.library.reading.record import Book, Rows
from volcast.library.reading.tables import StampKind
from volcast.library.result import FitResult, ForecastRequest, RiskRequest
from volcast.library.spreading import on_all_cores
from volcast.progress import progress_bar
from volcast.schemas.common import Plain
from volcast.schemas.portfolios import Covariance
from volcast.schemas.risk import Side
from volcast.schemas.tables import Tabular, flat_row, frame_of

Failures = dict[str, VolcastError]
NAMED = 10


def _failed_rows(failed: Failures) -> list[Plain]:
    return [
        {"symbol": symbol, "error_code": error.code, "error_detail": error.detail}
        for symbol, error in failed.items()
    ]


def _codes(result: Any) -> str:
    return " ".join(warning.code for warning in result.warnings)


def _raise_for(warnings: Mapping[str, Sequence[Any]], failed: Failures) -> None:
    """One warning for each kind, with its symbols."""
    kinds = {symbol: {n.code for n in own if is_raised(n)} for symbol, own in warnings.items()}
    kinds |= {symbol: {"symbols_failed"} for symbol in failed}
    for code, count in Counter(code for own in kinds.values() for code in sorted(own)).items():
        symbols = [symbol for symbol, own in kinds.items() if code in own][:NAMED]
        more = f" and {count - NAMED:,} more" if count > NAMED else ""
        where = "`failed` says why" if code == "symbols_failed" else "Their `warnings` say more"
        raise_warnings([Notice(code, f"{', '.join(symbols)}{more}. {where}.")])


class BookAnswers(dict[str, Any], Tabular):
    """Forecasts or risk by symbol. `failed` has the errors of the symbols that have none."""

    failed: Failures

    def to_frame(self) -> Any:
        """A row for each symbol and step or level, and one for each symbol that failed."""
        rows = [
            {"symbol": symbol, "origin": answer.origin, **flat_row(row), "warnings": _codes(answer)}
            for symbol, answer in self.items()
            for row in (answer.steps if isinstance(answer, Outlook) else answer.items)
        ]
        return frame_of(rows + _failed_rows(self.failed), "symbol")


class BookFit(dict[str, FitResult], Tabular):
    """A `FitResult` by symbol. `failed` has the errors of the symbols that have none."""

    failed: Failures

    def _answers(self, request: ForecastRequest | RiskRequest) -> BookAnswers:
        answers = BookAnswers()
        answers.failed = dict(self.failed)
        with progress_bar("Answering", None if len(self) > 500 else False) as show:
            for done, (symbol, result) in enumerate(self.items(), 1):
                try:
                    answers[symbol] = request.of(result._fitted)
                except VolcastError as error:
                    answers.failed[symbol] = error
                show(done / len(self))
        warnings = {s: self[s]._not_yet_raised(answer.warnings) for s, answer in answers.items()}
        _raise_for(warnings, {s: error for s, error in answers.failed.items() if s in self})
        return answers

    def forecast(
        self, horizon: int = 1, level: float = 0.95, include: Sequence[str] = ()
    ) -> BookAnswers:
        given = {"horizon": horizon, "level": level, "include": include}
        return self._answers(checked(ForecastRequest, given))

    def risk(
        self, horizon: int = 1, level: float | Sequence[float] = 0.99, *, side: Side = "long"
    ) -> BookAnswers:
        """Of each symbol alone."""
        return self._answers(
            checked(RiskRequest, {"horizon": horizon, "level": level, "side": side})
        )

    def covariance(self, horizon: int = 1, symbols: Sequence[str] | None = None) -> Covariance:
        """Of decimal log returns over the horizon, by default of all symbols."""
        names = [*self, *self.failed] if symbols is None else list(map(str, listed(symbols)))
        return Joined(self, self.failed, names).covariance(names, horizon)

    def portfolio(self, positions: Any) -> PortfolioFit:
        """`positions` are amounts by symbol, as a mapping or Series, or a DataFrame or file."""
        amounts = positions_of(positions)
        return PortfolioFit(Joined(self, self.failed, list(amounts)), amounts)

    @property
    def volatility(self) -> Any:
        """A DataFrame with a column for each symbol."""
        return self._side_by_side("volatility")

    @property
    def residuals(self) -> Any:
        return self._side_by_side("residuals")

    def _side_by_side(self, name: str) -> Any:
        import pandas as pd

        return pd.DataFrame({symbol: getattr(result, name) for symbol, result in self.items()})

    def to_frame(self) -> Any:
        """A row for each symbol, with its estimates or its error."""
        rows = [
            {
                "symbol": symbol,
                "status": own.status,
                "n_obs": own.n_obs,
                "persistence": own.persistence,
            }
            | {name: found.estimate for name, found in own.parameters.items()}
            | {"log_likelihood": own.log_likelihood, "warnings": _codes(own)}
            for symbol, own in self.items()
        ]
        return frame_of(rows + _failed_rows(self.failed), "symbol")

    summary = to_frame

    def __repr__(self) -> str:
        return f"BookFit({len(self):,} fitted, {len(self.failed):,} failed)"


def _fit_one(
    choice: Choice, stamps: StampKind, rows: Rows
) -> tuple[FitResult, list[Notice]] | VolcastError:
    try:
        record = rows.record()
        record.stamps = stamps
        fitted = WithDates.of(choice, record)
    except VolcastError as error:
        return error
    return FitResult(fitted), fitted.data_warnings()


def fit_book(choice: Choice, book: Book, progress: bool | None) -> BookFit:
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
        raise type(error)(
            error.code,
            error.detail
            if error.detail.startswith(f"{symbol}: ")
            else f"{symbol}: " + error.detail,
            error.errors,
        )
    dated = [own._fitted for own in fits.values() if isinstance(own._fitted, WithDates)]
    newest = max(own.record.stored.date(-1) for own in dated)
    for own in dated:
        own.wanted_for(newest)
    raise_warnings(book.warnings)
    _raise_for(warnings, fits.failed)
    return fits
