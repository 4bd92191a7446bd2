"""Models and fits, as requests. Apart from the answers, since specs load the numerical code."""

from pydantic import ConfigDict, Field, model_validator

from volcast.quant.days import MIN_DAYS, MIN_DAYS_AFTER_BURN_IN
from volcast.quant.families import Spec
from volcast.quant.fitting import DEFAULT_BURN_IN, DEFAULT_WINDOW
from volcast.shapes.common import Day, Request


class RefitRequest(Request):
    on_data: bool = Field(True, description="Refit after each change of the data.")
    cron: str | None = Field(None, max_length=200, examples=["30 17 * * 1-5"])
    timezone: str = Field("UTC", max_length=64, description="The IANA zone of `cron`.")


class Definition(Request):
    """What a fit depends on, besides the days."""

    spec: Spec
    window: int = Field(DEFAULT_WINDOW, ge=MIN_DAYS, le=100_000)
    burn_in: int = Field(DEFAULT_BURN_IN, ge=0, le=10_000)

    @model_validator(mode="after")
    def _check(self) -> "Definition":
        if self.window < self.burn_in + MIN_DAYS_AFTER_BURN_IN:
            raise ValueError(f"window must exceed burn_in by {MIN_DAYS_AFTER_BURN_IN} days or more")
        return self


class ModelRequest(Definition):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "spec": {"family": "realized_garch", "measures": ["rk"], "p": 1, "q": 2},
                    "window": 1000,
                    "refit": {"cron": "30 17 * * 1-5", "timezone": "America/New_York"},
                }
            ]
        }
    )

    refit: RefitRequest = RefitRequest()


class FitRequest(Request):
    model_config = ConfigDict(json_schema_extra={"examples": [{"as_of": "2007-12-31"}]})

    as_of: Day | None = Field(None, description="The last day to use.")
