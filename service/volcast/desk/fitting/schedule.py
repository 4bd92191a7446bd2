"""When a cron expression next fires."""

from datetime import UTC, datetime

from cronsim import CronSim, CronSimError

from volcast.errors import InvalidInput
from volcast.market.time_zones import zone


def next_tick(cron: str | None, timezone: str, after: datetime) -> datetime | None:
    """As in Debian's cron, a set time that a clock change repeats or skips fires once."""
    local = after.astimezone(zone(timezone))
    if cron is None:
        return None
    try:
        ticks = (tick.astimezone(UTC) for tick in CronSim(cron, local))
        return next(tick for tick in ticks if tick > after)
    except (CronSimError, StopIteration, ValueError) as error:
        raise InvalidInput(
            "invalid_cron",
            f"{cron!r} is not a schedule that ever fires ({error or 'no date matches'}). Give "
            "minute, hour, day, month and weekday, as in '30 17 * * 1-5'.",
            [{"field": "refit.cron"}],
        ) from None
