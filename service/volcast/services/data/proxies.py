"""Ranking a series' proxies, and its named combinations of them."""

from dataclasses import asdict, replace

import numpy as np

from volcast.errors import Conflict, InvalidInput, NotFound
from volcast.market.history import comparable_proxies
from volcast.market.series_settings import CombinedProxy
from volcast.quant.proxies import ranking
from volcast.quant.table import RESERVED
from volcast.schemas.series import Combination, CombinationRequest, RankedProxy, Ranking
from volcast.services.data.series import commit_settings, current_history, history_at
from volcast.store.data import series as series_store
from volcast.store.database import Database
from volcast.store.fitting import models as model_store

MAX_COMBINATIONS = 50


def ranked(db: Database, symbol: str) -> Ranking:
    history, _ = history_at(db, symbol, None)
    proxies = comparable_proxies(history)
    items = [
        RankedProxy(**asdict(rank), combination=history.settings.combinations.get(rank.name))
        for rank in ranking.rank(proxies)
    ]
    reference = ranking.reference_name(proxies) if proxies else None
    return Ranking(items=items, next_cursor=None, reference=reference)


def put_combination(
    db: Database, symbol: str, name: str, request: CombinationRequest
) -> tuple[Combination, bool]:
    """The combination, and whether it is new."""
    with db.write(symbol) as connection:
        series = series_store.get(connection, symbol, lock=True)
        history, existing = current_history(connection, series), series.settings.combinations
        if name in RESERVED or (name in history.days.proxies and name not in existing):
            raise Conflict(
                "name_taken", f"{symbol} already has a field {name}. Choose another name."
            )
        if name not in existing and len(existing) >= MAX_COMBINATIONS:
            raise Conflict("too_many", f"A series has at most {MAX_COMBINATIONS} combinations.")
        _check_parts(name, request, list(existing))
        history.days.only(request.of)
        weights, until = request.weights, None
        if weights is None:
            best, days = ranking.best_weights(comparable_proxies(history), request.of)
            weights, until = best.tolist(), history.table.date(int(np.flatnonzero(days)[-1]))
        combination = CombinedProxy(
            of=request.of, weights=weights, estimated_until=str(until) if until else None
        )
        if combination != existing.get(name):
            settings = replace(series.settings, combinations={**existing, name: combination})
            commit_settings(connection, series, settings, relabelled=name in existing)
    answer = Combination(
        name=name,
        of=request.of,
        weights=weights,
        estimated_until=until,
        data_version=series.data_version,
    )
    return answer, name not in existing


def _check_parts(name: str, request: CombinationRequest, existing: list[str]) -> None:
    def refuse(field: str, detail: str) -> None:
        raise InvalidInput("invalid_combination", detail, [{"field": field}])

    if len(set(request.of)) < len(request.of):
        refuse("of", "A proxy is listed twice. Remove one.")
    if name in existing and set(request.of) & set(existing[existing.index(name) :]):
        refuse("of", f"{name} cannot be made of itself, or of a combination defined after it.")
    if request.weights is not None and len(request.weights) != len(request.of):
        refuse("weights", "Give one weight for each proxy in `of`.")
    # Any other sum would not scale with the returns.
    if request.weights is not None and abs(sum(request.weights) - 1) > 1e-6:
        refuse("weights", f"The weights sum to {sum(request.weights):g}. They must sum to 1.")


def delete_combination(db: Database, symbol: str, name: str) -> None:
    with db.write(symbol) as connection:
        series = series_store.get(connection, symbol, lock=True)
        rest = dict(series.settings.combinations)
        if rest.pop(name, None) is None:
            raise NotFound("unknown_combination", f"{symbol} has no combination {name}.")
        models = model_store.of_one(connection, series.id).values()
        users = [model.name for model in models if name in model.defined.spec.proxies()]
        users += [other for other, combination in rest.items() if name in combination["of"]]
        if users:
            raise Conflict("in_use", f"{name} is used by {', '.join(users)}. Delete those first.")
        settings = replace(series.settings, combinations=rest)
        commit_settings(connection, series, settings, relabelled=False)
