"""Estimating several models on the same days, with their joint covariance."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from volcast.errors import FitFailed, InvalidInput, Notice
from volcast.quant.arrays import Complexes, Floats, Ints
from volcast.quant.days import Days
from volcast.quant.equations.complex_step import COMPLEX_STEP
from volcast.quant.estimation.estimate import Estimate
from volcast.quant.estimation.sandwich import Sandwich
from volcast.quant.forecasting.filtered_ensemble import FilteredEnsemble, FilteredMember
from volcast.quant.forecasting.filtered_states import FilteredStates
from volcast.quant.kernel import kernel
from volcast.quant.models.model import Estimated, Model
from volcast.quant.models.state_model import StateModel

_TITLES = {
    "log_garch": "log-GARCH",
    "realized_garch": "Realized GARCH",
    "realized_egarch": "EGARCH",
}
_ORDINALS = ("", "second ", "third ", "fourth ", "fifth ", "sixth ", "seventh ", "eighth ")

Names = tuple[str, ...]
Maker = Callable[[Days, tuple[float, ...] | None], StateModel]


class ErrorLimit(NamedTuple):
    """The largest standard error of a member's log volatility, tomorrow and at a step."""

    error: float
    step: int


class MemberStarts(NamedTuple):
    """What an ensemble's fit keeps of its members. A fit stores it as one row of numbers."""

    weights: tuple[float, ...]  # 0 for a member that could not be fitted
    start_values: list[tuple[float, ...]]

    def packed(self) -> tuple[float, ...]:
        counts = (float(len(starts)) for starts in self.start_values)
        return *self.weights, *counts, *(value for starts in self.start_values for value in starts)

    @classmethod
    def unpacked(cls, row: tuple[float, ...], n_members: int) -> "MemberStarts":
        edges = accumulate(map(int, row[n_members : 2 * n_members]), initial=2 * n_members)
        return cls(row[:n_members], [row[a:b] for a, b in pairwise(edges)])


def _in_words(member: str) -> str:
    """`garch2` is "its second GARCH model"."""
    family = member.rstrip("0123456789")
    title = _TITLES.get(family, family.upper())
    return f"its {_ORDINALS[int(member[len(family) :] or 1) - 1]}{title} model"


def _as_shares(weights: Sequence[float]) -> tuple[float, ...]:
    return tuple(weight / sum(weights) for weight in weights)


@lru_cache(maxsize=256)
def _joint_names(
    members: tuple[tuple[str, Names, Names], ...], has_level: bool
) -> tuple[Names, Names, dict[str, Ints]]:
    """From each member's parameters and moments: the ensemble's, and where each member's lie."""
    parameters = tuple(f"{name}.{value}" for name, names, _ in members for value in names)
    moments = tuple(f"{name}.{value}" for name, _, names in members for value in names)
    moments += ("level_error",) if has_level else ()
    position = {name: i for i, name in enumerate(parameters + moments)}
    places = {name: np.array([position[f"{name}.{v}"] for v in p + m]) for name, p, m in members}
    return parameters, moments, places


@lru_cache(maxsize=16)
def _level_weights(memory: float, n_days: int) -> Floats:
    return (1 - memory) * memory ** np.arange(n_days)[::-1]


