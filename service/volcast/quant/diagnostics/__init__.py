"""What a fit implies, and how well it suits its days."""

import math
from typing import Any

import numpy as np

from volcast.quant.diagnostics import dynamics, inference, residuals
from volcast.quant.engine.filtered import FilteredStates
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
            **(dynamics.summary(filtered) if isinstance(filtered, FilteredStates) else {}),
            "cumulative_returns": dynamics.cumulative_returns(forecaster),
            **residuals.summary(forecaster),
            "paper_parameters": forecaster.model.other_forms(fit.values),
        }
    return finite(found)


def finite(value: Any) -> Any:
    """Plain Python numbers, with None for NaN and infinity."""
    if isinstance(value, dict):
        return {key: finite(item) for key, item in value.items()}
    if isinstance(value, list | np.ndarray):
        return [finite(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value.item() if isinstance(value, np.generic) else value
