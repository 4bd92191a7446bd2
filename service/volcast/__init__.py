"""Volatility forecasts with error bands. Only the names in `__all__` are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from volcast.errors import VolcastError, VolcastWarning

if TYPE_CHECKING:
    from volcast.client import Client
    from volcast.library import backtest, covariance, fit, portfolio, proxies

__all__ = [
    "Client",
    "VolcastError",
    "VolcastWarning",
    "backtest",
    "covariance",
    "fit",
    "portfolio",
    "proxies",
]
__version__ = "0.1.0"

_MODULES = {"Client": "volcast.client"} | dict.fromkeys(
    ["backtest", "covariance", "fit", "portfolio", "proxies"], "volcast.library"
)


def __getattr__(name: str) -> Any:
    # Imported on first use, so that no name pays for another's dependencies.
    if name not in _MODULES:
        raise AttributeError(f"module 'volcast' has no attribute {name!r}")
    globals()[name] = getattr(import_module(_MODULES[name]), name)
    return globals()[name]
