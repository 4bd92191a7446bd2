"""Routes for models and their fits."""

from operator import attrgetter
from typing import Annotated
from urllib.parse import quote

from fastapi import Query, Response

from volcast.api.context import Context
from volcast.api.replies.problems import documented
from volcast.api.replies.responses import as_json, paged
from volcast.api.requests import params, routing
from volcast.schemas import models as schemas
from volcast.schemas.common import Page
from volcast.schemas.diagnostics import Diagnostics, LikelihoodRatio
from volcast.schemas.models import FitRequest
from volcast.services import diagnostics
from volcast.services.fitting import fits, models
from volcast.services.fitting.models import ModelRequest

router = routing.router("Models")
MODEL = "/series/{symbol}/models/{name}"


@router.get("/series/{symbol}/models", response_model=Page[schemas.Model])
def list_models(
    service: Context, symbol: params.Symbol, limit: params.Limit = 100, cursor: params.Cursor = None
) -> Response:
    """A series' models, in order of name."""
    items = models.page(service.db, symbol, cursor, limit + 1)
    return as_json(paged(items, limit, attrgetter("name")))


@router.put(
    MODEL,
    response_model=schemas.Model,
    responses={201: {"model": schemas.Model}, **documented(409, 413)},
)
def put_model(
    service: Context, symbol: params.Symbol, name: params.Name, model: ModelRequest
) -> Response:
    """Create or redefine a model. Fits of an earlier definition stay readable, but stop serving."""
    described, created = models.put(service.db, symbol, name, model)
    return as_json(described, 201 if created else 200)


@router.get(MODEL, response_model=schemas.Model, responses=documented(409))
def get_model(service: Context, symbol: params.Symbol, name: params.Name) -> Response:
    """A model, with the fit that serves, its next scheduled refit and its last error."""
    return as_json(models.get(service.db, symbol, name))


@router.delete(MODEL, status_code=204)
def delete_model(service: Context, symbol: params.Symbol, name: params.Name) -> None:
    """Delete a model and its fits. A default model does not come back by itself."""
    models.delete(service.db, symbol, name)


@router.post(
    MODEL + "/fits", status_code=201, response_model=schemas.Fit, responses=documented(409, 413)
)
def fit_model(
    service: Context, symbol: params.Symbol, name: params.Name, request: FitRequest | None = None
) -> Response:
    """Fit now. If the same window and data have been fitted before, the answer is that fit."""
    fit = fits.fit_now(service.db, symbol, name, request.as_of if request else None)
    return as_json(fit, 201, f"/v1/series/{quote(symbol, safe='')}/models/{name}/fits/{fit.id}")


@router.get(MODEL + "/fits", response_model=Page[schemas.Fit], responses=documented(409))
def list_fits(
    service: Context,
    symbol: params.Symbol,
    name: params.Name,
    limit: params.Limit = 100,
    cursor: params.Cursor = None,
) -> Response:
    """A model's fits, the most recently made first."""
    items = fits.fit_page(service.db, symbol, name, params.cursor_as(int, cursor), limit + 1)
    return as_json(paged(items, limit, attrgetter("id")))


@router.get(MODEL + "/fits/latest", response_model=schemas.Fit, responses=documented(409))
def get_latest_fit(service: Context, symbol: params.Symbol, name: params.Name) -> Response:
    """The fit that serves forecasts: the one whose window ends last."""
    return as_json(fits.get_fit(service.db, symbol, name, None))


@router.get(MODEL + "/fits/{id}", response_model=schemas.Fit, responses=documented(409))
def get_fit(service: Context, symbol: params.Symbol, name: params.Name, id: params.Id) -> Response:
    """One fit. It never changes."""
    return as_json(fits.get_fit(service.db, symbol, name, id))


@router.get(MODEL + "/fits/{id}/diagnostics", response_model=Diagnostics, responses=documented(409))
def diagnose_fit(
    service: Context, symbol: params.Symbol, name: params.Name, id: params.Id
) -> Response:
    """What a fit implies, and tests of its residuals, on the days that it saw."""
    return as_json(diagnostics.of_fit(service.db, symbol, name, id))


@router.get(
    MODEL + "/fits/{id}/likelihood-ratio", response_model=LikelihoodRatio, responses=documented(409)
)
def compare_nested_fits(
    service: Context,
    symbol: params.Symbol,
    name: params.Name,
    id: params.Id,
    against: Annotated[
        int, Query(ge=0, lt=2**62, description="Another fit of this series.", examples=[2])
    ],
) -> Response:
    """The quasi-likelihood-ratio test of two nested fits on one window."""
    return as_json(diagnostics.likelihood_ratio(service.db, symbol, name, id, against))
