"""A weighted mean of several models' variances, and the one that `auto` is."""

from collections import Counter
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from volcast.quant.auto.model import PooledModel
from volcast.quant.days import Days
from volcast.quant.families import base
from volcast.quant.families.auto import MEMBERS, Pooled, auto_members
from volcast.quant.families.base import StartValues
from volcast.quant.families.single import Single
from volcast.quant.models.ensemble_model import EnsembleModel, MemberStarts
from volcast.schemas.models import Member

# With no pooled member: in the level, a day counts as five standard deviations at most.
LARGEST_SQUARE = 25.0


class Ensemble(base.Family):
    """With no `members`, or as the family `auto`, the service chooses them from the data.

    Beside a `pooled` member, the others see its filled and bounded days, and are held near it.
    """

    family: Literal["ensemble", "auto"]
    members: tuple[Annotated[Single | Pooled, Field(discriminator="family")], ...] | None = Field(
        None, min_length=1, max_length=8
    )
    weights: tuple[Annotated[float, Field(ge=1e-6, le=1e6)], ...] | None = Field(
        None, description="By default equal. They are scaled to sum to 1."
    )
    half_life: float | None = Field(
        None,
        ge=10,
        le=10_000,
        description="If given, the mean is scaled by how large recent returns have been against "
        "it, with weights that halve in this many days.",
    )
    skip_explosive: bool = Field(
        False,
        description="A member that is not stationary counts for the first day only. From there "
        "the forecast moves in proportion to the other members'.",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.weights is not None and len(self.weights) != len(self.members or ()):
            raise ValueError("give one weight for each member")
        if len(set(self.members or ())) < len(self.members or ()):
            raise ValueError("a member is given twice; remove one, and raise the other's weight")
        if any(member.law.has_mean for member in self.members or ()):
            raise ValueError("an ensemble's mean return is zero; leave out its members' mean")
        if sum(member.is_pooled for member in self.members or ()) > 1:
            raise ValueError("an ensemble has one pooled member at most")
        return self

    @property
    def is_pooled(self) -> bool:
        return self.members is None or any(member.is_pooled for member in self.members)

    def completed(self, choice: base.ProxyChoice) -> Self:
        if self.members is None:
            return self.with_members(*auto_members(choice.covering))
        members = tuple(member.completed(choice) for member in self.members)
        weights = self.weights or (1.0,) * len(members)
        return self.model_copy(
            update={"family": "ensemble", "members": members, "weights": weights}
        )

    def with_members(
        self, members: tuple[Single | Pooled, ...], weights: tuple[float, ...]
    ) -> Self:
        """This spec with these members, and `auto`'s settings where none were given."""
        chosen = {
            "family": "ensemble",
            "members": members,
            "weights": weights,
            "half_life": self.half_life or MEMBERS.level_half_life,
            "skip_explosive": self.skip_explosive or "skip_explosive" not in self.model_fields_set,
        }
        return self.model_copy(update=chosen)

    def proxies(self) -> tuple[str, ...]:
        return base.distinct([name for member in self.members or () for name in member.proxies()])

    def _names(self) -> list[str]:
        seen: Counter[str] = Counter()
        names = []
        for member in self.members or ():
            seen[member.family] += 1
            names.append(member.family + (str(n) if (n := seen[member.family]) > 1 else ""))
        return names

    def members_used(self, start_values: tuple[float, ...]) -> list[Member]:
        members = self.members or ()
        if self.is_pooled:
            share, starts = start_values[0], start_values[1:]
            fitted = iter(MemberStarts.unpacked(starts, len(members) - 1).weights if starts else ())
            weights = tuple(
                share if member.is_pooled else (1 - share) * next(fitted, 0.0) for member in members
            )
        else:
            weights = MemberStarts.unpacked(start_values, len(members)).weights
        return [
            Member(name=name, spec=member.model_dump(mode="json"), weight=weight)
            for name, member, weight in zip(self._names(), members, weights, strict=True)
        ]

    def model(self, days: Days, start_values: StartValues = None) -> EnsembleModel | PooledModel:
        assert self.members
        assert self.weights
        named = zip(self._names(), self.members, self.weights, strict=True)
        fitted = [(name, m, weight) for name, m, weight in named if not isinstance(m, Pooled)]
        makers = {name: member.model for name, member, _ in fitted}
        weights = tuple(weight for _, _, weight in fitted)

        def of_fitted(fitted_days: Days, starts: StartValues, largest: float) -> EnsembleModel:
            return EnsembleModel(
                fitted_days, makers, weights, self.half_life, self.skip_explosive, starts, largest
            )

        pooled = next((member for member in self.members if isinstance(member, Pooled)), None)
        if pooled is None:
            return of_fitted(days, start_values, LARGEST_SQUARE)
        names = base.distinct([name for _, member, _ in fitted for name in member.proxies()])
        prepared = pooled.prepared(days, names)
        largest = prepared.constants.members.largest_square
        return PooledModel(
            prepared,
            lambda starts: of_fitted(prepared.bounded(names), starts, largest),
            1 - sum(weights) / sum(self.weights),
            start_values,
        )
