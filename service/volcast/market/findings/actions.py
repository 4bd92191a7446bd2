"""Dividends and new adjustments that could not be taken at their word."""

import math

import numpy as np

from volcast.market.fields import GUESSED_LINK, MEASURED, relinked
from volcast.market.findings.finding import CONFIRM, CONFIRM_IT, Findings
from volcast.quant.table import DIVIDEND, RETURN, DayTable


def screen_actions(days: DayTable, findings: Findings) -> None:
    if DIVIDEND in days.columns:
        dividends, close = days.columns[DIVIDEND], days.column("close")
        for row in np.flatnonzero(dividends > close).tolist():
            findings.add(
                "suspect_dividend",
                "close",
                row,
                f"On {findings.date(row)} the dividend of {dividends[row]:.7g} is more than the "
                f"close of {close[row]:.7g}. It counts only if the price fell by about as much.",
                "Send it in the prices' unit. " + CONFIRM,
                size=math.log(dividends[row] / close[row]),
            )
    if GUESSED_LINK in days.columns:
        links = np.fmax(*(days.column(relinked(mark + "close")) for mark in ("", MEASURED)))
        is_open = (days.columns[GUESSED_LINK] == 1) & np.isnan(days.column(RETURN))
        for row in np.flatnonzero(is_open & ~np.isnan(links)).tolist():
            findings.add(
                "possible_adjustment",
                "close",
                row,
                f"The close of {findings.date(row)} was sent again, {math.exp(links[row]):.5g} "
                "times as large. That is taken for a vendor's new adjustment, so the return stays.",
                "If it was a correction, give that day's `return`. Otherwise " + CONFIRM_IT,
                size=links[row],
                set_aside=True,
                even_if_confirmed=True,
            )
