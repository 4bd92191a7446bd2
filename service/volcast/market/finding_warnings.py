"""Findings as the warnings of an answer."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterable

from volcast.errors import Notice
from volcast.market.findings.finding import Finding
from volcast.market.history import History
from volcast.quant.table import RETURN

# No model's state remembers a day for much longer.
RECENT_DAYS = 66
LISTED_DATES = 100
_OF_RETURNS = (RETURN, "close", "adj_close")


def material(
    history: History,
    start: dt.date,
    proxies: Collection[str] | None = None,
    recent: dt.date | None = None,
) -> list[Finding]:
    """The open findings that can move an answer from the days since `start`, and these proxies.

    One that is mended and small matters only since `recent`: by default for three months.
    """
    if not len(history.dates):
        return []
    recent = recent or history.table.date(max(len(history.dates) - RECENT_DAYS, 0))
    return [
        finding
        for finding in history.findings
        if not finding.confirmed
        and max(finding.last_date, finding.anchor) >= (start if finding.lasting else recent)
        and (proxies is None or _is_input(finding.field, proxies, history))
    ]


def _is_input(field: str, proxies: Collection[str], history: History) -> bool:
    if field in _OF_RETURNS or field in proxies:
        return True
    is_derived = any(name not in history.sent_proxies for name in proxies)
    has_combination = any(name in history.settings.combinations for name in proxies)
    return has_combination if field in history.sent_proxies else is_derived


def finding_warnings(findings: Iterable[Finding]) -> list[Notice]:
    """One warning for each code. It describes the newest finding, and dates the others."""
    by_code = defaultdict(list)
    for finding in findings:
        by_code[finding.code].append(finding)
    warnings = []
    for code, (*earlier, newest) in by_code.items():
        dates = [
            str(other.date)
            if other.date == other.last_date
            else f"{other.date} to {other.last_date}"
            for other in earlier[::-1][:LISTED_DATES]
        ]
        more = f", and {len(earlier) - len(dates):,} before" if len(earlier) > len(dates) else ""
        others = f" Likewise: {', '.join(dates)}{more}." if dates else ""
        warnings.append(Notice(code, f"{newest.cause} " + newest.cure + others))
    return warnings


def unfinished_warnings(history: History) -> list[Notice]:
    """A warning for each unfinished day after the newest whole one."""
    newest = history.table.date(-1) if len(history.dates) else dt.date.min
    message = "Only a part of {} has come, so it is not yet a day. Send it when it has closed."
    later = (day for day in history.unfinished if day > newest)
    return [Notice("unfinished_day", message.format(day)) for day in later]
