"""What a quant does first."""

import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import volcast
from tests.support import samples
from volcast.library import spreading
from volcast.library.portfolios import positions_of

GARCH = {"family": "garch"}
BARS = samples.daily_bars(600).astype({"Date": "M8[ns]"}).set_index("Date")
RETURNS = np.log(BARS.Close).diff().dropna()  # still named Close
ARRAY = RETURNS.to_numpy()
VOLUME = np.rint(1e6 * (1 + 50 * RETURNS.abs()))


def tomorrow(*arguments, **keywords):
    return volcast.fit(*arguments, **keywords).forecast().steps[0].volatility


@pytest.mark.parametrize(
    "days",
    [
        RETURNS[::-1],
        RETURNS.to_frame(),
        RETURNS.rename(None).tz_localize("America/New_York"),
        RETURNS.to_period("D"),
        RETURNS.set_axis(RETURNS.index.date),
        RETURNS.rename("ret").reset_index(),
        RETURNS.to_numpy(),
        RETURNS.tolist(),
        RETURNS.reset_index(drop=True),
        BARS.Close,
        BARS.Close.rename("ACME")[::-1],
        BARS.assign(Volume=VOLUME),
        BARS.to_csv().encode(),
    ],
)
def test_the_same_days_in_any_form(days):
    assert tomorrow(GARCH, days) == pytest.approx(tomorrow(GARCH, {"return": RETURNS.to_numpy()}))


def test_results_carry_the_inputs_dates_and_units():
    percent = 100 * RETURNS.tz_localize("Asia/Tokyo")
    with warnings.catch_warnings(action="error"):
        fit = volcast.fit({**GARCH, "mean": "constant"}, percent)
        forecast = fit.forecast(3)
    assert (fit.units, forecast.units, forecast.origin) == (
        "percent",
        "percent",
        RETURNS.index[-1].date(),
    )
    assert (
        forecast.to_frame().date.tolist()
        == pd.bdate_range(RETURNS.index[-1], periods=4)[1:].tolist()
    )
    errors = (fit.residuals * fit.volatility).rename("Close").rename_axis("Date")
    pd.testing.assert_series_equal(
        errors, percent - fit.parameters["mu"].estimate, check_freq=False
    )
    assert tomorrow(100 * RETURNS) == pytest.approx(100 * tomorrow(RETURNS))


@pytest.mark.parametrize("dated", [True, False])
def test_a_price_or_a_volume_is_never_chosen_as_the_proxy(dated):
    frame = BARS.rename(columns=str.lower).assign(
        volume=VOLUME, traded=VOLUME, **{"return": RETURNS}
    )
    fit = volcast.fit({"family": "auto"}, frame if dated else frame.reset_index(drop=True))
    assert set(fit.spec["members"][-1]["measures"]) == ({"true_range", "hl"} if dated else set())


@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize(
    ("spec", "columns", "code"),
    [
        (GARCH, {"return": BARS.Close}, "wrong_units"),
        (GARCH, {"return": BARS.Close / 90}, "wrong_units"),
        (GARCH, {"return": BARS.Close / 5000}, "wrong_units"),
        (GARCH, {"return": np.exp(RETURNS)}, "wrong_units"),
        (GARCH, {"return": 100 * RETURNS.cumsum()}, "wrong_units"),
        ({"family": "realized_garch"}, {"return": RETURNS, "volume": VOLUME}, "no_proxy"),
        ({"family": "har", "target": "rv"}, {"return": RETURNS, "rv": VOLUME}, "not_a_proxy"),
        (
            {"family": "har", "target": "volume"},
            {"return": RETURNS, "volume": VOLUME},
            "not_a_proxy",
        ),
        (
            {"family": "har", "target": "open"},
            {"return": RETURNS, "open": BARS.Open},
            "not_a_proxy",
        ),
    ],
)
def test_what_is_no_return_or_no_proxy_is_refused(spec, columns, code, dated):
    frame = pd.DataFrame(columns)
    with pytest.raises(volcast.VolcastError) as caught:
        volcast.fit(spec, frame if dated else frame.reset_index(drop=True))
    assert caught.value.code == code


