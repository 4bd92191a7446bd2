"""When a cron expression next fires."""

from datetime import UTC, datetime

from cronsim import CronSim, CronSimError

from volcast.errors import InvalidInput
from volcast.market.time_zones import zone

_FORM = "Give minute, hour, day, month and weekday, as in '30 17 * * 1-5'."


def next_tick(cron: str, timezone: str, after: datetime, field: str = "refit.cron") -> datetime:
    """As in Debian's cron, a set time that a clock change repeats or skips fires once."""
    local = after.astimezone(zone(timezone))
    try:
        ticks = (tick.astimezone(UTC) for tick in CronSim(cron, local))
        return next(tick for tick in ticks if tick > after)
    except (CronSimError, StopIteration, ValueError) as error:
        raise InvalidInput(
            "invalid_cron",
            f"{cron!r} is not a schedule that ever fires ({error or 'no date matches'}). {_FORM}",
            [{"field": field}],
        ) from None


def refuse_extra_fields(cron: str, field: str) -> None:
    """Six fields are ambiguous: cronsim reads the first as seconds, others the last as years."""
    if len(cron.split()) > 5:
        detail = f"{cron!r} has {len(cron.split())} fields, and a schedule has five. {_FORM}"
        raise InvalidInput("invalid_cron", detail, [{"field": field}])
