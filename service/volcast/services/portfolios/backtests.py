"""What a portfolio's backtest reads from the database."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import sqlalchemy as sa

from volcast.core.models import pick_model
from volcast.core.portfolios.backtests import Position
from volcast.core.portfolios.market import check_size
from volcast.core.portfolios.members import missing_members
from volcast.core.stored import parse_definition
from volcast.errors import VolcastError
from volcast.market.history import history_of
from volcast.schemas.backtests import MAX_BACKTEST_POSITIONS, RISKMETRICS
from volcast.store.data import days as day_store
from volcast.store.data import series as series_store
from volcast.store.fitting import models as model_store


class PlannedPosition(NamedTuple):
    amount: float
    series_id: int
    data_version: int
    definitions: dict[str, str]


def plan_positions(
    connection: sa.Connection, positions: Mapping[str, float], models: Sequence[str]
) -> dict[str, PlannedPosition]:
    check_size(len(positions), 1, MAX_BACKTEST_POSITIONS)
    by_symbol = series_store.by_symbol(connection, list(positions))
    stored_models = model_store.of_series(connection, [series.id for series in by_symbol.values()])
    plans, failed = {}, {}
    for symbol, amount in positions.items():
        try:
            if (series := by_symbol.get(symbol)) is None:
                raise series_store.unknown(symbol)
            definitions = {
                name: pick_model(series, stored_models[series.id], name).definition
                for name in models
                if name != RISKMETRICS
            }
            plans[symbol] = PlannedPosition(amount, series.id, series.data_version, definitions)
        except VolcastError as error:
            failed[symbol] = error.detail
    if failed:
        raise missing_members(failed)
    return plans


def positions_of(
    connection: sa.Connection, plans: Mapping[str, PlannedPosition]
) -> dict[str, Position]:
    ids = [plan.series_id for plan in plans.values()]
    by_id = {series.id: series for series in series_store.by_ids(connection, ids)}
    if gone := {s: "It was deleted." for s, plan in plans.items() if plan.series_id not in by_id}:
        raise missing_members(gone)
    return {
        symbol: Position(
            plan.amount,
            history_of(*day_store.days_at(connection, by_id[plan.series_id], plan.data_version)),
            {name: parse_definition(text) for name, text in plan.definitions.items()},
        )
        for symbol, plan in plans.items()
    }
