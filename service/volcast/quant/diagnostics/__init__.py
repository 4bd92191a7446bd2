"""What a fit implies, and how well it suits its days."""

from typing import Any

import numpy as np

from volcast.quant.arrays import finite
from volcast.quant.diagnostics import dynamics, inference, residuals
from volcast.quant.forecasting import Forecaster


def diagnose(forecaster: Forecaster) -> dict[str, Any]:
    """For a forecaster over exactly the fit's window. What does not apply is None."""
    fit, filtered = forecaster.fit, forecaster.filtered
    with np.errstate(all="ignore"):
        found = {
            **inference.summary(forecaster),
            "persistence": fit.persistence,
            "half_life": dynamics.half_life(fit.persistence),
            **dict.fromkeys(dynamics.FIELDS),
            **dynamics.summary(filtered),
            "cumulative_returns": dynamics.cumulative_returns(forecaster),
            **residuals.summary(forecaster),
            "paper_parameters": forecaster.model.other_forms(fit.values),
        }
    return finite(found)
