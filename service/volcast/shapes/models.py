"""Models and fits, as answers."""

import datetime as dt
from typing import Any, Literal

from pydantic import Field

from volcast.shapes.common import Answer, Failure, Warning

Status = Literal["converged", "boundary"]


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
    trigger: Literal["request", "data", "schedule"]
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
    at: dt.datetime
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
