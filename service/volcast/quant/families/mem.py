"""Engle and Gallo's multiplicative error model, as in Table 1 of the Realized GARCH paper."""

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


class Mem(base.MeasuredFamily):
    """An equation each for the return, a realized measure and, if it is given, the range."""

    family: Literal["mem"]
    measures: tuple[ProxyName, ...] | None = Field(
        None,
        min_length=1,
        max_length=2,
        description="The realized measure, then the range. With no range, the measure drives the "
        "return's equation in its place. By default the best proxy alone.",
    )

    def model(self, days: Days, start_values: StartValues = None) -> JointModel:
        measures, r = self.proxies(), days.returns
        squares = np.array([r, *(days.proxies[name] for name in measures)]) ** 2
        signals = np.vstack([squares, squares[1] * (r < 0), r])
        gains = [1.0] * len(squares) + [0.5, 0.0]
        return JointModel(days, measures[0], _layout(measures), signals, gains, start_values)


@lru_cache(maxsize=256)
def _layout(measures: tuple[str, ...]) -> Layout:
    x, last = measures[0], len(measures)
    on_falls, signed = last + 1, last + 2

    def equation(end: str, signal: int, *more: Term) -> Equation:
        terms = Term(f"omega{end}"), Term(f"alpha1{end}", signal), Term(f"leverage{end}", signed)
        return Equation((*terms, *more), (f"beta1{end}",))

    equations = (
        equation("", 0, Term(f"delta.{measures[-1]}", last)),
        equation(f".{x}", 1, Term(f"gamma1.{x}", on_falls), Term(f"phi.{x}", 0)),
        *(equation(f".{name}", 2) for name in measures[1:]),
    )
    squares = tuple(Signal(Scaling.PROPORTIONAL, e) for e in range(len(equations)))
    return Layout(equations, (*squares, Signal(Scaling.PROPORTIONAL, 1), Signal(Scaling.ROOT, 0)))
