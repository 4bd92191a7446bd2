"""The HEAVY model of Shephard and Sheppard, as in Table 1 of the Realized GARCH paper."""

from functools import lru_cache
from typing import Literal

import numpy as np
from pydantic import Field

from volcast.quant.days import Days
from volcast.quant.equations.layout import Equation, Layout, Scaling, Signal, Term
from volcast.quant.families import base
from volcast.quant.families.base import StartValues
from volcast.quant.models.joint_model import JointModel
from volcast.schemas.common import ProxyName


class Heavy(base.MeasuredFamily):
    """The return's variance follows a realized measure, whose own mean has a GARCH equation."""

    family: Literal["heavy"]
    measures: tuple[ProxyName, ...] | None = Field(
        None, min_length=1, max_length=1, description="By default the best proxy."
    )

    def model(self, days: Days, start_values: StartValues = None) -> JointModel:
        (x,) = self.proxies()
        squares = np.array([days.returns, days.proxies[x]]) ** 2
        return JointModel(days, x, _layout(x), squares, [1, 1], start_values)


@lru_cache(maxsize=256)
def _layout(x: str) -> Layout:
    of_return = Equation((Term("omega"), Term("alpha1", 0), Term(f"delta.{x}", 1)), ("beta1",))
    of_measure = Equation((Term(f"omega.{x}"), Term(f"alpha1.{x}", 1)), (f"beta1.{x}",))
    signals = Signal(Scaling.PROPORTIONAL, 0), Signal(Scaling.PROPORTIONAL, 1)
    return Layout((of_return, of_measure), signals)
