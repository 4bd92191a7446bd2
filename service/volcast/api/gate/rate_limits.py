"""How often a key may ask, as this process counts it."""

import time

from volcast.errors import RateLimited

MINUTE = 60.0


class RateLimits:
    """A token bucket for each key, which holds one minute's requests."""

    def __init__(self, default: int) -> None:
        self._default = default
        self._buckets: dict[str, tuple[float, float]] = {}

    def take(self, key: str, key_limit: int | None) -> None:
        if not (limit := self._default if key_limit is None else key_limit):
            return
        now = time.monotonic()
        left, then = self._buckets.get(key, (limit, now))
        left = min(left + (now - then) * limit / MINUTE, limit)
        if left < 1:
            error = RateLimited(
                "rate_limited",
                f"This key may make {limit} requests a minute. Wait for the seconds in "
                "Retry-After, or have `volcast keys limit` raise that.",
            )
            error.wait_seconds = (1 - left) * MINUTE / limit
            raise error
        self._buckets[key] = left - 1, now
