"""Replays depend on `auto`'s constants, so all are in a set, and a published set never changes."""

import ast
import hashlib
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tests.support import panel, samples
from volcast.market.usable import usable_days
from volcast.quant import auto
from volcast.quant.auto.constants import published
from volcast.quant.defaults import default_specs
from volcast.quant.fitting import fit_window
from volcast.quant.forecaster import Forecaster

FOLDER = Path(auto.__file__).parent
DIGESTS = {"constants_1.json": "aff171ee7386ccb9"}
# These are facts of mathematics or of the calendar, or names.
NOT_TUNED = {"NORMAL_SIZE", "QUARTER", "N_TERMS", "N_ERRORS", "DAYS_AFTER", "EARNINGS", "WHOLE_DAY"}


def test_a_published_set_never_changes():
    def digest(file):
        text = json.dumps(json.loads(file.read_text()), sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    assert {file.name: digest(file) for file in FOLDER.glob("*.json")} == DIGESTS


def test_no_module_has_a_constant_of_its_own():
    modules = (ast.parse(f.read_text()) for f in FOLDER.glob("*.py") if f.name != "constants.py")
    lines = (line for module in modules for line in module.body if isinstance(line, ast.Assign))
    assert {ast.unparse(line.targets[0]) for line in lines} == NOT_TUNED


@pytest.mark.parametrize(
    ("group", "name", "value"),
    [("mixing", "persistence", 0.9), ("mixing", "corridor", 1.01), ("sizes", "wild_proxy", 1.1)],
)
def test_the_set_decides_the_forecast(group, name, value, monkeypatch):
    spec = default_specs(["rv"])["auto"]
    days = usable_days(panel.history(samples.daily(400)), spec, None)
    fit, usual = fit_window(spec, days, 30), published(1, has_proxy=True)

    def forecast():
        return Forecaster(fit, days).variances(np.array([399]), 10)

    before = forecast()
    other = replace(usual, **{group: getattr(usual, group)._replace(**{name: value})})
    monkeypatch.setattr("volcast.quant.families.auto.published", lambda *_, **__: other)
    assert np.abs(forecast() / before - 1).max() > 1e-3
