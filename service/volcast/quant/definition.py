"""A model's spec with its window."""

from pydantic import Field, model_validator

from volcast.quant.days import MIN_DAYS, MIN_DAYS_AFTER_BURN_IN, MIN_POOLED_DAYS
from volcast.quant.families import Spec
from volcast.quant.fitting import DEFAULT_BURN_IN, DEFAULT_WINDOW
from volcast.schemas.common import Request


class Definition(Request):
    """What a fit depends on, besides the days."""

    spec: Spec
    window: int = Field(DEFAULT_WINDOW, ge=MIN_POOLED_DAYS, le=100_000)
    burn_in: int = Field(DEFAULT_BURN_IN, ge=0, le=10_000)

    @property
    def least_days(self) -> int:
        return self.spec.least_days(self.burn_in)

    @model_validator(mode="after")
    def _check(self) -> "Definition":
        if self.spec.is_pooled:
            return self
        if self.window < MIN_DAYS:
            raise ValueError(f"window must be {MIN_DAYS} days or more, except for auto and pooled")
        if self.window < self.burn_in + MIN_DAYS_AFTER_BURN_IN:
            raise ValueError(f"window must exceed burn_in by {MIN_DAYS_AFTER_BURN_IN} days or more")
        return self
