"""Estimating several models on the same days, with their joint covariance."""

from collections.abc import Callable, Mapping
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from volcast.errors import FitFailed, InvalidInput, Notice
from volcast.quant.arrays import Floats
from volcast.quant.days import Days
from volcast.quant.equations.complex_step import COMPLEX_STEP
from volcast.quant.estimation.estimate import Estimate
from volcast.quant.estimation.sandwich import Sandwich
from volcast.quant.forecasting.filtered_ensemble import FilteredEnsemble, FilteredMember
from volcast.quant.models.model import Fitted, Model
from volcast.quant.models.state_model import StateModel

# Of a member's log volatility, tomorrow and at this step.
LARGEST_ERROR, CHECKED_STEPS = 0.5, 22

Maker = Callable[[Days, tuple[float, ...] | None], StateModel]


class MemberStarts(NamedTuple):
    """What an ensemble's fit keeps of its members. A fit stores it as one row of numbers."""

    weights: tuple[float, ...]  # 0 for a member that could not be fitted
    start_values: list[tuple[float, ...]]

    def packed(self) -> tuple[float, ...]:
        counts = (float(len(own)) for own in self.start_values)
        return *self.weights, *counts, *(value for own in self.start_values for value in own)

    @classmethod
    def unpacked(cls, row: tuple[float, ...], n_members: int) -> "MemberStarts":
        edges = accumulate(map(int, row[n_members : 2 * n_members]), initial=2 * n_members)
        return cls(row[:n_members], [row[a:b] for a, b in pairwise(edges)])


