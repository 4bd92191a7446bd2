"""Models and fits."""

import datetime as dt
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, PlainSerializer, WithJsonSchema

from volcast.schemas.common import Answer, Day, Failure, Request, Warning

Status = Literal["converged", "boundary"]
Trigger = Literal["request", "data", "schedule"]
Cron = Annotated[str, Field(max_length=200, examples=["30 17 * * 1-5"])]
TimeZone = Annotated[str, Field(max_length=64, description="The IANA zone of `cron`.")]


class RefitRequest(Request):
    on_data: bool = Field(True, description="Refit after each change of the data.")
    cron: Cron | None = None
    timezone: TimeZone = "UTC"


class FitRequest(Request):
    model_config = ConfigDict(json_schema_extra={"examples": [{"as_of": "2007-12-31"}]})

    as_of: Day | None = Field(None, description="The last day to use.")


class Parameter(Answer):
    estimate: float
    std_error: float | None = Field(description="Null on a bound, or with a singular covariance.")


class Member(Answer):
    name: str = Field(description="It prefixes the member's parameters.")
    spec: dict[str, Any]
    weight: float = Field(description="0 if the member could not be fitted.")


class Fit(Answer):
    id: int
    as_of: dt.date = Field(description="The window's last day.")
    start: dt.date = Field(description="The window's first day.")
    n_obs: int = Field(description="Days in the window, the burn-in included.")
    n_left_out: int
    burn_in: int
    spec: dict[str, Any]
    data_version: int
    trigger: Trigger
    created_at: dt.datetime
    status: Status
    log_likelihood: float
    persistence: float
    parameters: dict[str, Parameter]
    covariance: list[list[float]] | None = Field(description="In the order of `parameters`.")
    moments: dict[str, float]
    members: list[Member] | None = Field(description="Of an ensemble.")
    warnings: list[Warning]


class LastError(Failure):
    # With +00:00 for Z, as it is stored.
    at: Annotated[
        dt.datetime,
        PlainSerializer(dt.datetime.isoformat, when_used="json"),
        WithJsonSchema({"type": "string", "format": "date-time"}),
    ]
    data_version: int


class RefitPolicy(Answer):
    on_data: bool
    cron: str | None
    timezone: str


class Model(Answer):
    symbol: str
    name: str
    spec: dict[str, Any]
    window: int
    burn_in: int
    refit: RefitPolicy
    is_default: bool = Field(description="The service keeps it on the series' best proxies.")
    latest_fit: Fit | None
    next_refit_at: dt.datetime | None
    last_error: LastError | None
