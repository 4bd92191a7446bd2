"""Portfolios and covariances, from stored series and positions."""
