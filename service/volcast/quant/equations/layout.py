"""A model's equations as data, so that one recursion serves every family.

A *signal* is a daily series that states feed on, such as r² or log H. A *term* is one
coefficient times a lagged mean of one signal.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from volcast.caching import cached_property
from volcast.quant.arrays import Ints

CONSTANT = -1
# The columns of `Layout.table`.
EQUATION, SOURCE, LAG, AVERAGE, POSITION = range(5)


class Scaling(IntEnum):
    """How a day's signal y depends on that day's state s and on its shock e."""

    ADDITIVE = 0  # y = gain · s + e
    PROPORTIONAL = 1  # y = s · e
    ROOT = 2  # y = √s · e


@dataclass(frozen=True, slots=True)
class Signal:
    scaling: Scaling
    equation: int = 0


@dataclass(frozen=True, slots=True)
class Term:
    """The coefficient `name` times a signal's mean over `average` days, ending `lag` days back.

    `signal` is a place among the layout's signals. By default the term is a constant.
    """

    name: str
    signal: int = CONSTANT
    lag: int = 1
    average: int = 1


@dataclass(frozen=True)
class Equation:
    """s[t] = Σ terms + Σ β[i] s[t-i]. `density_names` are the day's density's parameters."""

    terms: tuple[Term, ...]
    betas: tuple[str, ...]
    density_names: tuple[str, ...] = ()

    @cached_property
    def names(self) -> tuple[str, ...]:
        return (*(term.name for term in self.terms), *self.betas, *self.density_names)

    @cached_property
    def longest_lag(self) -> int:
        return max(len(self.betas), *(term.lag for term in self.terms))


def numbered(stem: str, count: int) -> tuple[str, ...]:
    return tuple(f"{stem}{i}" for i in range(1, count + 1))


class Layout:
    """Equations, signals and moments, with the index tables that the kernels read.

    A model's *values* are its parameters, equation by equation, and then its moments.
    """

    def __init__(
        self,
        equations: tuple[Equation, ...],
        signals: tuple[Signal, ...],
        moments: tuple[str, ...] = (),
    ) -> None:
        self.equations = equations
        self.parameters = tuple(name for equation in equations for name in equation.names)
        self.moments = moments
        self.position = {name: i for i, name in enumerate(self.parameters + moments)}
        # By signal: the equation whose state it depends on.
        self.owners = np.array([signal.equation for signal in signals], dtype=np.int64)
        self.scalings = np.array([signal.scaling for signal in signals], dtype=np.int64)
        self.spans: list[slice] = []
        self.term_tables: list[Ints] = []
        rows = []
        for e, equation in enumerate(equations):
            first = self.position[equation.names[0]]
            self.spans.append(slice(first, first + len(equation.names)))
            terms = [(e, t.signal, t.lag, t.average, self.position[t.name]) for t in equation.terms]
            self.term_tables.append(np.array(terms, dtype=np.int64))
            # States are numbered after the signals, which makes a β one more term.
            rows += terms + [
                (e, len(signals) + e, lag, 1, self.position[name])
                for lag, name in enumerate(equation.betas, 1)
            ]
        self.table = np.array(rows, dtype=np.int64)
        self.depth = int((self.table[:, LAG] + self.table[:, AVERAGE] - 1).max())
