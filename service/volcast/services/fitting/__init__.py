"""Storing models and their fits, and choosing the fit that answers a request."""
