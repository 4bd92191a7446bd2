"""What every request passes before its route: keys, rate limits, readiness and the cache."""
