"""The papers' own tables. `make replicate` runs the simulations at full size."""

import numpy as np
import pytest

from studies import prono_paper, proxy_qmle_paper, realized_garch_paper
from studies.realized_garch_paper import FOURTH_ORDER, ORDERS, TABLE_4, estimates, fit
from tests.support.needs import shared
from volcast.quant import simulation
from volcast.quant.diagnostics import diagnose
from volcast.quant.forecaster import Forecaster


@pytest.fixture
def spy():
    shared("data/daily/spy_2002_2008.csv")
    return realized_garch_paper.spy()


def test_realized_garch_table_4(spy):
    ours = {name: fit(**spec).log_likelihood for name, spec in ORDERS.items()}
    for name, tolerance in {"RG(1,1)": 0.3, "RG(1,2)": 0.3, "RG(2,1)": 0.3, "RG(2,2)": 1}.items():
        assert ours[name] == pytest.approx(TABLE_4[name], abs=tolerance)
    assert ours["RG(2,2)"] - ours["RG(2,2) without leverage"] == pytest.approx(110, abs=3)
    fourth = estimates(fit(leverage=4))
    assert {name: fourth[name] for name in FOURTH_ORDER} == pytest.approx(FOURTH_ORDER, abs=0.002)
    found = diagnose(Forecaster(fit(), spy))
    news = found["news_impact"]
    assert (news["rho_down"], news["rho_up"]) == pytest.approx((-0.43, 0.17), abs=0.006)
    assert found["partial_log_likelihood"] == pytest.approx(-1710.3, abs=0.3)


def test_realized_garch_table_3(spy):
    linear = estimates(fit(form="linear", q=1))
    assert [linear[p] for p in ("beta1", "gamma1", "phi")] == pytest.approx(
        [0.29, 0.63, 1.01], abs=0.02
    )


def test_the_intraday_process_has_the_papers_moments():
    shocks = simulation.intraday_shocks(np.random.default_rng(0), 100_000, 81)
    squares, realized = shocks.sum(axis=1) ** 2, (shocks**2).sum(axis=1)
    ours = squares.mean(), squares.var(), realized.var(), np.log(realized).var()
    assert ours == pytest.approx((1, 2.77, 0.27, 0.24), rel=0.04)


def test_proxy_qmle_table_3():
    for what, theirs, ours in proxy_qmle_paper.rows(samples=600):
        assert ours == pytest.approx(theirs, rel=0.15), what


@pytest.mark.soak
def test_prono_table_3():
    for what, theirs, ours in list(prono_paper.large_samples(samples=150))[:3]:
        assert ours == pytest.approx(theirs, rel=0.2), what
