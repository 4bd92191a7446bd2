"""A fit's estimates as a table, for print and for a notebook."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from volcast.library.fitting import InMemoryFit
from volcast.library.fitting.dated import WithDates
from volcast.library.raising import in_python_terms
from volcast.quant.diagnostics import information_criteria
from volcast.quant.distributions import two_sided_normal_tail
from volcast.quant.families.base import Family
from volcast.quant.forecasting.filtered_states import normal_quantile
from volcast.schemas.risk import BAND_LEVEL
from volcast.schemas.tables import as_html

if TYPE_CHECKING:
    import pandas as pd


def _described(spec: Family) -> str:
    """Its family, and the options that are not the family's defaults."""
    if spec.family == "ensemble" and spec.is_pooled:
        return "an ensemble with a pooled member, as auto is"
    options = spec.model_dump(
        mode="json", exclude_defaults=True, exclude={"family", "members", "weights"}
    )
    return ", ".join([spec.family, *(f"{name}={value}" for name, value in options.items())])


class Summary:
    """What was fitted, its estimates and its `warnings`. Print it, or show it in a notebook."""

    def __init__(self, fitted: InMemoryFit) -> None:
        fit = self._fit = fitted.fit
        aic, bic = information_criteria(fitted.forecaster)
        tomorrow = fitted.forecaster.filtered.fitted_variance[-1]
        members = fit.spec.members_used(fit.start_values) or ()
        window = fitted.window if isinstance(fitted, WithDates) else None
        about = {
            "model": _described(fit.spec),
            "members": ", ".join(f"{member.name} {member.weight:.0%}" for member in members),
            "proxies": ", ".join(fit.spec.proxies()) or "none",
            "period": window and f"{window.start} to {window.as_of}",
            "days": f"{fit.n_obs:,}, of which {fit.burn_in} are burn-in",
            "units": fitted.units,
            "status": fit.status,
            "log-likelihood": f"{fit.log_likelihood:.2f}",
            "AIC, BIC": f"{aic:.2f}, {bic:.2f}",
            "persistence": f"{fit.persistence:.4f}",
            "next day's volatility": tomorrow > 0 and f"{math.sqrt(tomorrow):.4g}",
        }
        self._about = {name: text for name, text in about.items() if text}
        self.warnings = fitted.warnings()

    def to_frame(self) -> pd.DataFrame:
        """A DataFrame of each estimate, with its robust error, t, p-value and 95% interval.

        A parameter on a bound has only its estimate.
        """
        import pandas as pd

        estimates = self._fit.estimates()
        rows = [(parameter.estimate, parameter.std_error) for parameter in estimates.values()]
        index = pd.Index(list(estimates), name="parameter")
        frame = pd.DataFrame(rows, index, ["estimate", "std_error"], dtype=float)
        t, margin = frame.estimate / frame.std_error, normal_quantile(BAND_LEVEL) * frame.std_error
        return frame.assign(
            t=t,
            p_value=t.map(two_sided_normal_tail),
            lower=frame.estimate - margin,
            upper=frame.estimate + margin,
        )

    def __repr__(self) -> str:
        lines = [f"{name:<23}{text}" for name, text in self._about.items()]
        if self._fit.parameters:
            lines += ["", self.to_frame().to_string(float_format="{:.4g}".format, na_rep="")]
        return "\n".join(
            lines + [f"warning: {in_python_terms(warning)}" for warning in self.warnings]
        )

    def _repr_html_(self) -> str:
        import pandas as pd

        return as_html("", [pd.DataFrame({"": self._about}), self.to_frame()], self.warnings)
