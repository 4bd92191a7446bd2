"""The worker, which runs refits and backtests as durable workflows."""
