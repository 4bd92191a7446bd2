"""Splits, dividends, new adjustments and return columns: each day's return is the holder's."""

import numpy as np
import pytest

from tests.support import samples
from tests.support.api import codes, ok, problem

BAR = ["Open", "High", "Low", "Close"]
BARS = samples.daily_bars(150)
TRUE = np.log(BARS.Close).diff()[1:].to_numpy()
EX = 100
ON_EX = BARS.index == EX


def returns(api, symbol="X"):
    return [day["return"] for day in api.days(symbol)[1:]]


def before_ex(factor):
    bars = BARS.copy()
    bars.loc[: EX - 1, BAR] *= factor
    return bars


def assert_true(api, tolerance=1e-9):
    assert returns(api) == pytest.approx(TRUE, abs=tolerance)
    assert api.json("/v1/series/X/findings")["items"] == []
    day = api.days("X")[EX]
    around = [BARS.High[EX], BARS.Low[EX], BARS.Close[EX - 1]]
    assert day["proxies"]["true_range"] == pytest.approx(
        np.log(max(around) / min(around)), abs=tolerance
    )


@pytest.mark.parametrize("ratio", [2, 1.2, 7, 0.1])
@pytest.mark.parametrize("is_adjusted", [False, True])
@pytest.mark.parametrize(
    ("header", "none"), [("Stock Splits", 0), ("splitFactor", 1), ("split", "")]
)
def test_a_split_is_applied_once(lite, ratio, is_adjusted, header, none):
    bars = BARS if is_adjusted else before_ex(ratio)
    ok(lite.upload("X", bars.assign(**{header: [ratio if on else none for on in ON_EX]})))
    assert_true(lite)
    assert [day.get("split") for day in lite.days("X")[EX - 1 : EX + 1]] == [None, ratio]


def test_a_split_may_be_written_as_a_ratio_and_be_cleared(lite):
    ok(lite.upload("X", before_ex(1.5).assign(Split=np.where(ON_EX, "3:2", ""))))
    assert_true(lite)
    assert "possible_split" in codes(ok(lite.upload("X", [{"date": BARS.Date[EX], "split": None}])))
    problem(lite.upload("X", [{"date": BARS.Date[EX], "split": -2}]), 422, "invalid_value")


def test_a_split_mends_a_return_column_that_holds_it(lite):
    bars = before_ex(4)
    ok(lite.upload("X", bars.assign(Return=bars.Close.pct_change())))
    ok(lite.upload("X", [{"date": BARS.Date[EX], "split": 4}]))
    assert_true(lite)


def test_a_cumulative_factor_is_no_split(lite):
    answer = ok(lite.upload("X", BARS.assign(split_factor=np.where(BARS.index < EX, 1.02, 1))))
    assert [column["name"] for column in answer["reading"]["ignored"]] == ["split_factor"]
    assert_true(lite)


@pytest.mark.parametrize("share", [0.005, 0.2])
def test_a_dividend_is_added_unless_the_prices_have_it(lite, share):
    raw, paid = before_ex(1 + share), ON_EX * share * BARS.Close[EX]
    yahoo = {"Dividends": paid, "Stock Splits": 0}
    for bars in (
        raw.assign(dividend=paid),
        raw.assign(**yahoo, **{"Adj Close": BARS.Close}),
        BARS.assign(**yahoo),
    ):
        lite.delete("/v1/series/X")
        ok(lite.upload("X", bars))
        assert_true(lite)


def test_a_stated_previous_close_gives_the_return_on_an_ex_date_and_after_a_hole(lite):
    bars = before_ex(1.15)
    bars["pre_close"] = bars.Close.shift().mask(ON_EX, BARS.Close[EX - 1])
    ok(lite.upload("X", bars))
    assert_true(lite)
    ok(lite.upload("GAP", bars.drop(range(50, 54))))
    assert returns(lite, "GAP")[49] == pytest.approx(TRUE[53])
    ok(lite.upload("OTHER", BARS.assign(pre_close=1.03 * BARS.Close.shift())))
    assert returns(lite, "OTHER") == pytest.approx(TRUE)


@pytest.mark.parametrize("rows", [2, 3, 30])
@pytest.mark.parametrize(
    ("factor", "layout"),
    [(f, layout) for f in (0.99, 0.5) for layout in ("bars", "adjusted", "beside")]
    + [(0.5, "closes")],
)
def test_prices_sent_again_with_a_new_adjustment_make_no_false_return(lite, rows, factor, layout):
    def as_sent(bars):
        beside = BARS.assign(**{"Adj Close": bars.Close})
        layouts = {"adjusted": beside[["Date", "Adj Close"]], "closes": bars[["Date", "Close"]]}
        return {"bars": bars, "beside": beside, **layouts}[layout]

    ok(lite.upload("X", as_sent(BARS.assign(**{name: BARS[name] / factor for name in BAR}))[:-1]))
    assert "adjustment_changed" in codes(ok(lite.upload("X", as_sent(BARS)[-rows:])))
    assert returns(lite) == pytest.approx(TRUE, abs=1e-9)
    for again in (
        as_sent(BARS)[-rows:],
        as_sent(BARS)[-rows - 5 :],
        as_sent(BARS)[:20],
        as_sent(BARS),
    ):
        ok(lite.upload("X", again))
        assert returns(lite) == pytest.approx(TRUE, abs=1e-9)


