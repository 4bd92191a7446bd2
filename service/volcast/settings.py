"""Settings. Each is also an environment variable: `port` is VOLCAST_PORT."""

import re
from typing import Any, Literal

from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from volcast.cores import usable_cores
from volcast.errors import invalid_fields

DEFAULT_PORT, MOST_PROCESSES = 8000, 8
# Nothing that could name another host in a Location, or be markup in a page.
SUB_PATH = re.compile(r"((?:/[A-Za-z0-9_~-][A-Za-z0-9_.~-]*)*)/?")


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="VOLCAST_", env_ignore_empty=True)

    database_url: str = Field("sqlite:///volcast.db", repr=False)
    host: str = "127.0.0.1"
    port: int = Field(DEFAULT_PORT, ge=0, le=65535)
    root_path: str = ""
    no_jobs: bool = False
    api_key: SecretStr | None = None
    allow_no_key: bool = False
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    processes: int = Field(default_factory=lambda: min(usable_cores(), MOST_PROCESSES), ge=1)
    lock_seconds: float = Field(10, gt=0, le=3600)
    rate_limit: int = Field(0, ge=0)
    max_upload_mb: int = Field(1024, ge=1)
    max_queued_jobs: int = Field(100, ge=1)
    keep_jobs_days: float = Field(30, gt=0, le=36_500)
    keep_backtests_days: float | None = Field(None, gt=0, le=36_500)
    keep_runs_days: float | None = Field(None, gt=0, le=36_500)
    # A deleted fit can no longer replay the forecasts that it served, so by default all stay.
    keep_fits_days: float | None = Field(None, gt=0, le=36_500)

    @field_validator("port", mode="before")
    @classmethod
    def _unless_a_link(cls, given: Any) -> Any:
        """Beside a Kubernetes Service named volcast, each pod has VOLCAST_PORT=tcp://ADDRESS."""
        is_link = isinstance(given, str) and given.startswith(("tcp://", "udp://", "sctp://"))
        return DEFAULT_PORT if is_link else given

    @field_validator("root_path")
    @classmethod
    def _as_sub_path(cls, given: str) -> str:
        if not (found := SUB_PATH.fullmatch(given)):
            raise ValueError("give a path such as /volcast, of letters, digits and _ . ~ -")
        return found[1]


def load_settings(**options: Any) -> Settings:
    """Options that are not None outrank the environment."""
    try:
        return Settings(**{name: value for name, value in options.items() if value is not None})
    except ValidationError as error:
        raise invalid_fields("invalid_setting", error) from None
