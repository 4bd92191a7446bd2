"""The table that picks a fit, and what follows from each rule. No database is needed."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support import panel, samples
from volcast.core import batch, forecasts, refits
from volcast.core.resolve import NO_FIT, REPLAY, RULES, decide, resolve
from volcast.core.snapshot import Moment, Snapshot
from volcast.core.stored import Model, Series
from volcast.errors import Conflict, FitFailed, Unavailable
from volcast.market.series_settings import DataSettings
from volcast.quant.definition import Definition

DAYS = samples.daily(500)
MODEL = Model(1, 1, "m", Definition(spec={"family": "garch"}, window=300).model_dump_json())
BY_SCHEDULE, WAITING = replace(MODEL, on_data=False), replace(MODEL, due_version=2)


def day(row):
    return np.datetime64(DAYS.date[row]).item()


def fit_until(stop, version=1):
    return replace(refits.fit_model(MODEL, panel.history(DAYS[:stop]), version), id=7)


def snapshot(days=DAYS[:400], **fields):
    """At version 2. By default its fit is of version 1, and ten days behind."""
    series = replace(Series.blank("X", DataSettings()), data_version=2, last_date=day(399))
    history = panel.history(days)
    usual = {"moment": Moment(), "model": MODEL, "fit": fit_until(390), "data_version": 2}
    return Snapshot(
        series=series, asked=None, stored=history.stored, history=history, **usual | fields
    )


AS_OF, IN_A_RUN = Moment(day(399)), Moment(data_version=2, catches_up=True)
# The snapshot's fields; the rule; and the last row that the answer's fit has seen.
CASES = [
    ({}, "no other rule applies", 389),
    ({"moment": AS_OF}, "no other rule applies", 389),
    ({"fit": None}, "no stored fit", 399),
    ({"fit": None, "replay": "noted"}, "replay of an answer that cited no fit", 399),
    ({"is_outdated": True}, "its days corrected", 399),
    ({"is_outdated": True, "model": BY_SCHEDULE}, "no other rule applies", 389),
    ({"is_outdated": True, "model": BY_SCHEDULE, "moment": AS_OF}, "its days corrected", 399),
    ({"is_outdated": True, "moment": Moment(fit=7)}, "asked for by its id", 389),
    ({"days": DAYS[340:]}, "most of its days withdrawn", 499),
    ({"days": DAYS}, "no other rule applies", 389),
    ({"days": DAYS, "moment": Moment(day(499))}, "of another time", 499),
    ({"model": WAITING}, "no other rule applies", 389),
    ({"days": DAYS, "model": WAITING}, "its refit is long overdue", 499),
    ({"moment": IN_A_RUN}, "its refit was due", 399),
    ({"moment": IN_A_RUN, "model": BY_SCHEDULE}, "no other rule applies", 389),
    ({"moment": Moment(data_version=2)}, "no other rule applies", 389),
]


def keep(_, tried):
    return tried.fit_or_raise(), []


def fail(*_):
    raise FitFailed("not_converged", "No maximum.")


def test_every_rule_has_a_case():
    assert {name for _, name, _ in CASES} == {rule.name for rule in (REPLAY, NO_FIT, *RULES)}


@pytest.mark.parametrize(("fields", "rule", "last_row"), CASES)
def test_the_rule_and_its_fit(fields, rule, last_row):
    assert decide(snapshot(**fields))[0].name == rule
    assert resolve(snapshot(**fields), keep).dated.as_of == day(last_row)


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"is_outdated": True}, "fit_outdated"),
        ({"moment": IN_A_RUN}, "refit_failed"),
        ({"days": DAYS, "moment": Moment(day(499))}, "refit_failed"),
    ],
)
def test_a_stored_fit_serves_with_a_warning_if_the_refit_fails(fields, code):
    answer = forecasts.forecast(resolve(snapshot(**fields), fail), 1, 0.95, ())
    assert answer["fit"]["id"] == 7
    assert {warning["code"] for warning in answer["warnings"]} - {"stale_data"} == {code}


@pytest.mark.parametrize(
    "fields", [{"fit": None}, {"days": DAYS[340:]}, {"days": DAYS[340:], "moment": IN_A_RUN}]
)
def test_with_no_fit_to_fall_back_on_the_failure_is_the_answer(fields):
    with pytest.raises(FitFailed):
        resolve(snapshot(**fields), fail)


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"days": DAYS[:380]}, "fit_after_as_of"),
        ({"data_version": 0}, "fit_data_mismatch"),
        ({"days": DAYS[340:]}, "fit_data_mismatch"),
    ],
)
def test_a_fit_that_is_asked_for_must_suit_the_days(fields, code):
    with pytest.raises(Conflict) as refused:
        decide(snapshot(moment=Moment(fit=7), **fields))
    assert refused.value.code == code


def test_in_a_batch_a_failure_is_an_item_and_an_outage_is_not():
    earlier = Conflict("too_few_days", "")
    found = dict(batch.each(lambda x: 1 / x, [("A", 2), ("B", 0), ("C", earlier)]))
    assert (found["A"], found["B"].code, found["C"]) == (0.5, "internal_error", earlier)

    def outage(_):
        raise Unavailable("database_unavailable", "")

    with pytest.raises(Unavailable):
        dict(batch.each(outage, [("A", 1)]))
