"""Which proxies a model gets when its spec names none."""

from collections.abc import Callable

import numpy as np

from volcast.caching import cached_property
from volcast.quant.arrays import any_of
from volcast.quant.days import SHORT_HISTORY, Days
from volcast.quant.proxies.ranking import rank

RECENT_DAYS = 1000
# A proxy that has stopped arriving would leave every new day out.
SILENT_DAYS = 10
# Ranking only the first days keeps the choice from changing, and from looking ahead.
RANKED_DAYS = 500
# These count only rises or only falls, so they make good drivers but poor targets.
ONE_SIDED = ("_up", "_down", "_high", "_low", "rsv", "rsv_ss")
# A day's bar holds four prices, so its ranges come after any other proxy, and in this order.
RANGES = ("true_range", "hl", "garman_klass", "rogers_satchell")


def available(days: Days) -> list[str]:
    """The proxies with enough recent days to carry a model."""
    recent = {name: values[-RECENT_DAYS:] > 0 for name, values in days.proxies.items()}
    counts = {name: int(np.count_nonzero(has)) for name, has in recent.items()}
    live = {name: n for name, n in counts.items() if any_of(recent[name][-SILENT_DAYS:])}
    counts = live or counts
    enough = min(SHORT_HISTORY, 0.8 * max(counts.values(), default=0))
    return [name for name, count in counts.items() if count >= max(enough, 1)]


def best_proxies(days: Days) -> list[str]:
    """The available proxies, best target first."""
    names = available(days)
    halves = sorted(name for name in names if name.endswith(ONE_SIDED))
    whole = [name for name in names if name not in halves and name not in RANGES]
    if len(whole) > 1 and "combined" not in whole:
        first = max(int((days.proxies[name] > 0).argmax()) for name in whole)
        early = days.only(whole)[first : first + RANKED_DAYS]
        whole = [ranked.name for ranked in rank(early.proxies)]
    whole.sort(key=lambda name: name != "combined")
    return whole + [name for name in RANGES if name in names] + halves


def covering_proxies(days: Days, best: list[str]) -> list[str]:
    """For a model that fills gaps, best first: those that have recent days which no better one has.

    A new measure counts from its first day and a dead one stays, so neither makes a jump.
    """
    rest = sorted(days.proxies.keys() - set(best), key=lambda name: (name != "combined", name))
    whole = [name for name in [*best, *rest] if name not in RANGES and not name.endswith(ONE_SIDED)]
    covered, chosen = np.zeros(min(len(days), RECENT_DAYS), dtype=bool), []
    for name in [*whole, *(name for name in RANGES[:2] if name in days.proxies)]:
        has = days.proxies[name][-RECENT_DAYS:] > 0
        # The true range alone holds the night, and the plain range alone leaves it out.
        is_needed_range = name in RANGES and not (whole and name == "hl")
        if any_of(has & ~covered) or (is_needed_range and any_of(has)):
            chosen.append(name)
            covered |= has
    return chosen or best[:1]


class ProxyChoice:
    """Ranking takes time, so `candidates` is called only if a spec leaves its proxies open."""

    def __init__(self, candidates: Callable[[], Days]) -> None:
        self._candidates = candidates

    @cached_property
    def _days(self) -> Days:
        return self._candidates()

    @cached_property
    def best(self) -> tuple[str, ...]:
        return tuple(best_proxies(self._days))

    @cached_property
    def covering(self) -> tuple[str, ...]:
        return tuple(covering_proxies(self._days, list(self.best)))
