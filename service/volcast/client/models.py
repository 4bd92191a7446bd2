"""Models and their fits."""

from collections.abc import Mapping
from typing import Any

from volcast.client.calls import Calls, Date, iso, path_of
from volcast.schemas.diagnostics import Diagnostics, LikelihoodRatio
from volcast.schemas.models import Fit, Model


class ModelCalls(Calls):
    def list_models(self, symbol: str) -> list[Model]:
        return [Model(**one) for one in self._transport.items(path_of(symbol) + "/models")]

    def put_model(self, symbol: str, model: str, spec: Mapping[str, Any], **rest: Any) -> Model:
        """`rest` may hold `window`, `burn_in` and `refit`."""
        answer = self._transport.send(
            "PUT", path_of(symbol, model), json={"spec": dict(spec), **rest}
        )
        return Model(**answer.json())

    def fit(self, symbol: str, model: str, as_of: Date | None = None) -> Fit:
        answer = self._transport.send(
            "POST", path_of(symbol, model) + "/fits", json={"as_of": iso(as_of)}
        )
        return Fit(**answer.json())

    def diagnostics(self, symbol: str, model: str, fit: int | None = None) -> Diagnostics:
        """By default of the fit that serves."""
        fits = path_of(symbol, model) + "/fits"
        fit = fit or self._transport.get(fits + "/latest")["id"]
        return Diagnostics(**self._transport.get(f"{fits}/{fit}/diagnostics"))

    def get_model(self, symbol: str, model: str) -> Model:
        return Model(**self._transport.get(path_of(symbol, model)))

    def delete_model(self, symbol: str, model: str) -> None:
        self._transport.delete(path_of(symbol, model))

    def list_fits(self, symbol: str, model: str) -> list[Fit]:
        """Newest first."""
        return [Fit(**one) for one in self._transport.items(path_of(symbol, model) + "/fits")]

    def get_fit(self, symbol: str, model: str, fit: int | None = None) -> Fit:
        """By default the one that serves."""
        which = "latest" if fit is None else int(fit)
        return Fit(**self._transport.get(f"{path_of(symbol, model)}/fits/{which}"))

    def likelihood_ratio(self, symbol: str, model: str, fit: int, against: int) -> LikelihoodRatio:
        """Test two nested fits of one window. `against` may be a fit of another model."""
        path = f"{path_of(symbol, model)}/fits/{int(fit)}/likelihood-ratio"
        return LikelihoodRatio(**self._transport.get(path, {"against": against}))
