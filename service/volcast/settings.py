"""Settings. Each is also an environment variable: `port` is VOLCAST_PORT."""

import os
from typing import Any, Literal

from pydantic import Field, SecretStr, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from volcast.errors import invalid_fields


def _cores() -> int:
    usable = getattr(os, "sched_getaffinity", None)
    return min(len(usable(0)) if usable else os.cpu_count() or 1, 8)


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="VOLCAST_", env_ignore_empty=True)

    database_url: str = Field("sqlite:///volcast.db", repr=False)
    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    no_jobs: bool = False
    api_key: SecretStr | None = None
    allow_no_key: bool = False
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    processes: int = Field(default_factory=_cores, ge=1)
    max_upload_mb: int = Field(1024, ge=1)
    max_queued_jobs: int = Field(100, ge=1)
    keep_jobs_days: float = Field(30, gt=0, le=36_500)
    keep_backtests_days: float | None = Field(None, gt=0, le=36_500)
    keep_runs_days: float | None = Field(None, gt=0, le=36_500)
    # A deleted fit can no longer replay the forecasts that it served, so by default all stay.
    keep_fits_days: float | None = Field(None, gt=0, le=36_500)


def load_settings(**options: Any) -> Settings:
    """Options that are not None outrank the environment."""
    try:
        return Settings(**{name: value for name, value in options.items() if value is not None})
    except ValidationError as error:
        raise invalid_fields("invalid_setting", error) from None
