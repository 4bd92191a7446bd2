"""Work that runs in the background."""

import datetime as dt
from typing import Literal

from pydantic import ConfigDict, Field

from volcast.schemas.common import Answer, Failure, Request, Symbol

JobKind = Literal["refit", "backtest"]
JobStatus = Literal["queued", "running", "succeeded", "failed", "cancelled"]


class RefitsRequest(Request):
    model_config = ConfigDict(json_schema_extra={"examples": [{"symbols": ["SPY"]}]})

    symbols: list[Symbol] | None = Field(
        None, min_length=1, max_length=20_000, description="By default all."
    )


class Progress(Answer):
    id: int
    status: JobStatus
    progress: float = Field(description="From 0 to 1.")
    done: int
    total: int
    failed: int = Field(
        description="Fits that failed, or a run's symbols and portfolios with no answer."
    )
    error: Failure | None
    created_at: dt.datetime
    finished_at: dt.datetime | None


class Job(Progress):
    kind: JobKind = Field(description="A run is a `refit` here, with `is_run`.")
    is_run: bool = Field(False, description="If so, /v1/runs has it under the same id.")


class DueRefits(Answer):
    due: int = Field(description="Models whose refit is waiting or under way.")
