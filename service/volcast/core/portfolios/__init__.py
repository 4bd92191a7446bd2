"""Answers about several series together."""
