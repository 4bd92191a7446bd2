"""Proxies that contradict the returns, or each other."""

import re
from collections.abc import Mapping

import numpy as np

from volcast.market.findings.finding import CONFIRM, Findings, correct_or_clear, period, runs
from volcast.market.findings.stale import is_rare_run
from volcast.market.proxy_behaviour import looks_like_variance, variance_advice
from volcast.market.series_settings import DataSettings
from volcast.market.sizes import NORMAL_MEAN, NORMAL_MEDIAN, typical, usual_sizes
from volcast.quant.arrays import Flags, Floats
from volcast.quant.kernel import kernel

# As volatilities, against the proxy's own usual size.
HIGH, WRONG_HIGH, LOW, WRONG_LOW = 6.0, 30.0, 1 / 8, 1 / 30
# And in the standard deviations of its log, since some proxies are noisy.
LEAST_SURPRISE = 4.0
# A day that the return or another proxy shows to be this wild explains a high proxy.
EXPLAINED = 1 / 3
# Limits on a day's summed intraday ranges over its summed returns, in times the usual ratio.
WIDE_RANGES, WRONG_RANGES = 2.2, 3.0
# Over so many days, returns that are this many times their usual share of a proxy are no chance.
RUN_DAYS, OUTGROWN = 10, 2.2
# A proxy is reported as GROWN times too large once the log odds for that pass LOG_ODDS.
GROWN, LOG_ODDS = 3.0, 10.0
_OF_RANGES = re.compile(r"rav\d+_(high|low)|r(a?)vhl\d+|combined")


def screen_sent(
    proxies: Mapping[str, Floats], surprises: Floats, findings: Findings
) -> dict[str, list[slice]]:
    """By proxy, the days to set aside. `surprises` are the returns in standard deviations."""
    ratios = {name: values / usual_sizes(values, np.nan) for name, values in proxies.items()}
    wrong: dict[str, list[slice]] = {}
    for name, ratio in ratios.items():
        rows = []
        _screen_repeats(name, proxies[name], findings)
        for row in np.flatnonzero((ratio > HIGH) | ((ratio < LOW) & (ratio > 0))).tolist():
            others = [surprises[row], *(r[row] for other, r in ratios.items() if other != name)]
            # Proxies that are all in wrong units agree, so only the return excuses a huge one.
            others = others[:1] if ratio[row] > WRONG_HIGH else others
            if ratio[row] > 1 and np.nanmax([0, *np.abs(others)]) > EXPLAINED * ratio[row]:
                continue
            past = ratio[max(row - 250, 0) : row]
            noise = typical(np.log(past[past > 0])) / NORMAL_MEDIAN
            if abs(np.log(ratio[row])) < LEAST_SURPRISE * noise:
                continue
            is_wrong = ratio[row] > WRONG_HIGH and abs(surprises[row]) < 3
            is_wrong |= ratio[row] < min(WRONG_LOW, abs(surprises[row]) / 10)
            if findings.add(
                "suspect_proxy",
                name,
                row,
                f"On {findings.date(row)} {name}, as a volatility, is {ratio[row]:.3g} times its "
                "usual size, and the return does not bear that out.",
                correct_or_clear(name),
                size=float(np.log(proxies[name][row])),
                set_aside=bool(is_wrong),
                lasting=not is_wrong,
            ):
                rows.append(slice(row, row + 1))
        wrong |= {name: rows} if rows else {}
    return wrong


def _screen_repeats(name: str, values: Floats, findings: Findings) -> None:
    repeats = np.append(False, (values[1:] == values[:-1]) & (values[1:] > 0))
    for first, stop in runs(repeats):
        if stop - first > 1 and is_rare_run(repeats, first, stop):
            span = findings.date(first), findings.date(stop - 1)
            cause = f"{period(*span)} {name} only repeats its value of the day before."
            cure = correct_or_clear(name)
            findings.add("stale_proxy", name, first, cause, cure, span=span)


