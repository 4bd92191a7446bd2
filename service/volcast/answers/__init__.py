"""Forecasts, risk and backtests of a history of days, for the service and the library alike."""
