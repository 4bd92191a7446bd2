"""The names of stored columns. They are stored, so they never change.

A field that was sent has its own name. The others have prefixes that no proxy's name can have.
"""

from volcast.quant.proxies.intraday import SHARE, UNTIL
from volcast.quant.table import PRICES, RETURN

# The prefix of what was measured from intraday prices.
MEASURED = "~"
# How many minutes into its session a day's intraday prices reach.
MINUTES_SEEN = MEASURED + UNTIL
# For a day of intraday prices, the trading day before it, as days since 1970.
PREVIOUS_SESSION = "~#follows"
# The share of its session that a day's intraday prices span, if not all of it.
SHARE_SEEN = MEASURED + SHARE

# The prefix of the service's notes on a day. A row with nothing else is no day.
NOTE = "#"
# 1 on a day that was sent before it had closed.
UNFINISHED = "#unfinished"
# 1 beside a split or dividend from a vendor whose prices usually allow for it already.
PRESUMED_ADJUSTED = "#presumed_adjusted"
# 1 where one changed close was taken for a vendor's new adjustment, and may be a correction.
GUESSED_LINK = "#guessed_link"


def relinked(price: str) -> str:
    """The log of the factor by which a vendor has since rescaled the price of the day before."""
    return f"#relinked:{price}"


def confirmation(code: str, field: str) -> str:
    """The size that a finding had when it was confirmed."""
    return f"#confirmed:{code}:{field}"


def is_sent_proxy(name: str) -> bool:
    return name != RETURN and name not in PRICES and name[0] not in "~#+"


def measured_name(column: str) -> str | None:
    """The price or proxy that a measured column holds."""
    is_measure = column.startswith(MEASURED) and not column.startswith(MEASURED + NOTE)
    return column.removeprefix(MEASURED) if is_measure else None
