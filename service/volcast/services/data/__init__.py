"""Storing series and their days, as versions."""
