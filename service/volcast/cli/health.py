"""The image's health check."""

import sys
from http.client import HTTPConnection, HTTPException

from volcast.settings import load_settings

_LOOPBACK = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def check() -> None:
    """Exits with 1 unless the service that the environment describes is ready."""
    settings = load_settings()
    connection = HTTPConnection(_LOOPBACK.get(settings.host, settings.host), settings.port, 20)
    try:
        connection.request("GET", "/readyz")
        answer = connection.getresponse()
    except (OSError, HTTPException) as error:
        sys.exit(f"No answer on port {settings.port}: {error}")
    sys.exit(0 if answer.status == 200 else answer.read().decode())
