"""What some tests need from outside the repository."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SHARED = ROOT.parent / "shared"


def need(present, what):
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")
    return present


def shared(path):
    """A file of market data or reference values, read in place."""
    need((SHARED / path).exists(), f"../shared/{path}")
    return SHARED / path


def postgres_server():
    return need(os.environ.get("VOLCAST_TEST_POSTGRES_URL"), "VOLCAST_TEST_POSTGRES_URL")
