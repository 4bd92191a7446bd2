"""Logs: one JSON object a line on standard error, with no secret in it."""

import logging
import re
import sys
import time
from collections.abc import Iterable
from contextvars import ContextVar
from typing import Any
from urllib.parse import quote

import orjson

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)

_SECRET_SHAPES = re.compile(r"vc_[\w-]{20,}|(?<=://)[^/\s:@]*:[^\s@]+(?=@)|(?<=password=)[^\s&\"]+")
_secrets: set[str] = set()


def scrubbed(text: str) -> str:
    for secret in _secrets:
        text = text.replace(secret, "***")
    return _SECRET_SHAPES.sub("***", text)


def line(level: str, logger: str, message: str, fields: dict[str, Any]) -> str:
    entry = {"time": time.time(), "level": level, "logger": logger, "message": message, **fields}
    return orjson.dumps(entry).decode()


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        def clean(text: str) -> str:
            return scrubbed(text.encode(errors="replace").decode())

        fields = {"request_id": request_id.get()} if request_id.get() else {}
        if record.exc_info:
            fields["exception"] = clean(self.formatException(record.exc_info))
        return line(record.levelname.lower(), record.name, clean(record.getMessage()), fields)


def configure(level: str, secrets: Iterable[str | None] = ()) -> None:
    for secret in filter(None, secrets):
        _secrets.update({secret, quote(secret, safe="")})
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    logging.getLogger("volcast").setLevel(level.upper())
