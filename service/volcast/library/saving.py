"""A fit as plain values and arrays, for pickle. So a pickle outlasts our inner classes."""

from dataclasses import asdict, fields
from typing import Any

from volcast.answers.window_fit import WindowFit
from volcast.errors import Conflict, Notice
from volcast.library.dated import DatedFit
from volcast.library.fitted import Fitted
from volcast.library.options import Options
from volcast.library.record import Record
from volcast.library.tables import StampKind
from volcast.library.undated import UndatedFit
from volcast.market.basis import Basis
from volcast.quant.days import Days
from volcast.quant.families import parse_spec
from volcast.quant.fitting import Fit
from volcast.quant.table import DayTable

FORMAT = 1
_OF_A_FIT = [
    field.name for field in fields(Fit) if field.name not in ("spec", "notices", "filtered")
]


def _pairs(notices: Any) -> list[tuple[str, str]]:
    return [(notice.code, notice.message) for notice in notices]


def _notices(pairs: list[tuple[str, str]]) -> list[Notice]:
    return [Notice(*pair) for pair in pairs]


def saved(own: Fitted) -> dict[str, Any]:
    state = {
        "format": FORMAT,
        "spec": own.fit.spec.model_dump(mode="json"),
        "fit": {name: getattr(own.fit, name) for name in _OF_A_FIT},
        "warnings": _pairs(own.fit.notices),
        "options": own.options.model_dump(exclude_unset=True),
    }
    if isinstance(own, UndatedFit):
        days = own.given.returns, own.given.proxies, own.labels, own.first
        return state | {"arrays": days, "remarks": _pairs(own.remarks)}
    assert isinstance(own, DatedFit)
    record = own.record
    return state | {
        "days": (record.stored.dates, record.stored.columns),
        "basis": asdict(record.basis),
        "stamps": tuple(record.stamps),
        "window": own.window[1:],
        "as_of": own.as_of,
        "remarks": _pairs(record.notices),
    }


def restored(state: dict[str, Any]) -> Fitted:
    if state.get("format") != FORMAT:
        detail = "This fit was pickled by another release of volcast. Upgrade, or fit it again."
        raise Conflict("unknown_format", detail)
    notices, remarks = tuple(_notices(state["warnings"])), _notices(state["remarks"])
    fit = Fit(spec=parse_spec(state["spec"]), notices=notices, **state["fit"])
    options = Options(**state["options"])
    if "arrays" in state:
        returns, proxies, labels, first = state["arrays"]
        return UndatedFit(fit, Days(returns, proxies), labels, first, options, remarks)
    stored, basis, stamps = (
        DayTable(*state["days"]),
        Basis(**state["basis"]),
        StampKind(*state["stamps"]),
    )
    record = Record(stored, basis, options, remarks, stamps)
    return DatedFit(WindowFit(fit, *state["window"]), record, state["as_of"])