@pytest.mark.parametrize(
    ("call", "code", "words"),
    [
        (lambda: volcast.fit(BARS.Close.to_numpy()), "wrong_units", "Prices need dates"),
        (lambda: volcast.fit(np.exp(RETURNS)), "wrong_units", "ratios of prices"),
        (lambda: volcast.fit(VOLUME.rename("Volume")), "no_returns", "volume"),
        (lambda: volcast.fit(RETURNS.abs().rename("rv")), "no_returns", "return or close"),
        (lambda: volcast.fit("garch"), "cannot_read", "give the days too"),
        (lambda: volcast.fit(), "no_returns", "array of returns"),
        (lambda: volcast.fit("figarch", RETURNS), "invalid_spec", "mf2_garch"),
        (lambda: volcast.fit("log_garch", RETURNS), "no_proxy", "garch family"),
        (lambda: volcast.fit(BARS, calender="XNYS"), "invalid_request", "calender"),
        (lambda: volcast.fit("garch", BARS, window=50), "invalid_request", "100 days"),
        (lambda: volcast.fit(BARS, confirm="2015-06-01"), "unknown_finding", "findings"),
        (lambda: volcast.fit(RETURNS.to_numpy(), calendar="XNYS"), "no_dates", "calendar"),
        (lambda: volcast.fit(RETURNS.to_numpy()).findings, "no_dates", "index"),
        (lambda: volcast.fit(BARS).risk(level=99), "invalid_request", "level"),
        (lambda: volcast.fit(BARS).forecast(0), "invalid_request", "horizon"),
        (lambda: volcast.fit(BARS).update(BARS, units="percent"), "settings_conflict", "units"),
        (lambda: volcast.fit(RETURNS[:-9]).update(100 * RETURNS[-9:]), "scale_changed", "percent"),
        (lambda: volcast.fit(np.log(BARS.Close)), "wrong_units", "logs of prices"),
        (lambda: volcast.fit(ARRAY[:-9]).update(ARRAY[-9:] / 100), "scale_changed", "force"),
        (lambda: volcast.fit(ARRAY).update([101.5]), "scale_changed", "prices"),
        (lambda: volcast.fit(ARRAY[:-9]).update(ARRAY), "duplicate_date", "only the new"),
        (lambda: volcast.fit(RETURNS).update(RETURNS[:0]), "empty_upload", "no days"),
        (lambda: volcast.backtest(RETURNS.to_numpy()), "no_dates", "index"),
        (lambda: volcast.backtest(BARS), "too_few_days", "start"),
        (lambda: volcast.fit(pa.Table.from_pandas(BARS)), "invalid_value", "pyarrow Table"),
        (lambda: volcast.fit(BARS.reset_index().to_records()), "invalid_value", "one row"),
        (lambda: volcast.portfolio(BARS, pa.table({"a": [1]})), "invalid_value", "to_pandas"),
        (lambda: volcast.portfolio(BARS, 3), "invalid_value", "positions are no table"),
        (lambda: volcast.portfolio(BARS, ARRAY), "invalid_positions", "symbols"),
    ],
)
def test_errors_name_their_cause(call, code, words):
    with pytest.raises(volcast.VolcastError) as caught:
        call()
    assert (caught.value.code, words in caught.value.detail) == (code, True), caught.value.detail


@pytest.mark.parametrize(
    ("call", "code"),
    [
        (lambda: volcast.fit(RETURNS[:-4]).update(RETURNS[-3:]), "missing_days"),
        (
            lambda: volcast.fit(RETURNS.mask(RETURNS.index > RETURNS.index[-3])),
            "newest_day_left_out",
        ),
        (lambda: volcast.fit(RETURNS.mask(RETURNS.max() == RETURNS, 0.3)), "log_returns_assumed"),
        (
            lambda: volcast.fit({"return": ARRAY, "rv5": (ARRAY**2 + 1e-4) / 2}).risk(),
            "proxy_looks_like_variance",
        ),
    ],
)
def test_what_a_table_would_hide_is_raised(call, code):
    with pytest.warns(volcast.VolcastWarning, match=code):
        call()


def test_a_fit_that_sleeps_through_a_crash_says_so():
    returns = np.random.default_rng(0).standard_normal(3000)
    for t in range(2, 3000):  # only the day before yesterday counts
        returns[t] *= (0.5 + 0.5 * returns[t - 2] ** 2) ** 0.5
    fit = volcast.fit({**GARCH, "p": 0, "q": 2}, returns).update([-20.0])
    with pytest.warns(volcast.VolcastWarning, match="implausible_forecast: The newest move"):
        fit.forecast()


def test_a_spec_uses_the_column_of_returns_as_it_is():
    masked = RETURNS.mask(RETURNS.abs() > 0.03)
    fit = volcast.fit(GARCH, BARS.assign(**{"return": masked}))
    assert fit.parameters == volcast.fit(GARCH, masked.to_numpy()).parameters
    assert fit.n_obs < len(RETURNS)


def test_a_spec_with_days_that_no_upload_would_take_is_fitted_with_a_warning():
    monthly = pd.DataFrame(
        {"return": RETURNS.to_numpy()}, pd.date_range("1960", periods=599, freq="MS")
    )
    with pytest.warns(volcast.VolcastWarning, match="not_screened.*monthly"):
        assert tomorrow(GARCH, monthly) == tomorrow(GARCH, RETURNS.to_numpy())


