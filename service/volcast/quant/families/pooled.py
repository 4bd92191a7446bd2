"""A model whose constants all series share, so that it needs no fit and cannot fail."""

from collections.abc import Sequence
from typing import Literal, Self

from pydantic import Field, model_validator

from volcast.quant.days import Days
from volcast.quant.families import base
from volcast.quant.families.base import StartValues
from volcast.quant.models.pooled_model import PooledModel
from volcast.quant.pooled.constants import published
from volcast.quant.pooled.pooled_days import PooledDays
from volcast.shapes.common import ProxyName

MAX_MEASURES = 8


class Pooled(base.Family):
    """It uses every day that has a return, and allows for the calendar and known events."""

    family: Literal["pooled"]
    measures: tuple[ProxyName, ...] | None = Field(
        None,
        max_length=MAX_MEASURES,
        description="Best first. Each day uses the best that it has, or else its return. By "
        "default the service chooses.",
    )
    constants: Literal[1] = Field(1, description="Which published set of constants.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        base.refuse_repeats(self.proxies(), "measure")
        return self

    @property
    def is_pooled(self) -> bool:
        return True

    def completed(self, choice: base.ProxyChoice) -> Self:
        if self.measures is not None:
            return self
        return self.model_copy(update={"measures": choice.covering[:MAX_MEASURES]})

    def proxies(self) -> tuple[str, ...]:
        return self.measures or ()

    def prepared(self, days: Days, others: Sequence[str] = ()) -> PooledDays:
        """`others` are further proxies that are to be filled."""
        names = base.distinct([*self.proxies(), *others])
        own = Days(days.returns, {name: days.proxies[name] for name in names}, days.schedule)
        return PooledDays(own, published(self.constants, has_proxy=bool(names)))

    def model(self, days: Days, start_values: StartValues = None) -> PooledModel:
        return PooledModel(self.prepared(days))
