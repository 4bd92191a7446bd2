"""The spec of `auto`'s pooled member, and the members beside it. `quant/auto` has the rest."""

from collections.abc import Sequence
from typing import Literal, Self

from pydantic import Field

from volcast.quant.auto.constants import NEWEST, published
from volcast.quant.auto.model import PooledModel
from volcast.quant.auto.prepared_days import PreparedDays
from volcast.quant.days import Days
from volcast.quant.families import base
from volcast.quant.families.base import Driver, StartValues
from volcast.quant.families.garch import Garch
from volcast.quant.families.log_garch import usual_log_garch
from volcast.quant.families.realized_egarch import RealizedEgarch
from volcast.quant.families.single import Single
from volcast.schemas.common import ProxyName

MAX_MEASURES = 8
# These are copied into each new spec, so newer constants do not change a stored spec.
MEMBERS = published(NEWEST, has_proxy=True).members


class Pooled(base.MeasuredFamily):
    """It uses every day that has a return, and allows for the calendar and known events."""

    family: Literal["pooled"]
    measures: tuple[ProxyName, ...] | None = Field(
        None,
        max_length=MAX_MEASURES,
        description="Best first. Each day uses the best that it has, or else its return. By "
        "default the service chooses.",
    )
    constants: Literal[1] = Field(1, description="Which published set of constants.")

    @property
    def is_pooled(self) -> bool:
        return True

    def completed(self, choice: base.ProxyChoice) -> Self:
        if self.measures is not None:
            return self
        return self.model_copy(update={"measures": choice.covering[:MAX_MEASURES]})

    def prepared(self, days: Days, others: Sequence[str] = ()) -> PreparedDays:
        """`others` are further proxies that are to be filled."""
        names = base.distinct([*self.proxies(), *others])
        selected = Days(days.returns, {name: days.proxies[name] for name in names}, days.schedule)
        return PreparedDays(selected, published(self.constants, has_proxy=bool(names)))

    def model(self, days: Days, start_values: StartValues = None) -> PooledModel:
        return PooledModel(self.prepared(days))


def auto_members(measures: Sequence[str]) -> tuple[tuple[Single | Pooled, ...], tuple[float, ...]]:
    """The pooled member, and some that are fitted to the series. The weights are fixed."""
    pooled = Pooled(family="pooled", measures=tuple(measures[:MAX_MEASURES]))
    weights = MEMBERS.weights_with_proxy if measures else MEMBERS.weights_on_closes
    return (*fitted_members(measures[:1]), pooled), weights


def fitted_members(best: Sequence[str]) -> tuple[Single, ...]:
    """Models that err in different ways. Estimating their weights would add mostly noise.

    One is in logs and is fitted to the proxy. One is in levels and is fitted to the returns. A
    smaller share goes to returns alone, which still carry news when the proxy fails.
    """
    of_returns = Garch(family="garch", asymmetric=True)
    if not best:
        egarch = RealizedEgarch(family="realized_egarch", measures=(), leverage="abs")
        return of_returns, egarch
    in_logs = usual_log_garch(best)
    assert in_logs.target
    drivers = Driver(proxy=in_logs.target), Driver(proxy=in_logs.target, average=22)
    # With daily moments, this member is explosive on a fifth of real windows.
    in_levels = of_returns.model_copy(update={"drivers": drivers, "pooled_drivers": True})
    return in_logs, in_levels, of_returns
