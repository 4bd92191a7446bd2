"""From a model's name or spec to its definition."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any, NoReturn

from pydantic import ValidationError

from volcast.errors import InvalidInput, invalid_fields
from volcast.quant import defaults
from volcast.quant.definition import Definition
from volcast.quant.families import FAMILIES, Spec, parse_spec
from volcast.quant.families.base import best_proxy
from volcast.quant.fitting import DEFAULT_WINDOW
from volcast.quant.proxies.choice import ProxyChoice

ALL_DAYS = 10**9
# The name of a default model or of a family, or a spec such as {"family": "garch", "p": 2}.
ModelOrSpec = str | Mapping[str, Any]
Models = ModelOrSpec | Sequence[ModelOrSpec]


def is_model(given: Any) -> bool:
    if isinstance(given, str):
        return given in FAMILIES
    return isinstance(given, Mapping) and "family" in given


class ModelChoice:
    """The model, window and burn-in that the caller asked for, before the data choose the proxies.

    A default model's name means that model, and any other name a family with its defaults.
    """

    def __init__(self, model: Any, window: int | None, burn_in: int) -> None:
        if not (isinstance(burn_in, int | Integral) and burn_in >= 0):
            raise InvalidInput("invalid_request", "burn_in is a whole number of days, 0 or more.")
        model = defaults.SERVING if model is None else model
        self.burn_in, self._given_window = int(burn_in), window
        self._default = model if isinstance(model, str) and model in defaults.NAMES else None
        if isinstance(model, str):
            self._spec, self.window = parse_spec({"family": model}), window or DEFAULT_WINDOW
        elif isinstance(model, Mapping):
            self._spec, self.window = parse_spec(model), window or ALL_DAYS
        else:
            detail = 'A model is a name such as "garch", or a spec such as {"family": "garch"}.'
            raise InvalidInput("invalid_spec", detail)

    @property
    def name(self) -> str:
        return self._spec.family

    def named_proxies(self) -> tuple[str, ...] | None:
        """The proxies that the spec names, or None if it leaves them to the data."""

        def unknown() -> NoReturn:
            raise LookupError

        try:
            return self._spec.completed(ProxyChoice(unknown)).proxies()
        except LookupError:
            return None

    def spec(self, proxies: ProxyChoice) -> Spec:
        if self._default is None:
            spec = self._spec.completed(proxies)
        else:
            specs = defaults.default_specs(proxies.best, proxies.covering)
            if self._default not in specs:
                best_proxy(proxies, self._default)  # it raises, and says why
            spec = specs[self._default]
        if self._given_window is not None:
            try:
                Definition(spec=spec, window=self._given_window, burn_in=self.burn_in)
            except ValidationError as error:
                raise invalid_fields("invalid_request", error) from None
        return spec

    def definition(self, proxies: ProxyChoice) -> Definition:
        # A spec may have more days than the service's longest window.
        spec = self.spec(proxies)
        return Definition.model_construct(spec=spec, window=int(self.window), burn_in=self.burn_in)
