"""A user who does exactly what a message says."""

import re

from tests.support.api import ok

OPTIONS = "units variances calendar hours columns date_format decimal select values sheet returns"
_OPTION = re.compile(rf"\b({OPTIONS.replace(' ', '|')}|timezone|stamp|on_error)=(\S*[^\s.,])")


def options_in(message):
    """The first value that its words name for each option."""
    return dict(reversed(_OPTION.findall(message)))


def upload_as_advised(api, symbol, content, route="observations", **options):
    """The answer in the end, and the codes of the refusals on the way. No `symbol` is a book."""
    refusals = []
    while not (response := api.upload(symbol, content, route, **options)).is_success:
        refusal = response.json()
        assert len(refusals) < 4, refusal["detail"]
        refusals.append(refusal["code"])
        cures = refusal["cures"]
        calls = " ".join(cure.get("call", "") for cure in cures)
        if settings := {cure["setting"]: cure["value"] for cure in cures if "setting" in cure}:
            ok(api.put(f"/v1/series/{symbol}", json=settings))
        elif symbol and "POST /v1/observations" in calls:
            symbol = None
        else:
            route = "intraday" if "/intraday" in calls else route
            given = (cure for cure in cures[::-1] if cure.get("option", "force") != "force")
            options |= {cure["option"]: cure["value"] for cure in given if cure["value"]}
    return response.json(), refusals
