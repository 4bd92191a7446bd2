"""Volatility proxies: made from bars and ticks, ranked, and combined."""
