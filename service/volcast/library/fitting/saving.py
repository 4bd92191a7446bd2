"""A fit as plain values and arrays, so that a pickle does not depend on our inner classes."""

from dataclasses import asdict, fields
from typing import Any

from volcast.core.stored import DatedFit
from volcast.errors import Conflict, Notice
from volcast.library.fitting import InMemoryFit
from volcast.library.fitting.dated import WithDates
from volcast.library.fitting.undated import WithoutDates
from volcast.library.reading.options import Options
from volcast.library.reading.record import CheckedSeries
from volcast.library.reading.tables import StampKind
from volcast.market.series_settings import DataSettings
from volcast.quant.days import Days
from volcast.quant.families import parse_spec
from volcast.quant.fitting import Fit
from volcast.quant.table import DayTable

FORMAT = 1
_FIT_FIELDS = [
    field.name for field in fields(Fit) if field.name not in ("spec", "warnings", "filtered")
]


def _pairs(warnings: Any) -> list[tuple[str, str]]:
    return [(warning.code, str(warning.message)) for warning in warnings]


def _warnings(pairs: list[tuple[str, str]]) -> list[Notice]:
    return [Notice(*pair) for pair in pairs]


def saved(fitted: InMemoryFit) -> dict[str, Any]:
    state = {
        "format": FORMAT,
        "spec": fitted.fit.spec.model_dump(mode="json"),
        "fit": {name: getattr(fitted.fit, name) for name in _FIT_FIELDS},
        "warnings": _pairs(fitted.fit.warnings),
        "options": fitted.options.model_dump(exclude_unset=True),
    }
    if isinstance(fitted, WithoutDates):
        days = fitted.given.returns, fitted.given.proxies, fitted.labels, fitted.first
        return state | {"arrays": days, "remarks": _pairs(fitted.reading_warnings)}
    series = fitted.series
    return state | {
        "days": (series.stored.dates, series.stored.columns),
        "basis": asdict(series.settings),
        "stamps": tuple(series.stamps),
        "window": (fitted.window.start, fitted.window.as_of, fitted.window.fingerprint),
        "as_of": fitted.as_of,
        "remarks": _pairs(series.warnings),
    }


def restored(state: dict[str, Any]) -> InMemoryFit:
    if state.get("format") != FORMAT:
        detail = "This fit was pickled by another release of volcast. Upgrade, or fit it again."
        raise Conflict("unknown_format", detail)
    warnings, reading_warnings = tuple(_warnings(state["warnings"])), _warnings(state["remarks"])
    fit = Fit(spec=parse_spec(state["spec"]), warnings=warnings, **state["fit"])
    options = Options(**state["options"])
    if "arrays" in state:
        returns, proxies, labels, first = state["arrays"]
        return WithoutDates(fit, Days(returns, proxies), labels, first, options, reading_warnings)
    stored, settings = DayTable(*state["days"]), DataSettings(**state["basis"])
    series = CheckedSeries(stored, settings, options, reading_warnings, StampKind(*state["stamps"]))
    return WithDates(DatedFit(fit, *state["window"]), series, state["as_of"])
