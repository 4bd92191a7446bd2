"""What every family's spec has."""

from abc import abstractmethod
from collections.abc import Hashable, Sequence
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from volcast.errors import InvalidInput
from volcast.quant.days import MIN_POOLED_DAYS, Days, least_days
from volcast.quant.equations.return_law import GAUSSIAN, Distribution, Mean, ReturnLaw
from volcast.quant.models.model import Model
from volcast.quant.proxies.choice import ProxyChoice as ProxyChoice
from volcast.schemas.common import ProxyName
from volcast.schemas.models import Member

StartValues = tuple[float, ...] | None
ShockLaw = Annotated[
    Distribution,
    Field(description="Of the return's shock: `t` adds `nu`, and Hansen's `skew_t` also `lambda`."),
]
MeanReturn = Annotated[Mean, Field(description="`constant` adds the daily mean return, `mu`.")]


class Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Driver(Frozen):
    """The mean of a proxy over `average` days, the last of them `lag` days back."""

    proxy: ProxyName
    average: int = Field(1, ge=1, le=250)
    lag: int = Field(1, ge=1, le=30)

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: Any) -> Any:
        return {"proxy": given} if isinstance(given, str) else given

    @property
    def label(self) -> str:
        average = f".avg{self.average}" if self.average > 1 else ""
        return self.proxy + average + (f".lag{self.lag}" if self.lag > 1 else "")


class Family(Frozen):
    family: str

    @abstractmethod
    def proxies(self) -> tuple[str, ...]:
        """The proxies that it uses. A day must have them all, unless it `is_pooled`."""

    @abstractmethod
    def model(self, days: Days, start_values: StartValues = None) -> Model:
        """The model over these days. Without `start_values` they come from the days."""

    @property
    def law(self) -> ReturnLaw:
        return GAUSSIAN

    @property
    def is_pooled(self) -> bool:
        """If so, a day needs no proxy, and the model wants the days' schedule."""
        return False

    def least_days(self, burn_in: int) -> int:
        return MIN_POOLED_DAYS if self.is_pooled else least_days(burn_in)

    def completed(self, choice: ProxyChoice) -> Self:
        """This spec with the proxies that it leaves open filled in."""
        return self

    def members_used(self, start_values: tuple[float, ...]) -> list[Member] | None:
        """For a fit of an ensemble: each member's name, spec and weight."""
        return None

    def likelihood_kind(self) -> Hashable:
        """Equal for two specs if the one with fewer parameters is the other with the rest at 0."""
        return self


class MeasuredFamily(Family):
    """A family with a list of realized measures. By default that is the best proxy alone."""

    measures: tuple[ProxyName, ...] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        refuse_repeats(self.proxies(), "measure")
        return self

    def completed(self, choice: ProxyChoice) -> Self:
        if self.measures:
            return self
        return self.model_copy(update={"measures": (best_proxy(choice, self.family),)})

    def proxies(self) -> tuple[str, ...]:
        return self.measures or ()


def distinct(names: Sequence[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(names))


def refuse_repeats(labels: Sequence[str], what: str) -> None:
    for i, label in enumerate(labels):
        if label in labels[:i]:
            raise ValueError(f"the {what} {label} is given twice; remove one")


def best_proxy(choice: ProxyChoice, family: str) -> str:
    ranked = choice.best
    if not ranked:
        raise InvalidInput(
            "no_proxy",
            f"A {family} model needs a volatility proxy, and these days have none to choose. "
            "Supply proxies, daily bars or intraday prices, or use the garch family.",
        )
    return ranked[0]
