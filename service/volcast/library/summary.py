"""A fit's estimates as a table, for print and for a notebook."""

import math
from typing import Any

from volcast.library.fitting.fitted import InMemoryFit
from volcast.library.raising import in_python_terms
from volcast.quant.diagnostics import information_criteria
from volcast.quant.distributions import two_sided_normal_tail
from volcast.quant.families.base import Family
from volcast.quant.forecasting.filtered_states import normal_quantile
from volcast.schemas.risk import BAND_LEVEL
from volcast.schemas.tables import as_html


def _described(spec: Family) -> str:
    """Its family, and the options that are not the family's defaults."""
    if spec.family == "ensemble" and spec.is_pooled:
        return "an ensemble with a pooled member, as auto is"
    own = spec.model_dump(
        mode="json", exclude_defaults=True, exclude={"family", "members", "weights"}
    )
    return ", ".join([spec.family, *(f"{name}={value}" for name, value in own.items())])


class Summary:
    def __init__(self, fitted: InMemoryFit) -> None:
        fit = self._fit = fitted.fit
        (aic, bic), tomorrow = (
            information_criteria(fitted.forecaster),
            fitted.forecaster.filtered.fitted_variance[-1],
        )
        members = fit.spec.members_used(fit.start_values) or ()
        about = {
            "model": _described(fit.spec),
            "members": ", ".join(f"{member.name} {member.weight:.0%}" for member in members),
            "proxies": ", ".join(fit.spec.proxies()) or "none",
            "period": fitted.span and f"{fitted.span[0]} to {fitted.span[1]}",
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

    def to_frame(self) -> Any:
        """Each parameter with its robust error and 95% interval. One on a bound has none."""
        import pandas as pd

        estimates = self._fit.estimates()
        own = [(found.estimate, found.std_error) for found in estimates.values()]
        index = pd.Index(list(estimates), name="parameter")
        frame = pd.DataFrame(own, index, ["estimate", "std_error"], dtype=float)
        t, reach = frame.estimate / frame.std_error, normal_quantile(BAND_LEVEL) * frame.std_error
        return frame.assign(
            t=t,
            p_value=t.map(two_sided_normal_tail),
            lower=frame.estimate - reach,
            upper=frame.estimate + reach,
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
