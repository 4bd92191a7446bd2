"""Whether a sweep passes."""

from collections import Counter

from tests.sweep.cases import CASES

# Of the fits of each core model.
MOST_FAILURES = 0.003
# Where a likelihood has several peaks, a search may miss the highest, or rounding may choose one.
# These checks may fail on this share of the fits that they apply to. The others may never fail.
OF_PEAKS, MOST_MISSED = ("nested", "under_arch", "units", "mirror"), 0.001


def counts(outcomes):
    """By check: how often it was made, and how often it failed."""
    made = Counter(check for outcome in outcomes for check in outcome.checked)
    failed = Counter(check for outcome in outcomes for check in outcome.faults)
    return {check: (count, failed[check]) for check, count in made.items()}


def complaints(outcomes):
    for check, (made, failed) in counts(outcomes).items():
        if failed > (MOST_MISSED * made if check in OF_PEAKS else 0):
            yield f"{check} fails on {failed} of {made:,} windows"
    tried = Counter(outcome.case for outcome in outcomes)
    refused = Counter(outcome.case for outcome in outcomes if outcome.failure)
    for name, count in refused.items():
        if CASES[name].is_core and count > MOST_FAILURES * tried[name]:
            yield f"{name} has no fit on {count} of {tried[name]:,} windows"


def faults(outcomes):
    for outcome in outcomes:
        for check, fault in outcome.faults.items():
            yield f"{check}: {outcome.case} #{outcome.number}, {outcome.window}: {fault}"