class EnsembleModel(Model):
    """Its values are all the members' parameters, then their moments, then `level_error`.

    That one is 0, and is there to carry the level's sampling error into the bands.
    """

    def __init__(
        self,
        days: Days,
        makers: Mapping[str, Maker],
        weights: tuple[float, ...],
        half_life: float | None,
        skip_explosive: bool,
        start_values: tuple[float, ...] | None,
    ) -> None:
        self.days, self._memory = days, half_life and 0.5 ** (1 / half_life)
        self._skip_explosive = skip_explosive
        weights, starts = (
            MemberStarts.unpacked(start_values, len(makers))
            if start_values
            else (weights, [None] * len(makers))
        )
        made = zip(makers.items(), starts, strict=True)
        self._all = {name: make(days, own) for (name, make), own in made}
        self._arrange(dict(zip(makers, weights, strict=True)))

    def _arrange(self, weights: dict[str, float]) -> None:
        self.members = {name: model for name, model in self._all.items() if weights[name] > 0}
        shares = {name: weight / sum(weights.values()) for name, weight in weights.items()}
        self.shares, models = shares, self.members.items()
        self.parameters = tuple(f"{name}.{p}" for name, model in models for p in model.parameters)
        self.moments = tuple(f"{name}.{m}" for name, model in models for m in model.moments)
        self.moments += ("level_error",) if self._memory else ()
        position = {name: i for i, name in enumerate(self.parameters + self.moments)}
        self.places = {
            name: np.array(
                [position[f"{name}.{value}"] for value in model.parameters + model.moments]
            )
            for name, model in models
        }
        self.proxy = next((model.proxy for _, model in models if model.proxy), None)
        own = [model.start_values for model in self._all.values()]
        self.start_values = MemberStarts(tuple(shares.values()), own).packed()

    def _estimates(
        self, burn_in: int, warm: Floats | None, needs_errors: bool
    ) -> tuple[dict[str, Estimate], list[Notice]]:
        """A member that fails is left out, unless all do."""
        if warm is not None and len(warm) != len(self.parameters) + len(self.moments):
            warm = None
        estimates, notices = {}, []
        for name, model in self.members.items():
            try:
                own = model.estimate(burn_in, None if warm is None else warm[self.places[name]])
                if needs_errors:
                    _refuse_unless_known(model, own, burn_in)
                estimates[name] = own
                notices += [Notice(n.code, f"{name}: {n.message}") for n in estimates[name].notices]
            except (FitFailed, InvalidInput) as error:
                if isinstance(error, InvalidInput) and not needs_errors:
                    raise
                notices.append(Notice("member_failed", f"{name} is left out: {error.detail}"))
                if name == list(self.members)[-1] and not estimates:
                    raise
        self._arrange({name: share * (name in estimates) for name, share in self.shares.items()})
        return estimates, notices

    def fit(
        self, burn_in: int, warm: Floats | None = None, *, needs_errors: bool = False
    ) -> Fitted:
        """With `needs_errors`, a member that is collinear or hardly determined is left out.."""
        estimates, notices = self._estimates(burn_in, warm, needs_errors)
        values = np.zeros(len(self.parameters) + len(self.moments))
        held = np.zeros(len(self.parameters), dtype=bool)
        for name, own in estimates.items():
            places = self.places[name]
            values[places], held[places[: len(own.held)]] = own.values, own.held
        filtered = self.filtered(values, slice(burn_in, len(self.days)))
        estimate = Estimate(
            values,
            self._sandwich([own.sandwich for own in estimates.values()], filtered),
            filtered.log_likelihood_of_returns(filtered.usable),
            held,
            any(own.on_bound for own in estimates.values()),
            notices,
        )
        estimate.refuse_unless_finite()
        return _with_stability(estimate, filtered)

    def _sandwich(self, parts: list[Sandwich], filtered: FilteredEnsemble) -> Sandwich:
        order = [*self.places.values()]
        if self._memory:
            errors = filtered.squares[filtered.pool] / filtered.level[filtered.pool] - 1
            errors *= (1 - self._memory) * self._memory ** np.arange(len(errors))[::-1]
            parts = [*parts, Sandwich(np.ones((1, 1)), errors[None])]
            order.append(np.array([len(self.parameters) + len(self.moments) - 1]))
        joined = Sandwich.joined(parts)
        return Sandwich(joined.bread[np.concatenate(order).argsort()], joined.equations)

    def filtered(self, values: Floats, pool: slice) -> FilteredEnsemble:
        members = [
            FilteredMember(name, self.shares[name], places, model.filtered(values[places], pool))
            for (name, model), places in zip(
                self.members.items(), self.places.values(), strict=True
            )
        ]
        return FilteredEnsemble(members, values, self._memory, self._skip_explosive)

    def n_estimated(self) -> int:
        return sum(model.n_estimated() for model in self.members.values())


def _refuse_unless_known(model: StateModel, estimate: Estimate, burn_in: int) -> None:
    filtered = model.filtered(estimate.values, slice(burn_in, len(model.days)))
    horizon = CHECKED_STEPS if model.persistence(estimate.values)[1] else 1
    variance = filtered.variance(np.array([len(model.days) - 1]), horizon)[:, 0, [0, -1]]
    slopes = variance.imag / (2 * COMPLEX_STEP * variance.real)
    influences = slopes.T @ estimate.sandwich.bread @ estimate.sandwich.equations
    if not (influences**2).sum(axis=1).max() < LARGEST_ERROR**2:
        raise FitFailed("wide_band", "These days hardly determine its forecast.")


def _with_stability(estimate: Estimate, filtered: FilteredEnsemble) -> Fitted:
    """The persistence is the mean over the members that count beyond the first day."""
    lasting = filtered.lasting
    persistence = sum(m.share * m.persistence for m in lasting) / sum(m.share for m in lasting)
    unstable = ", ".join(
        f"{member.name} (persistence {member.persistence:.4f})"
        for member in filtered.members
        if not member.is_stationary
    )
    instability = f"The ensemble is not stationary in {unstable}"
    if len(lasting) < len(filtered.members):
        message = f"{instability}. Such a member counts for the first day only."
        estimate.notices.append(Notice("explosive_member", message))
    is_stationary = all(member.is_stationary for member in lasting)
    return Fitted(estimate, persistence, None if is_stationary else instability)
