"""The pooled model and `auto`: against real series, simulated truths, and their own past."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import volcast
from studies.pooled import estimate
from tests.support import coverage, crashes, panel, samples
from tests.support.marks import slow
from tests.support.rolling import roll
from volcast.market.usable import usable_days
from volcast.quant.auto.calendar_effects import CalendarEffects
from volcast.quant.auto.constants import published
from volcast.quant.defaults import default_specs
from volcast.quant.equations.complex_step import COMPLEX_STEP
from volcast.quant.fitting import fit_window
from volcast.quant.forecaster import Forecaster
from volcast.quant.risk.loss_tail import LossTail
from volcast.quant.schedule import Schedule


@pytest.mark.parametrize("count", [5, slow(20)])
def test_a_worse_fall_gives_no_lower_forecast(count):
    found = crashes.outcomes(count, seed=1)
    assert found["largest drop"].max() < 0.05
    assert found["rise at 20%"].min() > 2
    assert found["share of the fall"].max() < 1


@pytest.mark.parametrize("name", ["garch", "realized_garch"])
def test_the_band_covers_the_truth(name):
    whole, quarter = coverage.coverage(name, 150, widths=(1, 0.25)).T
    assert whole.min() > 0.9
    # A right band, cut to a quarter of its width, holds 38%. One that is thrice too wide holds 86%.
    assert quarter.max() < 0.86


def test_earnings_days_breach_no_more_than_others():
    hits, dates = [], panel.earnings().groupby("symbol").date
    for symbol in ("AAPL", "ADSK", "JBL", "GL", "WMT", "DIS"):
        events = {"earnings": sorted(dates.get_group(symbol))}
        bars = panel.frames()["stocks_large", symbol]
        rolled = roll(panel.history(bars, calendar="XNYS", events=events), every=250)
        assert not rolled.implausible().any()
        is_report = np.isin(rolled.dates[rolled.origins + 1].astype(str), events["earnings"])
        hits.append(rolled.breaches()[is_report | np.roll(is_report, 1)])
    assert np.concatenate(hits).mean() < 0.02


def test_the_study_gives_the_published_constants():
    found = estimate(has_proxy=True)[0].values
    assert found == pytest.approx(published(1, has_proxy=True).values, abs=0.02)


def test_no_later_day_changes_a_forecast():
    days = samples.daily(700).assign(rk=samples.daily(700, 2).rv)
    days.loc[:449, "rk"] = days.loc[560:600, "rv"] = np.nan
    history = panel.history(days, events={"earnings": list(days.date[30::63])})
    spec = default_specs(["rk"], ["rk", "rv"])["auto"]
    usable = usable_days(history, spec, None)
    fit, origins = fit_window(spec, usable[:400], 30), np.arange(399, 700, 12)
    together = Forecaster(fit, usable).variances(origins, 100)
    for origin, expected in zip(origins, together, strict=True):
        alone = Forecaster(fit, usable[: origin + 1])
        np.testing.assert_allclose(alone.variances(alone.newest, 100)[0], expected, 1e-10)


def test_the_constants_part_of_the_band_against_numerical_derivatives():
    days = usable_days(panel.history(samples.daily(500)), default_specs([])["auto"], None)
    days, spec = replace(days, schedule=None), default_specs([])["auto"].members[-1]
    constants, pooled = published(1, has_proxy=False), spec.prepared(days)
    origin = np.array([499])

    def variance(values):
        pooled.constants = replace(constants, values=values)
        return (
            type(spec.model(days))(pooled).filtered(np.empty(0), slice(30, 500)).variance(origin, 9)
        )

    for lane, way in enumerate(1e-6 * constants.scatter.T):
        ends = (variance(constants.values + sign * way)[0].real for sign in (1, -1))
        analytic = variance(constants.values)[lane].imag / COMPLEX_STEP
        np.testing.assert_allclose(analytic, np.subtract(*ends) / 2e-6, 1e-5, 1e-13)


def test_a_weekend_and_the_years_end_are_known_by_their_dates():
    dates = pd.date_range("2019-01-01", periods=1500)
    schedule = Schedule.of_dates(dates.to_numpy().astype("M8[D]"))
    terms = CalendarEffects(schedule, np.ones(1500), published(1, has_proxy=True).calendar).terms(
        schedule.past
    )
    assert list(terms[3] == 1) == list((dates.month == 12) & (dates.day >= 22))
    returns = np.random.default_rng(1).standard_normal(1500) * np.where(
        dates.day_of_week > 4, 0.5, 1
    )
    fit = volcast.fit({"family": "auto"}, pd.DataFrame({"return": returns}, dates))
    steps = fit.forecast(7).to_frame().volatility.to_numpy()
    is_weekend = pd.date_range(dates[-1], periods=8)[1:].day_of_week > 4
    assert steps[is_weekend].mean() / steps[~is_weekend].mean() < 0.75


@pytest.mark.parametrize("level", [0.99, 0.999])
def test_a_fitted_tail_and_its_error_against_students_t(level):
    law = stats.t(5, scale=0.6**0.5)
    tails = [LossTail(np.sort(z)) for z in law.rvs((400, 970), random_state=1)]
    found = np.array([(tail.losses(level)[0], tail.error(level, 970)) for tail in tails])
    assert found[:, 0].mean() == pytest.approx(law.ppf(level), rel=0.06)
    assert (np.abs(found[:, 0] - law.ppf(level)) < 1.96 * found[:, 1]).mean() > 0.9
    ladder = np.array([tails[0].losses(p) for p in 1 - np.geomspace(0.5, 1e-5, 200)])
    assert (np.diff(ladder, axis=0) >= 0).all()
