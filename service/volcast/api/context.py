"""What the routes share."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated

from fastapi import Depends, Request

from volcast.files.limits import MIB, Limits
from volcast.services.helpers import Helpers
from volcast.services.overview.figures import BookFigures
from volcast.services.portfolios.markets import Markets
from volcast.settings import Settings
from volcast.store.database import Database


@dataclass
class Service:
    db: Database
    settings: Settings
    # Set once the kernels are compiled, and the worker, if there is one, has started.
    ready: threading.Event = field(default_factory=threading.Event)
    # Wakes this process's worker. Others find new work within a second.
    nudge: threading.Event = field(default_factory=threading.Event)
    # Processes that share out a book's upload or page. Without them, the request's thread does all.
    helpers: Helpers | None = None
    markets: Markets = field(default_factory=Markets)
    figures: BookFigures = field(default_factory=BookFigures)
    is_closing: Callable[[], bool] = lambda: False

    @property
    def limits(self) -> Limits:
        size = self.settings.max_upload_mb * MIB
        return Limits(upload_bytes=size, unpacked_bytes=size)


async def _service(request: Request) -> Service:
    return request.app.state.service


Context = Annotated[Service, Depends(_service)]
