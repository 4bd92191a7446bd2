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
    """Of those that the proxies are or are made of. A part comes before what is made of it."""
    used, late = set(proxies), []
    for name, combination in reversed(settings.combinations.items()):
        if name in used:
            used |= set(combination["of"])
            late += [name] * ((combination["estimated_until"] or "") > str(day))
    return late[::-1]


def with_weights(history: History, weights: Weights | None) -> History:
    if not weights:
        return history
    combinations = {name: own.copy() for name, own in history.settings.combinations.items()}
    for name in weights.keys() & combinations.keys():
        combinations[name]["weights"] = weights[name]
    again = history_of(history.stored, replace(history.settings, combinations=combinations))
    return replace(again, unfinished=history.unfinished)


def weights_then(history: History, proxies: Collection[str]) -> Weights | None:
    """From these days alone, for each combination whose own weights saw later ones."""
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
