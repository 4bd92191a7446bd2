"""What `volcast.fit` gives."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar, Unpack

import numpy as np
from pydantic import Field

from volcast.caching import cached_property
from volcast.errors import InvalidInput, Notice
from volcast.library import plots
from volcast.library.answers import FindingList, Outlook, RiskOutlook
from volcast.library.fitting import InMemoryFit, saving
from volcast.library.raising import errors_in_python_terms, raise_warnings
from volcast.library.reading.options import Data, Keywords, Listed, checked, options_of
from volcast.library.summary import Summary
from volcast.quant.arrays import Floats
from volcast.quant.diagnostics import diagnose
from volcast.quant.forecaster import Forecaster
from volcast.schemas.common import Request, Units, Warning
from volcast.schemas.diagnostics import Diagnostics
from volcast.schemas.findings import Finding
from volcast.schemas.forecasts import MAX_HORIZON
from volcast.schemas.models import Parameter
from volcast.schemas.risk import MAX_RISK_HORIZON, RiskLevel, Side

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

FitAnswer = TypeVar("FitAnswer", bound=Outlook | RiskOutlook)
# These say what the stored numbers mean, so later days cannot have others.
_SETTINGS = ("units", "variances", "calendar", "hours")


class ForecastRequest(Request):
    horizon: int = Field(ge=1, le=MAX_HORIZON)
    level: float = Field(gt=0, lt=1)
    include: Annotated[list[Literal["prediction", "proxy"]], Listed]

    def of(self, fitted: InMemoryFit) -> Outlook:
        return Outlook.model_validate(fitted.forecast(self.horizon, self.level, self.include))


class RiskRequest(Request):
    horizon: int = Field(ge=1, le=MAX_RISK_HORIZON)
    level: Annotated[list[RiskLevel], Listed] = Field(min_length=1)
    side: Side

    def of(self, fitted: InMemoryFit) -> RiskOutlook:
        levels = list(dict.fromkeys(self.level))
        return RiskOutlook.model_validate(fitted.risk(self.horizon, levels, self.side))


class FitResult:
    """A model fitted to one series, as `volcast.fit` returns it.

    Every number is in the units of the days that it was fitted to. It can be pickled, with its
    days, and later releases open it.

    Attributes:
        status: "converged", or "boundary" if an estimate is on a bound.
        log_likelihood: At the estimates.
        persistence: The share of a shock to the variance that is left a day later.
        n_obs: The days in the window, the burn-in included.
    """

    def __init__(self, fitted: InMemoryFit) -> None:
        self._fitted, fit = fitted, fitted.fit
        self.log_likelihood, self.persistence = fit.log_likelihood, fit.persistence
        self.status, self.n_obs = fit.status, fit.n_obs

    def __getstate__(self) -> dict[str, Any]:
        return saving.saved(self._fitted)

    def __setstate__(self, state: dict[str, Any]) -> None:
        FitResult.__init__(self, saving.restored(state))

    @property
    def spec(self) -> dict[str, Any]:
        """The spec, with its defaults filled in."""
        return self._fitted.fit.spec.model_dump(mode="json")

    @property
    def units(self) -> Units | None:
        """ "decimal" or "percent". None if the days have no dates and `units` was not given."""
        return self._fitted.units

    @cached_property
    def warnings(self) -> list[Notice]:
        """The warnings about the days and the fit, each with a `code` and a `message`."""
        return self._fitted.warnings()

    @property
    def findings(self) -> FindingList:
        """The suspect days that are not confirmed, oldest first.

        Raises:
            Conflict: "no_dates", since only days with dates are screened.
        """
        findings = self._fitted.findings()
        return FindingList(
            Finding.model_validate(finding) for finding in findings if not finding.confirmed
        )

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """Each parameter's `estimate` and robust `std_error`, which is None on a bound."""
        return self._fitted.fit.estimates()

    @property
    def covariance(self) -> Floats | None:
        """The sandwich covariance in the order of `parameters`, or None if it is singular."""
        return self._fitted.fit.parameter_covariance()

    @property
    def members(self) -> list[dict[str, Any]] | None:
        """An ensemble's members, each with its `name`, `spec` and `weight`. Otherwise None."""
        fit = self._fitted.fit
        members = fit.spec.members_used(fit.start_values)
        return None if members is None else [member.model_dump() for member in members]

    @cached_property
    def _path(self) -> tuple[Any, Floats, Floats]:
        return self._fitted.path()

    @property
    def volatility(self) -> pd.Series:
        """A Series of each day's volatility, as the fit forecasts it from the day before."""
        import pandas as pd

        labels, _, variances = self._path
        return pd.Series(
            np.sqrt(np.where(variances > 0, variances, np.nan)), labels, name="volatility"
        )

    @property
    def residuals(self) -> pd.Series:
        """A Series of each day's return, less the model's mean, over its volatility."""
        _, returns, _ = self._path
        errors = returns - self._fitted.forecaster.filtered.mean
        return (errors / self.volatility).rename("residual")

    def summary(self) -> Summary:
        """What was fitted, and the estimates with their errors, to print or as `to_frame()`."""
        return Summary(self._fitted)

    def diagnostics(self) -> Diagnostics:
        """Tests of the residuals, and what the fit implies, on the days of its window."""
        forecaster = self._fitted.forecaster
        n_fitted = forecaster.filtered.pool.stop
        return diagnose(Forecaster(forecaster.fit, forecaster.days[:n_fitted], n_fitted))

    def forecast(
        self, horizon: int = 1, level: float = 0.95, include: Sequence[str] = ()
    ) -> Outlook:
        """Forecast the volatility of each coming day, and of their sum.

        Args:
            horizon: How many trading days, up to 504.
            level: The coverage of the bands, between 0 and 1.
            include: Intervals to add to each step: "prediction" (where the day's volatility may
                lie) and "proxy" (where the realized proxy may lie).

        Returns:
            The `steps` from 1 to `horizon`. `to_frame()` gives them as a table.

        Raises:
            InvalidInput: An argument is out of range.
        """
        request = checked(ForecastRequest, {"horizon": horizon, "level": level, "include": include})
        return self._warned(request.of(self._fitted))

    def risk(
        self, horizon: int = 1, level: float | Sequence[float] = 0.99, *, side: Side = "long"
    ) -> RiskOutlook:
        """VaR and expected shortfall of the log return over the horizon. Losses are positive.

        Args:
            horizon: How many trading days, up to 250.
            level: One or several, from 0.5 to 0.99999.
            side: Of the position. A "short" one loses when the price rises.

        Returns:
            One of `items` for each level. `to_frame()` gives them as a table.

        Raises:
            InvalidInput: An argument is out of range.
        """
        request = checked(RiskRequest, {"horizon": horizon, "level": level, "side": side})
        return self._warned(request.of(self._fitted))

    def _not_yet_raised(self, warnings: Sequence[Warning]) -> list[Warning]:
        """Leave out the warnings about the days, which were raised when the fit was made."""
        raised = {warning.code for warning in self._fitted.data_warnings()}
        return [warning for warning in warnings if warning.code not in raised]

    def _warned(self, answer: FitAnswer) -> FitAnswer:
        raise_warnings(self._not_yet_raised(answer.warnings))
        return answer

    @errors_in_python_terms()
    def update(self, days: Data, **keywords: Unpack[Keywords]) -> FitResult:
        """Roll the fit forward over new days, with no refit.

        Args:
            days: One series, as for `volcast.fit`. With dates they may repeat or correct earlier
                days. With none, every day is taken as new.
            **keywords: See `Keywords`. Those of the fit still apply, except `force`.

        Returns:
            A new result with the same estimates. This one does not change.

        Raises:
            InvalidInput: The days are refused, or `units`, `variances`, `calendar` or `hours` is
                given ("settings_conflict").
            Conflict: "fit_data_mismatch", if most of the fitted days are now set aside.
        """
        if fixed := [name for name in _SETTINGS if name in keywords]:
            raise InvalidInput("settings_conflict", f"{fixed[0]} stays as it was. Leave it out.")
        earlier = self._fitted.options.model_dump(exclude_unset=True, exclude={"force"})
        return warned_result(self._fitted.rolled_over(days, options_of(earlier | dict(keywords))))

    def plot(self, kind: plots.Kind = "all", horizon: int = 22) -> Figure:
        """Draw the fit, and return the matplotlib figure.

        Args:
            kind: "forecast", "residuals", "news_impact", or "all" three.
            horizon: How many days of forecast to draw.

        Raises:
            InvalidInput: `kind` is unknown, or `horizon` is out of range.
            Unavailable: "no_matplotlib". It comes with the `plots` extra.
        """
        return plots.of_fit(self, kind, horizon)

    def __repr__(self) -> str:
        estimates = ", ".join(f"{name}={p.estimate:.4g}" for name, p in self.parameters.items())
        return f"FitResult({self.spec['family']}, {self.status}, {estimates})"

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def warned_result(fitted: InMemoryFit) -> FitResult:
    raise_warnings(fitted.data_warnings())
    return FitResult(fitted)
