"""Transactions: load what the core needs, call it, and save what comes of it."""
