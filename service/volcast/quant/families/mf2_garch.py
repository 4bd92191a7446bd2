"""The multiplicative factor multi-frequency GARCH of Conrad and Engle (2025), MF2-GARCH-rw-m."""

from collections.abc import Hashable
from typing import Literal

import numpy as np
from pydantic import Field

from volcast.quant.days import Days
from volcast.quant.equations.return_law import ReturnLaw, return_law
from volcast.quant.families import base
from volcast.quant.families.base import StartValues
from volcast.quant.models.component_model import ComponentModel


class Mf2Garch(base.Family):
    """Asymmetric GARCH of mean 1, times a long-term variance that follows its recent errors."""

    family: Literal["mf2_garch"]
    m: int = Field(63, ge=5, le=252, description="The days over which those errors are averaged.")
    distribution: base.ShockLaw = "normal"
    mean: base.MeanReturn = "zero"

    @property
    def law(self) -> ReturnLaw:
        return return_law(self.distribution, self.mean)

    def proxies(self) -> tuple[str, ...]:
        return ()

    def likelihood_kind(self) -> Hashable:
        return self.family, self.m, self.distribution == "normal"

    def model(self, days: Days, start_values: StartValues = None) -> ComponentModel:
        usual = float(np.var(days.returns)) if self.law.has_mean else days.mean_square_return()
        return ComponentModel(days, self.m, self.law, start_values or (usual,))
