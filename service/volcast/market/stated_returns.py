"""Returns that were sent beside prices, checked against those prices. All are in decimal units."""

import numpy as np

from volcast import advice
from volcast.market.findings.finding import CONFIRM_IT, Findings, correct_or_clear, period
from volcast.market.sizes import deviations, typical
from volcast.quant.arrays import Flags, Floats, is_known
from volcast.quant.table import RETURN

LEAST_DAYS = 10
# Two columns are the same returns if they usually differ by less than this share of a return.
ALIKE = 0.3
# Beyond it, a return is more likely sent to put right a split than to repeat the prices.
LARGEST_ORDINARY = 0.15


def are_simple(stated: Floats, of_prices: Floats) -> Flags:
    """The days whose return the prices show to be p / p₋₁ - 1, not its log."""
    logs = np.log1p(np.where(stated > -1, stated, np.nan))
    as_log, as_simple, apart = np.abs(stated - of_prices), np.abs(logs - of_prices), stated - logs
    telling = np.minimum(as_log, as_simple) < apart
    surely = (as_simple < 0.05 * apart) & (apart > 2e-4)
    if as_log[telling].sum() > max(3 * as_simple[telling].sum(), 2e-5):
        # So are those that no price tells of, such as the first day's or a split's.
        return is_known(logs) & ~((as_log < 0.05 * apart) & (apart > 2e-5))
    return surely


def _are_alike(a: Floats, b: Floats) -> bool:
    differences = np.abs(a - b)[is_known(a - b)]
    return len(differences) >= LEAST_DAYS and bool(np.median(differences) < ALIKE * typical(b))


def are_open_to_close(stated: Floats, of_prices: Floats, bodies: Floats) -> bool:
    """The Realized GARCH paper's returns leave out the night."""
    both = is_known(stated + of_prices + bodies)
    misfits = (np.abs(stated - other)[both].sum() for other in (bodies, of_prices))
    return _are_alike(stated, bodies) and next(misfits) < next(misfits) / 2


def clashing(stated: Floats, of_prices: Floats, findings: Findings) -> Flags:
    """The days whose return is certainly not that of their prices, and is to be set aside."""
    rows = np.flatnonzero(is_known(stated) & (np.abs(of_prices) < LARGEST_ORDINARY))
    nothing = np.zeros(len(stated), dtype=bool)
    # A few returns among many prices are corrections, which are meant to differ.
    is_a_column = len(rows) >= LEAST_DAYS and 2 * len(rows) > rows[-1] - rows[0]
    if not is_a_column or _are_alike(stated[rows], of_prices[rows]) or not typical(of_prices) > 0:
        _screen_days(stated, of_prices, findings)
        return nothing
    times = typical(stated[rows]) / typical(of_prices[rows])
    signs = np.sign(stated[rows] * of_prices[rows])
    if _are_alike(stated[:-1], of_prices[1:]):
        how = "is the next day's"
    elif _are_alike(stated[1:], of_prices[:-1]):
        how = "is that of the day before"
    elif not 0.1 < times < 10:
        how = f"is {times:.3g} times as large as theirs"
    elif len(rows) >= 50 and signs.mean() < 0.15:
        how = "has nothing to do with them"
    else:
        how = None
    span = findings.date(rows[0]), findings.date(rows[-1])
    is_wrong = findings.add(
        "return_clash",
        RETURN,
        rows[0],
        f"{period(*span)} `return` differs from the change in the closes"
        + (f": it {how}. Returns are taken from the closes." if how else ". It is used as sent."),
        "Give the right returns, or "
        + advice.field(RETURN, None, "clear them with null")
        + ". If they are right, "
        + CONFIRM_IT,
        span=span,
        set_aside=how is not None,
        of_whole_series=True,
    )
    return is_known(stated) if is_wrong else nothing


def _screen_days(stated: Floats, of_prices: Floats, findings: Findings) -> None:
    """A return that calms a jump in prices is a correction. One that makes a jump is suspect."""
    is_wilder = np.abs(stated) - np.abs(of_prices) > 4 * deviations(of_prices)
    for row in np.flatnonzero(is_wilder).tolist():
        findings.add(
            "return_clash",
            RETURN,
            row,
            f"On {findings.date(row)} `return` is {stated[row]:+.2%}, but the closes give "
            f"{of_prices[row]:+.2%}. It is used as sent.",
            correct_or_clear(RETURN),
            size=stated[row],
        )
