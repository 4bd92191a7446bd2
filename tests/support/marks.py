"""Marking the cases of a test that are left to `make soak`."""

import pytest


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.soak)


def slow_but_for(quick, cases):
    """The cases, of which `make test` has only the `quick` ones."""
    assert set(quick) <= set(cases)
    return [case if case in quick else slow(case) for case in cases]


def slow_on_postgres(fixture="database_url"):
    return pytest.mark.parametrize(fixture, ["sqlite", slow("postgres")], indirect=True)
