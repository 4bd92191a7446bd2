"""Which model answers a request, and how the default models follow a series' proxies."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

from volcast.core.stored import Model, Series, ServedDefinition, parse_definition
from volcast.errors import Conflict, NotFound
from volcast.market.history import History
from volcast.quant import defaults
from volcast.quant.arrays import any_of, is_known
from volcast.quant.days import MIN_DAYS, MIN_POOLED_DAYS, check_length
from volcast.quant.definition import Definition

# The best proxies and the covering ones, as `ProxyChoice` has them.
Proxies = tuple[tuple[str, ...], tuple[str, ...]]


def default_model_name(series: Series) -> str | None:
    has_default = series.default_models and defaults.SERVING not in series.dropped_defaults
    return series.default_model or (defaults.SERVING if has_default else None)


def pick_model(series: Series, models: dict[str, Model], name: str | None) -> Model:
    """The named model, or without a name the series' default."""
    wanted = name or default_model_name(series)
    if wanted in models:
        return models[wanted]
    if name is None and series.default_model is None and len(models) == 1:
        return next(iter(models.values()))
    if not models and series.default_models and wanted in defaults.NAMES:
        check_length(0, MIN_POOLED_DAYS if wanted == defaults.SERVING else MIN_DAYS)
    has = f"It has: {', '.join(models)}." if models else "It has none: create one with PUT."
    if name is None:
        detail = f"{series.symbol} has no default model. {has} Name one in `default_model`."
        raise Conflict("no_default_model", detail)
    raise NotFound("unknown_model", f"{series.symbol} has no model {name!r}. {has}")


def proxies_for_defaults(history: History) -> Proxies | None:
    """The proxies that the default models use, or None if no day has a return."""
    has_returns = any_of(is_known(history.days.returns))
    return (history.choice.best, history.choice.covering) if has_returns else None


@lru_cache(maxsize=256)
def _default_definitions(proxies: Proxies) -> dict[str, str]:
    specs = defaults.default_specs(*proxies)
    return {name: Definition(spec=spec).model_dump_json() for name, spec in specs.items()}


def sync_defaults(series: Series, proxies: Proxies | None, models: dict[str, Model]) -> set[str]:
    """Add the default models, and keep them on the best proxies. Gives the names that changed."""
    changed: set[str] = set()
    if not series.default_models or proxies is None:
        return changed
    for name, definition in _default_definitions(proxies).items():
        model = models.get(name)
        if model is None and name not in series.dropped_defaults:
            models[name] = Model(None, series.id, name, definition, is_default=True)
            changed.add(name)
        elif model is not None and model.is_default and redefine(model, definition):
            changed.add(name)
    return changed


def redefine(model: Model, definition: str) -> bool:
    """Give the model this definition as its next edition, unless it has it already."""
    # Compared as parsed, since a later release may write the same spec with more fields.
    if model.definition == definition or model.defined == parse_definition(definition):
        return False
    model.definition, model.edition, model.last_error = definition, model.edition + 1, None
    return True


def as_it_was(model: Model, history: History, *, is_inherited: bool = False) -> Model:
    """The model at an earlier version. A default model had the spec that suited that `history`."""
    if not model.is_default:
        return model
    specs = defaults.default_specs(history.choice.best, history.choice.covering)
    specs = defaults.first_release_specs(history.choice.best) if is_inherited else specs
    if (spec := specs.get(model.name)) is None:
        return model
    return replace(model, definition=Definition(spec=spec).model_dump_json())


def model_that_served(
    served: ServedDefinition, data_version: int, whole_history: Callable[[], History]
) -> Model:
    """The model that `served` records, as it was at `data_version`."""
    model = Model(None, served.series_id, served.model, served.definition, 0, served.is_default)
    if served.data_version == data_version:
        return model
    return as_it_was(model, whole_history(), is_inherited=True)
