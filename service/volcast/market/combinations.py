"""Combined proxies whose weights were estimated, as they would have been on an earlier day."""

from collections.abc import Collection
from dataclasses import replace
from datetime import date

from volcast.errors import Conflict, InvalidInput
from volcast.market.history import History, comparable_proxies, history_of
from volcast.market.series_settings import DataSettings
from volcast.quant.proxies import ranking

Weights = dict[str, list[float]]


def estimated_after(settings: DataSettings, proxies: Collection[str], day: date) -> list[str]:
    """The combinations behind `proxies` whose weights saw days after `day`, parts first."""
    used, late = set(proxies), []
    for name, combination in reversed(settings.combinations.items()):
        if name in used:
            used |= set(combination["of"])
            late += [name] * ((combination["estimated_until"] or "") > str(day))
    return late[::-1]


def with_weights(history: History, weights: Weights | None) -> History:
    if not weights:
        return history
    combinations = {
        name: combination.copy() for name, combination in history.settings.combinations.items()
    }
    for name in weights.keys() & combinations.keys():
        combinations[name]["weights"] = weights[name]
    reweighted = history_of(history.stored, replace(history.settings, combinations=combinations))
    return replace(reweighted, unfinished=history.unfinished)


def weights_then(history: History, proxies: Collection[str]) -> Weights | None:
    """Weights from this history alone, for each combination whose stored ones saw later days."""
    weights: Weights = {}
    if not len(history.dates):
        return None
    for name in estimated_after(history.settings, proxies, history.table.date(-1)):
        known = with_weights(history, weights)
        parts = history.settings.combinations[name]["of"]
        try:
            known.days.only(parts)
            weights[name] = ranking.best_weights(comparable_proxies(known), parts)[0].tolist()
        except InvalidInput as error:
            raise Conflict(error.code, error.detail) from None
    return weights or None