@pytest.mark.parametrize("days", [BARS, 100 * RETURNS, RETURNS.to_numpy()], ids=type)
def test_a_pickled_fit_rolls_forward(days):
    fit = volcast.fit(days[:-2], window=500)
    again = pickle.loads(pickle.dumps(fit))
    assert (again.forecast(5), again.risk(5), again.spec) == (
        fit.forecast(5),
        fit.risk(5),
        fit.spec,
    )
    rolled = again.update(days[-2:-1]).update(days[-1:])
    assert rolled.forecast(5) == fit.update(days[-2:]).forecast(5)
    assert rolled.volatility.iloc[-2] == pytest.approx(fit.forecast().steps[0].volatility, 1e-12)
    assert rolled.diagnostics().residuals == fit.diagnostics().residuals


def test_a_fit_of_pickle_format_1_opens():
    fit = pickle.loads(Path(__file__).with_name("format_1.pickle").read_bytes())
    assert fit.forecast(5).steps[-1].volatility == pytest.approx(0.00933541481153, 1e-9)


def test_answers_show_as_tables_and_users_text_stays_text():
    fit = volcast.fit(BARS, events={"<b>$x$": [RETURNS.index[-1] + pd.offsets.BDay(2)]})
    shown = [fit, fit.summary(), fit.forecast(3), fit.risk(), fit.diagnostics(), fit.findings]
    assert all("<table" in one._repr_html_() and "<b>$x$" not in one._repr_html_() for one in shown)
    assert "&lt;b&gt;$x$" in fit.forecast(3)._repr_html_()
    assert "next day's volatility" in str(fit.summary())
    own = fit.summary().to_frame().loc["log_garch.beta1"]
    assert own.std_error == fit.parameters["log_garch.beta1"].std_error


@pytest.mark.parametrize("days", [BARS, RETURNS.to_numpy()], ids=type)
def test_the_plots_draw_the_answers(days):
    from matplotlib import pyplot

    fit = volcast.fit("garch", days)
    fan, residuals, news = fit.plot(horizon=10).axes
    np.testing.assert_array_equal(fan.lines[1].get_ydata(), fit.forecast(10).to_frame().volatility)
    np.testing.assert_array_equal(residuals.lines[0].get_ydata(), fit.residuals)
    assert news.lines[0].get_ydata()[0] > news.lines[0].get_ydata()[40]
    result = volcast.backtest(BARS, ["garch", "ewma"], window=400, refit_every=100)
    risk, scores = result.plot().axes
    qlike = result.to_frame().qlike
    assert scores.lines[0].get_ydata()[-1] == pytest.approx(199 * (qlike.ewma - qlike.garch))
    assert f"garch: {result.risk[0].breaches} breaches" in risk.get_legend().texts[1].get_text()
    pyplot.close("all")


@pytest.mark.parametrize("spread", [False, True])
def test_a_wide_frame_is_a_book(monkeypatch, spread):
    if spread:
        monkeypatch.setattr(spreading, "START_SECONDS", 0)
        monkeypatch.setattr(spreading, "TIMED_SECONDS", 0)
        monkeypatch.setattr(spreading, "usable_cores", lambda: 2)
    closes = pd.DataFrame(
        {f"S{n}": samples.daily_bars(600, n).Close.to_numpy() for n in range(5)}, BARS.index
    )
    closes.iloc[:-10, 3] = closes.iloc[-30:, 4] = np.nan
    with pytest.warns(volcast.VolcastWarning, match="symbols_failed: S3"):
        book = volcast.fit(closes)
    assert (list(book), book.failed["S3"].code) == (["S0", "S1", "S2", "S4"], "too_few_days")
    with pytest.warns(volcast.VolcastWarning, match="stale_data: S4"):
        table = book.forecast(2).to_frame()
    assert table.loc["S2"].volatility.iloc[0] == tomorrow(closes.S2)
    assert table.loc["S3"].error_code == book.to_frame().loc["S3"].error_code == "too_few_days"
    again = pickle.loads(pickle.dumps(book))
    pd.testing.assert_frame_equal(again.risk(5).to_frame(), book.risk(5).to_frame())
    assert book.volatility.shape == (599, 4)
    with pytest.raises(volcast.VolcastError, match="S3: "):
        volcast.fit(closes, on_error="refuse")


@pytest.mark.parametrize("as_given", [list, np.array, pd.DataFrame])
@pytest.mark.parametrize("symbols", [("1", "2"), ("INDEX", "BANK")])
def test_pairs_of_symbol_and_amount_gain_no_position(as_given, symbols):
    pairs = list(zip(symbols, (0.6, -0.4), strict=True))
    assert positions_of(as_given(pairs)) == dict(pairs)
    assert positions_of(pd.Series(dict(pairs)).to_frame()) == dict(pairs)


def test_long_work_has_a_progress_bar(capsys):
    volcast.backtest(BARS, "garch", window=400, refit_every=100, progress=True)
    assert "100%" in capsys.readouterr().err
