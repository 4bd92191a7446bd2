"""A fit as plain values and arrays, for pickle. So a pickle outlasts our inner classes."""

from dataclasses import asdict, fields
from typing import Any

from volcast.core.stored import DatedFit
from volcast.errors import Conflict, Notice
from volcast.library.fitting.dated import WithDates
from volcast.library.fitting.fitted import InMemoryFit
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
_OF_A_FIT = [
    field.name for field in fields(Fit) if field.name not in ("spec", "warnings", "filtered")
]


def _pairs(warnings: Any) -> list[tuple[str, str]]:
    return [(warning.code, str(warning.message)) for warning in warnings]


def _warnings(pairs: list[tuple[str, str]]) -> list[Notice]:
    return [Notice(*pair) for pair in pairs]


def saved(own: InMemoryFit) -> dict[str, Any]:
    state = {
        "format": FORMAT,
        "spec": own.fit.spec.model_dump(mode="json"),
        "fit": {name: getattr(own.fit, name) for name in _OF_A_FIT},
        "warnings": _pairs(own.fit.warnings),
        "options": own.options.model_dump(exclude_unset=True),
    }
    if isinstance(own, WithoutDates):
        days = own.given.returns, own.given.proxies, own.labels, own.first
        return state | {"arrays": days, "remarks": _pairs(own.remarks)}
    assert isinstance(own, WithDates)
    record = own.record
    return state | {
        "days": (record.stored.dates, record.stored.columns),
        "basis": asdict(record.settings),
        "stamps": tuple(record.stamps),
        "window": (own.window.start, own.window.as_of, own.window.fingerprint),
        "as_of": own.as_of,
        "remarks": _pairs(record.warnings),
    }


def restored(state: dict[str, Any]) -> InMemoryFit:
    if state.get("format") != FORMAT:
        detail = "This fit was pickled by another release of volcast. Upgrade, or fit it again."
        raise Conflict("unknown_format", detail)
    warnings, remarks = tuple(_warnings(state["warnings"])), _warnings(state["remarks"])
    fit = Fit(spec=parse_spec(state["spec"]), warnings=warnings, **state["fit"])
    options = Options(**state["options"])
    if "arrays" in state:
        returns, proxies, labels, first = state["arrays"]
        return WithoutDates(fit, Days(returns, proxies), labels, first, options, remarks)
    stored, settings, stamps = (
        DayTable(*state["days"]),
        DataSettings(**state["basis"]),
        StampKind(*state["stamps"]),
    )
    record = CheckedSeries(stored, settings, options, remarks, stamps)
    return WithDates(DatedFit(fit, *state["window"]), record, state["as_of"])
