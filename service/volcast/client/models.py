"""Models and their fits."""

from collections.abc import Mapping
from typing import Any, TypedDict, Unpack

from volcast.client.calls import Calls, Date, path_of
from volcast.schemas.diagnostics import Diagnostics, LikelihoodRatio
from volcast.schemas.models import Fit, Model


class ModelOptions(TypedDict, total=False):
    """What defines a model, besides its spec.

    Attributes:
        window: How many of the newest days to fit. By default 1,000.
        burn_in: How many of the window's first days stay out of the likelihood. By default 30.
        refit: When to refit: a dict of `on_data` (by default True), `cron` and `timezone`.
    """

    window: int
    burn_in: int
    refit: dict[str, Any]


class ModelCalls(Calls):
    def list_models(self, symbol: str) -> list[Model]:
        """The series' models, in order of name."""
        return self._list(Model, path_of(symbol) + "/models")

    def put_model(
        self, symbol: str, model: str, spec: Mapping[str, Any], **rest: Unpack[ModelOptions]
    ) -> Model:
        """Create or redefine a model, and return it.

        Args:
            spec: The family and its options, such as {"family": "garch", "distribution": "t"}.
            **rest: See `ModelOptions`.
        """
        return self._send(Model, "PUT", path_of(symbol, model), json={"spec": dict(spec), **rest})

    def fit(self, symbol: str, model: str, as_of: Date | None = None) -> Fit:
        """Fit the model now, and return the fit. An earlier fit of the same days is reused."""
        return self._send(Fit, "POST", path_of(symbol, model) + "/fits", json={"as_of": as_of})

    def diagnostics(self, symbol: str, model: str, fit: int | None = None) -> Diagnostics:
        """What a fit implies, and tests of its residuals.

        Args:
            fit: The fit's id. By default the fit that serves forecasts.
        """
        fits = path_of(symbol, model) + "/fits"
        fit = fit or self._transport.get(fits + "/latest")["id"]
        return self._get(Diagnostics, f"{fits}/{fit}/diagnostics")

    def get_model(self, symbol: str, model: str) -> Model:
        """A model, with the fit that serves, its next scheduled refit and its last error."""
        return self._get(Model, path_of(symbol, model))

    def delete_model(self, symbol: str, model: str) -> None:
        """Delete a model and its fits."""
        self._transport.delete(path_of(symbol, model))

    def list_fits(self, symbol: str, model: str) -> list[Fit]:
        """The model's fits, the most recently made first."""
        return self._list(Fit, path_of(symbol, model) + "/fits")

    def get_fit(self, symbol: str, model: str, fit: int | None = None) -> Fit:
        """One fit, with its estimates.

        Args:
            fit: The fit's id. By default the fit that serves forecasts.
        """
        which = "latest" if fit is None else int(fit)
        return self._get(Fit, f"{path_of(symbol, model)}/fits/{which}")

    def likelihood_ratio(self, symbol: str, model: str, fit: int, against: int) -> LikelihoodRatio:
        """The quasi-likelihood-ratio test of two nested fits of one window.

        Args:
            fit: The id of a fit of `model`.
            against: The id of another fit of this series, which may be of another model.
        """
        path = f"{path_of(symbol, model)}/fits/{int(fit)}/likelihood-ratio"
        return self._get(LikelihoodRatio, path, against=against)
