"""The models that a series gets without asking."""

from collections.abc import Sequence
from functools import lru_cache

from volcast.quant.families import Spec, parse_spec
from volcast.quant.families.log_garch import usual_log_garch

NAMES = ("auto", "garch", "log_garch", "realized_garch")
# The one that serves a series' own forecast.
SERVING = "auto"


@lru_cache(maxsize=256)
def _specs(best: tuple[str, ...]) -> dict[str, Spec]:
    specs = {"garch": parse_spec({"family": "garch", "asymmetric": True})}
    specs["auto"] = parse_spec({"family": "auto"}).completed(lambda: best)
    if best:
        specs["log_garch"] = usual_log_garch(best)
        specs["realized_garch"] = parse_spec({"family": "realized_garch", "measures": best[:1]})
    return specs


def default_specs(best: Sequence[str]) -> dict[str, Spec]:
    """By model name, given the series' proxies, best first."""
    return _specs(tuple(best))
