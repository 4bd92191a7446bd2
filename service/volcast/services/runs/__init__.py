"""Runs: a book refitted and answered from the data of one moment, and kept as the record."""
