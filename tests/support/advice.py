"""A user who does exactly what a message says."""

import json
import re

from tests.support.api import ok

OPTIONS = "units variances calendar hours columns date_format decimal select values sheet returns"
_OPTION = re.compile(rf"\b({OPTIONS.replace(' ', '|')}|timezone|stamp|on_error)=(\S*[^\s.,])")
_PUT = re.compile(r"PUT (/v1/series/\S+) (?:with|and) (\{.*?\})")


def options_in(message):
    """The first value that it names for each option."""
    return dict(reversed(_OPTION.findall(message)))


def upload_as_advised(api, symbol, content, route="observations", **options):
    """The answer in the end, and the codes of the refusals on the way. No `symbol` is a book."""
    refusals = []
    while not (response := api.upload(symbol, content, route, **options)).is_success:
        refusal = response.json()
        assert len(refusals) < 4, refusal["detail"]
        refusals.append(refusal["code"])
        if put := _PUT.search(refusal["detail"]):
            ok(api.put(put[1], json=json.loads(put[2])))
        elif symbol and "POST /v1/observations" in refusal["detail"]:
            symbol = None
        else:
            route = "intraday" if "/intraday" in refusal["detail"] else route
            options |= options_in(refusal["detail"])
    return response.json(), refusals
