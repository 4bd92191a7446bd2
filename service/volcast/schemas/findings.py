"""Suspect days."""

import datetime as dt

from pydantic import Field

from volcast.schemas.common import Page, WithCures


class Finding(WithCures):
    date: dt.date = Field(description="The first day that it is about.")
    last_date: dt.date
    code: str
    field: str
    cause: str
    cure: str
    set_aside: bool = Field(description="The models are kept from the suspect values.")
    confirmed: bool
    split: float | None = Field(None, description="The `split` that would explain it, if any.")


class Findings(Page[Finding]):
    symbol: str
    data_version: int