def test_a_correction_is_not_taken_for_an_adjustment(lite):
    wrong = BARS.copy()
    wrong.loc[148, BAR] *= 2
    ok(lite.upload("X", wrong[:-1]))
    ok(lite.upload("X", BARS[-2:]))
    assert_true(lite)
    crash = BARS[["Date", "Close"]][-2:].assign(Close=BARS.Close * 0.71)
    ok(lite.upload("CRASH", BARS[["Date", "Close"]][:-1]))
    ok(lite.upload("CRASH", crash))
    assert returns(lite, "CRASH")[-2] == pytest.approx(TRUE[-2] + np.log(0.71))


@pytest.mark.parametrize(("units", "scale"), [("decimal", 1), ("percent", 100)])
def test_simple_returns_become_log_returns(lite, units, scale):
    simple = BARS.assign(Return=scale * BARS.Close.pct_change())
    ok(lite.upload("X", simple[["Date", "Return"]], units=units, returns="simple"))
    assert [day["return"] for day in lite.days("X")] == pytest.approx(scale * TRUE)
    ok(lite.upload("BESIDE", simple, units=units))
    assert returns(lite, "BESIDE") == pytest.approx(scale * TRUE)
    lost = [{"date": "2020-01-06", "return": -scale}]
    problem(lite.upload("X", lost, returns="simple"), 422, "wrong_units")


def test_returns_that_agree_with_prices_in_their_own_way_stay_as_sent(lite):
    for symbol, own in {
        "LOG": np.log(BARS.Close).diff().round(4),
        "DAY": np.log(BARS.Close / BARS.Open),
    }.items():
        assert codes(ok(lite.upload(symbol, BARS.assign(Return=own)))) == set()
        assert returns(lite, symbol) == pytest.approx(own[1:].to_list(), abs=1e-15)


@pytest.mark.parametrize(
    "own",
    [lambda r: r.shift(-1), lambda r: r.shift(), lambda r: r / 100, lambda r: r[::-1].to_numpy()],
)
def test_returns_that_are_not_the_prices_are_set_aside(lite, own):
    assert "return_clash" in codes(
        ok(lite.upload("X", BARS.assign(Return=own(np.log(BARS.Close).diff()))))
    )
    assert returns(lite) == pytest.approx(TRUE)


def finding_codes(api):
    return [found["code"] for found in api.json("/v1/series/X/findings")["items"]]


def test_one_lone_close_rescaled_is_a_finding_whose_cure_works(lite):
    closes = BARS[["Date", "Close"]]
    ok(lite.upload("X", closes[:-1].assign(Close=closes.Close * 1.1)))
    ok(lite.upload("X", closes[-2:]))
    assert returns(lite) == pytest.approx(TRUE)
    assert "possible_adjustment" in codes(lite.json("/v1/series/X/forecast"))
    crash = TRUE[-2] - np.log(1.1)
    ok(lite.upload("X", [{"date": BARS.Date[148], "return": crash}]))
    assert returns(lite)[-2] == pytest.approx(crash)
    assert "possible_adjustment" not in finding_codes(lite)


def test_intraday_bars_sent_again_with_a_new_adjustment_make_no_false_return(lite):
    dates = ["2024-03-04", "2024-03-05", "2024-03-06", "2024-03-07"]
    bars = samples.minute_bars(dates, last="15:55", minutes=5)
    ok(lite.upload("X", bars, "intraday", calendar="XNYS"))
    before, again = returns(lite), bars[len(bars) // 2 :].copy()
    again[[name for name in bars if name.title() in BAR]] /= 1.05
    assert "adjustment_changed" in codes(ok(lite.upload("X", again, "intraday")))
    assert returns(lite) == pytest.approx(before)


def test_a_stored_dividend_is_not_added_to_prices_that_come_again_adjusted(lite):
    ok(lite.upload("X", before_ex(1.01).assign(Dividend=ON_EX * BARS.Close / 100)))
    ok(lite.upload("X", BARS))
    assert_true(lite)


@pytest.mark.parametrize("is_adjusted", [True, False])
def test_an_adjusted_close_is_known_by_its_numbers(lite, is_adjusted):
    bars, other = (before_ex(1.1), BARS) if is_adjusted else (BARS, before_ex(1.1))
    ok(lite.upload("X", bars.assign(調整後終値=other.Close)))
    assert_true(lite)


def test_a_dividend_in_cents_is_named(lite):
    ok(lite.upload("X", before_ex(1.03).assign(Dividend=ON_EX * BARS.Close * 3)))
    assert "suspect_dividend" in finding_codes(lite)


def test_the_cure_of_a_wrong_split_gives_the_whole_ratio(lite):
    ok(lite.upload("X", before_ex(4).assign(Split=ON_EX * 2)))
    assert "`split` 4 " in lite.json("/v1/series/X/findings")["items"][0]["cure"]


def test_filler_bars_lose_their_ranges(lite):
    bars = BARS.copy()
    bars.loc[145:, BAR[:3]] = np.tile(bars.Close[145:], (3, 1)).T
    ok(lite.upload("X", bars))
    assert "true_range" not in lite.days("X")[-1]["proxies"]
    assert "flat_bars" in codes(lite.json("/v1/series/X/forecast"))
