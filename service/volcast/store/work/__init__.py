"""SQL for background work: jobs, runs and backtests."""