class EnsembleModel(Model):
    """Its values are all the members' parameters, then their moments, then `level_error`.

    `level_error` is 0, and is there to carry the level's sampling error into the bands.
    """

    def __init__(
        self,
        days: Days,
        makers: Mapping[str, Maker],
        weights: tuple[float, ...],
        half_life: float | None,
        skip_explosive: bool,
        start_values: tuple[float, ...] | None,
        largest_square: float,
    ) -> None:
        self.days, self._memory = days, half_life and 0.5 ** (1 / half_life)
        self._skip_explosive, self._largest_square = skip_explosive, largest_square
        weights, starts = (
            MemberStarts.unpacked(start_values, len(makers))
            if start_values
            else (_as_shares(weights), [None] * len(makers))
        )
        pairs = zip(makers.items(), starts, strict=True)
        self._all = {name: make(days, start) for (name, make), start in pairs}
        self._arrange(dict(zip(makers, weights, strict=True)))

    def _arrange(self, shares: dict[str, float]) -> None:
        self.members = {name: model for name, model in self._all.items() if shares[name] > 0}
        self.shares, models = shares, self.members.items()
        names = tuple((name, model.parameters, model.moments) for name, model in models)
        self.parameters, self.moments, self.places = _joint_names(names, bool(self._memory))
        self.proxy = next((model.proxy for _, model in models if model.proxy), None)
        starts = [model.start_values for model in self._all.values()]
        self.start_values = MemberStarts(tuple(shares.values()), starts).packed()

    def _estimates(
        self, burn_in: int, warm: Floats | None, limit: ErrorLimit | None
    ) -> tuple[dict[str, tuple[Estimate, FilteredStates]], list[Notice]]:
        """A member that fails is left out, unless all do."""
        if warm is not None and len(warm) != len(self.parameters) + len(self.moments):
            warm = None
        fitted, warnings = {}, []
        for name, model in self.members.items():
            # With a limit, skip the restarts: they seldom gain much, and forecast no better.
            model.seeks_highest = not limit
            try:
                member_warm = None if warm is None else warm[self.places[name]]
                estimate = model.estimate(burn_in, member_warm)
                filtered = model.filtered(estimate.values, slice(burn_in, len(self.days)))
                if limit:
                    _refuse_if_imprecise(filtered, estimate, limit)
                else:
                    filtered.refuse_if_absurd()
                fitted[name] = estimate, filtered
                warnings += [
                    Notice(n.code, f"In {_in_words(name)}: {n.message}") for n in estimate.warnings
                ]
            except (FitFailed, InvalidInput) as error:
                if isinstance(error, InvalidInput) and not limit:
                    raise
                message = f"The forecast does without {_in_words(name)}: {error.detail}"
                warnings.append(Notice("member_failed", message))
                if name == list(self.members)[-1] and not fitted:
                    raise
        if len(fitted) < len(self.members):
            kept = _as_shares([share * (name in fitted) for name, share in self.shares.items()])
            self._arrange(dict(zip(self.shares, kept, strict=True)))
        return fitted, warnings

    def fit(
        self, burn_in: int, warm: Floats | None = None, limit: ErrorLimit | None = None
    ) -> Estimated:
        """With a `limit`, a member that is collinear or hardly determined is left out."""
        fitted, warnings = self._estimates(burn_in, warm, limit)
        values = np.zeros(len(self.parameters) + len(self.moments))
        held = np.zeros(len(self.parameters), dtype=bool)
        for name, (member, _) in fitted.items():
            places = self.places[name]
            values[places], held[places[: len(member.held)]] = member.values, member.held
        filtered = self._joined([part for _, part in fitted.values()], values)
        estimate = Estimate(
            values,
            self._sandwich([member.sandwich for member, _ in fitted.values()], filtered),
            filtered.log_likelihood_of_returns(filtered.usable),
            held,
            any(member.on_bound for member, _ in fitted.values()),
            warnings,
        )
        estimate.refuse_unless_finite()
        return _with_stability(estimate, filtered)

    def _sandwich(self, parts: list[Sandwich], filtered: FilteredEnsemble) -> Sandwich:
        order = [*self.places.values()]
        if self._memory:
            errors = filtered.squares[filtered.pool] / filtered.level[filtered.pool] - 1
            errors *= _level_weights(self._memory, len(errors))
            parts = [*parts, Sandwich(np.ones((1, 1)), errors[None])]
            order.append(np.array([len(self.parameters) + len(self.moments) - 1]))
        joined = Sandwich.joined(parts)
        return Sandwich(joined.bread[np.concatenate(order).argsort()], joined.equations)

    def filtered(self, values: Floats, pool: slice) -> FilteredEnsemble:
        parts = [m.filtered(values[self.places[name]], pool) for name, m in self.members.items()]
        return self._joined(parts, values)

    def _joined(self, parts: list[FilteredStates], values: Floats) -> FilteredEnsemble:
        members = [
            FilteredMember(name, self.shares[name], places, filtered)
            for (name, places), filtered in zip(self.places.items(), parts, strict=True)
        ]
        return FilteredEnsemble(
            members, values, self._memory, self._skip_explosive, self._largest_square
        )

    def n_estimated(self) -> int:
        return sum(model.n_estimated() for model in self.members.values())


def _refuse_if_imprecise(filtered: FilteredStates, estimate: Estimate, limit: ErrorLimit) -> None:
    horizon = limit.step if filtered.stability[1] else 1
    variance = filtered.ahead(np.array([len(filtered.days) - 1]), horizon)[:, 0]
    error = _largest_error(variance.copy(), estimate.sandwich.bread, estimate.sandwich.equations)
    if not error < limit.error:
        raise FitFailed("wide_band", "These days hardly determine its forecast.")


@kernel
def _largest_error(variance: Complexes, bread: Floats, equations: Floats) -> float:
    """The log volatility's standard error at the first step or the last, whichever is larger."""
    largest = 0.0
    for step in (0, variance.shape[1] - 1):
        influence, total = np.zeros(equations.shape[1]), 0.0
        for e in range(len(equations)):
            weight, equation = 0.0, equations[e]
            for i in range(len(bread)):
                weight += variance[i, step].imag / variance[i, step].real * bread[i, e]
            for t in range(len(influence)):
                influence[t] += weight / (2 * COMPLEX_STEP) * equation[t]
        for t in range(len(influence)):
            total += influence[t] ** 2
        largest = largest if total <= largest or largest != largest else total
    return np.sqrt(largest)


def _with_stability(estimate: Estimate, filtered: FilteredEnsemble) -> Estimated:
    """The persistence is the mean over the members that count beyond the first day."""
    lasting = filtered.lasting
    persistence = sum(m.share * m.persistence for m in lasting) / sum(m.share for m in lasting)
    unstable = ", ".join(
        f"{_in_words(member.name)} (persistence {member.persistence:.4f})"
        for member in filtered.members
        if not member.is_stationary
    )
    instability = f"The forecast averages several models, and is not stationary in {unstable}"
    if len(lasting) < len(filtered.members):
        message = (
            f"The forecast averages several models. In {unstable}, shocks never fade, so that "
            "counts for the first day only."
        )
        estimate.warnings.append(Notice("explosive_member", message))
    is_stationary = all(member.is_stationary for member in lasting)
    return Estimated(estimate, persistence, None if is_stationary else instability, filtered)
