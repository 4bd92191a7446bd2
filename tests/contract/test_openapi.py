"""The committed snapshot is the promise. After an addition, renew it with `make openapi`."""

import copy
import json
import re
from pathlib import Path

import pytest

from tests.contract.breaking import breaking_changes

SNAPSHOT = json.loads(Path(__file__).with_name("openapi.json").read_text())
FORECAST = "/v1/series/{symbol}/forecast"


@pytest.fixture
def current(lite):
    return lite.json("/openapi.json")


def test_nothing_in_the_snapshot_is_broken(current):
    assert breaking_changes(SNAPSHOT, current) == []


def test_the_snapshot_has_everything(current):
    assert breaking_changes(current, SNAPSHOT) == [], "run `make openapi`"


def horizon(document):
    return next(
        p for p in document["paths"][FORECAST]["get"]["parameters"] if p["name"] == "horizon"
    )


@pytest.mark.parametrize(
    ("change", "breaks"),
    [
        (lambda d, s: d["paths"].pop(FORECAST), True),
        (lambda d, s: horizon(d).update(name="days"), True),
        (lambda d, s: horizon(d).update(required=True), True),
        (lambda d, s: horizon(d)["schema"].update(maximum=250), True),
        (lambda d, s: horizon(d)["schema"].update(default=5), True),
        (lambda d, s: s["DatedStep"]["properties"].pop("annualized"), True),
        (lambda d, s: s["Bounds"]["properties"]["lower"].update(type="string"), True),
        (lambda d, s: s["Garch"]["properties"]["estimator"]["enum"].pop(), True),
        (lambda d, s: s["Fit"]["properties"]["status"]["enum"].append("failed"), True),
        (lambda d, s: horizon(d)["schema"].update(maximum=1000), False),
        (lambda d, s: s["DatedStep"]["properties"].update(more={"type": "number"}), False),
        (lambda d, s: s["Garch"]["properties"]["estimator"]["enum"].append("student"), False),
    ],
)
def test_the_comparison_tells_a_break_from_an_addition(change, breaks):
    changed = copy.deepcopy(SNAPSHOT)
    change(changed, changed["components"]["schemas"])
    assert bool(breaking_changes(SNAPSHOT, changed)) == breaks


def test_every_route_has_a_description_an_example_and_its_errors(current):
    for path, methods in current["paths"].items():
        for operation in methods.values():
            assert "curl" in operation["description"], path
            errors = [r for status, r in operation["responses"].items() if status >= "400"]
            assert errors or path == "/healthz"
            assert all(list(error["content"]) == ["application/problem+json"] for error in errors)


def test_the_docs_page_needs_no_other_host(lite):
    page = lite.get("/docs").text
    assert not re.search(r"https?://", page)
    for asset in re.findall(r'(?:src|href)="([^"]+)"', page):
        assert lite.get(asset).status_code == 200
