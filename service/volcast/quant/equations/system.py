"""A layout over a run of days: what estimation and forecasting both start from."""

import numpy as np

from volcast.caching import cached_property
from volcast.quant.arrays import Floats
from volcast.quant.days import Days
from volcast.quant.equations import recursion
from volcast.quant.equations.layout import Equation, Layout


class StateFilter:
    """One equation's recursion over a run of days. States run to the day after the last."""

    def __init__(self, equation: Equation, columns: Floats, start: float) -> None:
        self.columns = columns
        self.start = float(start)
        self.first = equation.longest_lag
        self.p = len(equation.betas)
        self.states = np.empty(columns.shape[1])
        self.slopes = np.empty((len(columns) + self.p, columns.shape[1]))

    def run(self, theta: Floats) -> bool:
        return recursion.run(self.columns, theta, self.first, self.start, self.states, self.slopes)

    def run_states(self, theta: Floats) -> bool:
        """Like `run`, but leave the slopes (the states' derivatives in θ) as they were."""
        return recursion.run_states(
            self.columns, theta, self.p, self.first, self.start, self.states
        )


class EquationSystem:
    """`signals` are by signal and day. Each equation's state begins at its start value."""

    def __init__(
        self, days: Days, layout: Layout, signals: Floats, start_values: tuple[float, ...]
    ) -> None:
        self.days, self.layout, self.signals = days, layout, signals
        self.start_values = start_values
        self.parameters, self.moments = layout.parameters, layout.moments

    @cached_property
    def filters(self) -> list[StateFilter]:
        return [
            StateFilter(equation, recursion.lagged_columns(self.signals, terms), start)
            for equation, terms, start in zip(
                self.layout.equations, self.layout.term_tables, self.start_values, strict=True
            )
        ]