def screen_measured(measured: Mapping[str, Floats], findings: Findings) -> dict[str, list[slice]]:
    """A price that ranges widely also moves, unless its highs and lows are false."""
    rows = []
    for name in (name for name in measured if name.startswith("ravhl")):
        moves = measured.get(name.replace("ravhl", "rav"))
        # With few intervals in a day, their returns can all be small by chance.
        if moves is None or int(name.removeprefix("ravhl")) > 30:
            continue
        ratio = measured[name] / np.where(moves > 0, moves, np.nan)
        ratio /= usual_sizes(ratio, 2.0)
        for row in np.flatnonzero(ratio > WIDE_RANGES).tolist():
            if findings.add(
                "proxies_disagree",
                name,
                row,
                f"On {findings.date(row)} the intraday ranges are {ratio[row]:.1f} times what the "
                "intraday returns imply, so highs or lows may be false.",
                "Send that day's bars again, corrected. " + CONFIRM,
                size=float(np.log(measured[name][row] / moves[row])),
                set_aside=bool(ratio[row] > WRONG_RANGES),
            ):
                rows.append(slice(row, row + 1))
    return {name: rows for name in measured if rows and _OF_RANGES.fullmatch(name)}


def screen_level(name: str, values: Floats, returns: Floats, findings: Findings) -> None:
    """A feed that changes its scale, or loses part of the day, drags every forecast along."""
    rows = np.flatnonzero((values > 0) & (np.abs(returns) > 0))
    if len(rows) < 10 * RUN_DAYS:
        return
    ratios = np.abs(returns[rows]) / values[rows]
    usual = usual_sizes(ratios, np.nan)
    # `_means_ahead` flags the first day of a window, so its runs end that many days later.
    for code, how, flags, extra_days in (
        ("proxy_too_large", "under half", _has_grown(ratios, usual, values[rows]), 0),
        ("proxy_too_small", "over twice", _means_ahead(ratios, usual) > OUTGROWN, RUN_DAYS - 1),
    ):
        for first, stop in runs(flags):
            span = findings.date(rows[first]), findings.date(rows[stop + extra_days - 1])
            findings.add(
                code,
                name,
                int(rows[first]),
                f"{period(*span)} the returns are {how} as large as is usual beside {name}.",
                "Check its scale. " + correct_or_clear(name),
                span=span,
            )


@kernel
def _has_grown(ratios: Floats, usual: Floats, values: Floats) -> Flags:
    """Page's CUSUM, since ten small returns in a row are common, and show nothing yet.

    A day counts only while the proxy is high, or every quiet spell of the returns would.
    """
    grown, first, odds, best = np.zeros(len(ratios), dtype=np.bool_), 0, 0.0, 0.0
    levels = usual_sizes(values, np.nan)
    for t in range(5 * RUN_DAYS, len(ratios)):
        if odds <= max(best - LOG_ODDS, 0.0):
            first, odds, best = t, 0.0, 0.0
        z = NORMAL_MEAN * ratios[t] / usual[first]
        today = np.log(GROWN) - (GROWN**2 - 1) * z * z / 2
        odds += today if values[t] > levels[first] else min(today, 0.0) - 1
        if odds > max(best, LOG_ODDS):
            grown[first : t + 1], best = True, odds
    return grown


@kernel
def _means_ahead(ratios: Floats, usual: Floats) -> Floats:
    """Each window's mean ratio over what was usual before it. A cap keeps one gap from ruling."""
    means = np.zeros(len(ratios) - RUN_DAYS + 1)
    for t in range(5 * RUN_DAYS, len(means)):
        for day in range(t, t + RUN_DAYS):
            means[t] += min(ratios[day] / usual[t], 4.0) / RUN_DAYS
    return means


def screen_kind(
    name: str, values: Floats, returns: Floats, settings: DataSettings, findings: Findings
) -> None:
    if name not in settings.variances and looks_like_variance(returns, values, settings):
        first, last = np.flatnonzero(values > 0)[[0, -1]].tolist()
        span = findings.date(first), findings.date(last)
        findings.add(
            "proxy_looks_like_variance",
            name,
            first,
            f"{period(*span)} {name} moves like a variance, but is read as a volatility.",
            f"{variance_advice(name, values, returns)} If it is a volatility, confirm it.",
            span=span,
            of_whole_series=True,
        )
