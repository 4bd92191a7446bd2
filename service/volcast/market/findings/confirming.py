"""Confirming a suspect day as real, and taking that back."""

from datetime import date

import numpy as np

from volcast.market.fields import confirmation
from volcast.market.findings.finding import Finding
from volcast.quant.table import CLEAR, DayTable, changed_rows


def on_day(findings: list[Finding], day: date, code: str | None) -> list[Finding]:
    """The findings that begin on the day, or else the last one that covers it."""
    of_kind = [finding for finding in findings if code in (None, finding.code)]
    around = [
        f for f in of_kind if f.date <= day <= max(f.last_date, f.anchor) and not f.of_whole_series
    ]
    return [finding for finding in of_kind if finding.date == day] or around[-1:]


def marked_rows(stored: DayTable, findings: list[Finding], *, confirmed: bool) -> DayTable:
    """The changed rows that confirm these findings, or take their confirmation back."""
    marks = {}
    for finding in (finding for finding in findings if finding.confirmed != confirmed):
        rows = stored.dates == np.datetime64(finding.anchor)
        rows |= finding.of_whole_series and not confirmed
        mark = finding.size if confirmed else CLEAR
        marks[confirmation(finding.code, finding.field)] = np.where(rows, mark, np.nan)
    return changed_rows(stored, DayTable(stored.dates, marks))
