"""The web application."""

from collections.abc import AsyncIterator, Callable
from contextlib import AbstractContextManager, asynccontextmanager, nullcontext
from functools import cache
from typing import Any

from anyio import to_thread
from fastapi import FastAPI

import volcast
from volcast.api import metrics
from volcast.api.context import Service
from volcast.api.gate.demand import Demand
from volcast.api.gate.middleware import Gate
from volcast.api.replies import examples, problems
from volcast.api.routes import (
    backtests,
    dashboard,
    events,
    findings,
    forecasts,
    jobs,
    models,
    operations,
    overview,
    portfolio_answers,
    portfolios,
    reference,
    risk,
    runs,
    series,
    uploads,
)
from volcast.store.revision_check import RevisionCheck

ROUTERS = (
    uploads,
    forecasts,
    risk,
    portfolios,
    portfolio_answers,
    runs,
    overview,
    series,
    findings,
    events,
    models,
    backtests,
    jobs,
    operations,
)
DESCRIPTION = """Volatility forecasts with error bands.

Upload days to a symbol, then ask for its forecast. Every number about a series is in that
series' `units`, and returns are log returns. Errors are RFC 9457 documents with a stable `code`.
"""


def create_app(
    service: Service, background: Callable[[], AbstractContextManager[Any]] = nullcontext
) -> FastAPI:
    """`background` is entered while the application serves."""
    revision_check = RevisionCheck(service.db)

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        running = background()
        running.__enter__()
        yield
        await to_thread.run_sync(running.__exit__, None, None, None)
        revision_check.close()

    app = FastAPI(
        title="volcast",
        version=volcast.__version__,
        description=DESCRIPTION,
        lifespan=lifespan,
        openapi_url=None,
        redirect_slashes=False,
        telemetry={"auto_configure": False, "tracing": False, "metrics": False, "logs": False},
    )
    app.state.service, app.state.revision_check = service, revision_check
    app.state.metrics, latency = metrics.make_registry(service.db)
    problems.install(app)
    for module in ROUTERS:
        app.include_router(module.router)
    dashboard.install(app)
    reference.install(app)
    describe = app.openapi

    @cache
    def openapi() -> dict[str, Any]:
        examples.complete(document := describe())
        return document

    app.openapi = openapi  # type: ignore[method-assign]
    app.add_middleware(
        Gate,
        revision_check=revision_check,
        demand=Demand(service.db),
        latency=latency,
        service=service,
    )
    return app
