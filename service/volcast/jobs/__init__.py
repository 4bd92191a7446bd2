"""The worker, which runs refits, runs and backtests from the table of tasks."""
