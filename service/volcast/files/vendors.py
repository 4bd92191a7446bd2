"""Vendors' conventions that their numbers cannot show."""

import re

import numpy as np

from volcast.files import names
from volcast.files.dialect import Dialect
from volcast.files.sheet import Sheet
from volcast.quant.table import DIVIDEND, RETURN, SPLIT

# CRSP's reasons for a missing return.
CRSP_CODES = (-44.0, -55.0, -66.0, -77.0, -88.0, -99.0)
# Yahoo's headers. Its prices allow for splits, and for dividends unless there is an `Adj Close`.
_YAHOO = "stock_splits"


def apply_conventions(sheet: Sheet, header: list[str], dialect: Dialect) -> None:
    """`dialect` is the file's. `header` differs from its header if a wide table was rewritten."""
    headers = {names.slug(name) for name in header}
    above_header = dialect.preamble[: (dialect.header_row or 1) - 1]
    notes = " ".join(cell for row in above_header for cell in row)
    codes = [
        float(code)
        for code in re.findall(r"-9[\d.]*\d", notes)
        if "missing" in notes.lower() and code.count(".") < 2
    ]
    is_crsp = "permno" in headers or "CRSP" in notes
    for name, values in sheet.columns.items():
        word = names.slug(sheet.headers[name].label)
        missing = [*codes, *CRSP_CODES] if is_crsp and name == RETURN else codes
        values[np.isin(values, missing)] = np.nan
        if word == "prc":
            np.abs(values, out=values)  # negative for the middle of bid and ask
        elif word == "facpr":
            values += 1
        if name in (SPLIT, DIVIDEND):
            values[(values <= 0) | ((values == 1) & (name == SPLIT))] = np.nan
    sheet.presumed_adjusted = _YAHOO in headers
    if is_crsp and RETURN in sheet.columns:
        sheet.returns = "simple"
