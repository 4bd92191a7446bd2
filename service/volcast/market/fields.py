"""The names of stored columns.

A field that was sent has its own name. What was measured from intraday prices has a prefix that no
proxy's name can have. These names are stored, so they never change.
"""

from volcast.quant.proxies.intraday import UNTIL
from volcast.quant.table import PRICES, RETURN

MEASURED = "~"
# How many minutes into its session a day's intraday prices reach.
MINUTES_SEEN = MEASURED + UNTIL
# For a day of intraday prices, the trading day before it, as days since 1970.
PREVIOUS_SESSION = "~#follows"


def is_sent_proxy(name: str) -> bool:
    return name != RETURN and name not in PRICES and not name.startswith(MEASURED)


def measured_name(column: str) -> str | None:
    """The price or proxy that a measured column holds."""
    if column.startswith(MEASURED) and column not in (MINUTES_SEEN, PREVIOUS_SESSION):
        return column.removeprefix(MEASURED)
    return None
