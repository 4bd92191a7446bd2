"""The web application."""

from collections.abc import AsyncIterator, Callable
from contextlib import AbstractContextManager, asynccontextmanager, nullcontext
from typing import Any

from anyio import CapacityLimiter, to_thread
from fastapi import FastAPI
from fastapi_offline import FastAPIOffline
from prometheus_client import CollectorRegistry, Histogram

import volcast
from volcast.api import (
    backtests,
    forecasts,
    jobs,
    models,
    operations,
    problems,
    risk,
    series,
    uploads,
)
from volcast.api.context import Service
from volcast.api.gate import Gate
from volcast.store.pulse import Pulse

ROUTERS = (uploads, forecasts, risk, series, models, backtests, jobs, operations)
LATENCY_BUCKETS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10, 60)
DESCRIPTION = """Volatility forecasts with error bands.

Upload days to a symbol, then ask for its forecast. Every number about a series is in that
series' `units`, and returns are log returns. Errors are RFC 9457 documents with a stable `code`.
"""


def create_app(
    service: Service, background: Callable[[], AbstractContextManager[Any]] = nullcontext
) -> FastAPI:
    """`background` is entered while the application serves."""
    pulse = Pulse(service.db)

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        app.state.large_uploads = CapacityLimiter(2)
        running = background()
        running.__enter__()
        yield
        await to_thread.run_sync(running.__exit__, None, None, None)
        pulse.close()

    app: FastAPI = FastAPIOffline(
        title="volcast",
        version=volcast.__version__,
        description=DESCRIPTION,
        lifespan=lifespan,
        redoc_url=None,
        redirect_slashes=False,
        swagger_ui_parameters={"validatorUrl": None},
        telemetry={"auto_configure": False, "tracing": False, "metrics": False, "logs": False},
    )
    app.state.service, app.state.metrics = service, CollectorRegistry()
    latency = Histogram(
        "volcast_request_seconds",
        "Time to answer a request.",
        ["method", "route", "status"],
        registry=app.state.metrics,
        buckets=LATENCY_BUCKETS,
    )
    problems.install(app)
    for module in ROUTERS:
        app.include_router(module.router)
    app.add_middleware(Gate, pulse=pulse, latency=latency, any_host=service.settings.allow_no_key)
    return app
