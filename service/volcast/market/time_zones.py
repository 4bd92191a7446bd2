"""Time zones, and wall clocks against UTC."""

from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from volcast.errors import InvalidInput
from volcast.quant.arrays import Ints


@cache
def _zone_names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones() - {"localtime", "Factory"}}


def zone(name: str) -> ZoneInfo:
    known = "UTC" if name == "UTC" else _zone_names().get(name.lower())
    if known is None:
        raise InvalidInput(
            "unknown_timezone",
            f"{name!r} is not a time zone. Use an IANA name, such as America/New_York or UTC.",
            [{"field": "timezone"}],
        )
    return ZoneInfo(known)


def to_utc(local: Ints, timezone: ZoneInfo) -> Ints:
    """Wall-clock microseconds in UTC. Autumn's repeated hour is read as its first pass."""
    import pandas as pd

    stamps = pd.DatetimeIndex(local.view("M8[us]"))
    summer = np.ones(len(local), dtype=bool)
    return stamps.tz_localize(timezone, ambiguous=summer, nonexistent="shift_forward").asi8.copy()


def to_local(utc: Ints, timezone: ZoneInfo) -> Ints:
    import pandas as pd

    stamps = pd.DatetimeIndex(utc.view("M8[us]"), tz="UTC")
    return stamps.tz_convert(timezone).tz_localize(None).asi8
