"""Estimation and forecasting joined: the base classes that a family fills in."""
