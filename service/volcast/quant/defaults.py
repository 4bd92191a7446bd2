"""The models that a series gets without asking."""

from collections.abc import Sequence
from functools import lru_cache

from volcast.quant.families import Spec, parse_spec
from volcast.quant.families.auto import auto_members, fitted_members
from volcast.quant.families.ensemble import Ensemble
from volcast.quant.families.log_garch import usual_log_garch

NAMES = ("auto", "garch", "log_garch", "realized_garch")
# The one that serves a series' own forecast.
SERVING = "auto"


@lru_cache(maxsize=256)
def _specs(best: tuple[str, ...], covering: tuple[str, ...]) -> dict[str, Spec]:
    specs = {"garch": parse_spec({"family": "garch", "asymmetric": True})}
    specs["auto"] = Ensemble(family="auto").with_members(*auto_members(covering))
    if best:
        specs["log_garch"] = usual_log_garch(best)
        specs["realized_garch"] = parse_spec({"family": "realized_garch", "measures": best[:1]})
    return specs


def default_specs(best: Sequence[str], covering: Sequence[str] | None = None) -> dict[str, Spec]:
    """By model name, given the series' proxies as `ProxyChoice` has them."""
    return _specs(tuple(best), tuple(best[:1] if covering is None else covering))


def first_release_specs(best: Sequence[str]) -> dict[str, Spec]:
    """Those of schema 0003, whose `auto` had no pooled member. Its answers still replay."""
    weights = (0.4, 0.4, 0.2) if best else (0.5, 0.5)
    auto = Ensemble(family="auto", half_life=126).with_members(fitted_members(best), weights)
    return default_specs(best) | {"auto": auto}
