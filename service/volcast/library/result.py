"""What `volcast.fit` gives."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Unpack

import numpy as np
from pydantic import Field

from volcast.caching import cached_property
from volcast.errors import InvalidInput, Notice
from volcast.library import plots
from volcast.library.answers import FindingList, Outlook, RiskOutlook
from volcast.library.fitting import saving
from volcast.library.fitting.fitted import DailyPath, InMemoryFit
from volcast.library.raising import errors_in_python_terms, raise_warnings
from volcast.library.reading.options import Keywords, Listed, checked, options_of
from volcast.library.summary import Summary
from volcast.quant.arrays import Floats
from volcast.quant.diagnostics import diagnose
from volcast.quant.forecaster import Forecaster
from volcast.schemas.common import Request, Units
from volcast.schemas.diagnostics import Diagnostics
from volcast.schemas.findings import Finding
from volcast.schemas.forecasts import MAX_HORIZON
from volcast.schemas.models import Parameter
from volcast.schemas.risk import MAX_RISK_HORIZON, RiskLevel, Side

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
    """A fitted model. Every number is in the units of the days that it was fitted to."""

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
        return self._fitted.units

    @cached_property
    def warnings(self) -> list[Notice]:
        return self._fitted.warnings()

    @property
    def findings(self) -> FindingList:
        """The suspect days that are not confirmed, oldest first."""
        found = self._fitted.findings()
        return FindingList(Finding.model_validate(one) for one in found if not one.confirmed)

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        return self._fitted.fit.estimates()

    @property
    def covariance(self) -> Floats | None:
        """The sandwich covariance in the order of `parameters`, or None if it is singular."""
        return self._fitted.fit.parameter_covariance()

    @property
    def members(self) -> list[dict[str, Any]] | None:
        """Of an ensemble: each member's name, spec and weight."""
        fit = self._fitted.fit
        members = fit.spec.members_used(fit.start_values)
        return None if members is None else [member.model_dump() for member in members]

    @cached_property
    def _path(self) -> DailyPath:
        return self._fitted.path()

    @property
    def volatility(self) -> Any:
        """A Series of each day's volatility, as the fit forecasts it from the day before."""
        import pandas as pd

        labels, _, variances = self._path
        return pd.Series(
            np.sqrt(np.where(variances > 0, variances, np.nan)), labels, name="volatility"
        )

    @property
    def residuals(self) -> Any:
        """A Series of each day's return, less the model's mean, over its volatility."""
        errors = self._path.returns - self._fitted.forecaster.filtered.mean
        return (errors / self.volatility).rename("residual")

    def _on_its_window(self) -> Forecaster:
        whole = self._fitted.forecaster
        n_fitted = whole.filtered.pool.stop
        return Forecaster(whole.fit, whole.days[:n_fitted], n_fitted)

    def summary(self) -> Summary:
        """The estimates with their errors, and what was fitted."""
        return Summary(self._fitted)

    def diagnostics(self) -> Diagnostics:
        """Tests of the residuals, and what the fit implies."""
        return diagnose(self._on_its_window())

    def forecast(
        self, horizon: int = 1, level: float = 0.95, include: Sequence[str] = ()
    ) -> Outlook:
        """Steps 1 to `horizon`. `include` may hold "prediction" and "proxy"."""
        request = checked(ForecastRequest, {"horizon": horizon, "level": level, "include": include})
        return self._raised(request.of(self._fitted))

    def risk(
        self, horizon: int = 1, level: float | Sequence[float] = 0.99, *, side: Side = "long"
    ) -> RiskOutlook:
        """VaR and expected shortfall over the horizon, as positive log returns."""
        request = checked(RiskRequest, {"horizon": horizon, "level": level, "side": side})
        return self._raised(request.of(self._fitted))

    def _not_yet_raised(self, warnings: Sequence[Any]) -> list[Any]:
        """The days' own were raised with the fit."""
        raised = {warning.code for warning in self._fitted.data_warnings()}
        return [warning for warning in warnings if warning.code not in raised]

    def _raised(self, answer: Any) -> Any:
        raise_warnings(self._not_yet_raised(answer.warnings))
        return answer

    @errors_in_python_terms()
    def update(self, days: Any, **keywords: Unpack[Keywords]) -> "FitResult":
        """This fit rolled forward over new days, with no refit. It stays as it is itself.

        Days that it has already may be among them, if they have dates.
        """
        if fixed := [name for name in _SETTINGS if name in keywords]:
            raise InvalidInput("settings_conflict", f"{fixed[0]} stays as it was. Leave it out.")
        earlier = self._fitted.options.model_dump(exclude_unset=True, exclude={"force"})
        return announced(self._fitted.rolled_over(days, options_of(earlier | dict(keywords))))

    def plot(self, kind: plots.Kind = "all", horizon: int = 22) -> Any:
        """A matplotlib figure of the "forecast", the "residuals", the "news_impact", or all."""
        return plots.of_fit(self, kind, horizon)

    def __repr__(self) -> str:
        estimates = ", ".join(f"{name}={p.estimate:.4g}" for name, p in self.parameters.items())
        return f"FitResult({self.spec['family']}, {self.status}, {estimates})"

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def announced(fitted: InMemoryFit) -> FitResult:
    raise_warnings(fitted.data_warnings())
    return FitResult(fitted)
