"""Backtests: forecasts from past days, and their scores and tests."""
