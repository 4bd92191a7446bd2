"""Every family and option. In a spec, X stands for a window's best proxy, and Y for its next."""

import json
from dataclasses import dataclass

T, SKEW, MEAN = {"distribution": "t"}, {"distribution": "skew_t"}, {"mean": "constant"}


@dataclass(frozen=True)
class Case:
    options: dict
    # Cases that are this one with some parameters at 0, or with a t for its skewed t.
    nests: tuple = ()
    # GARCH, log-GARCH and Realized GARCH, with their defaults or a t. They get more windows.
    is_core: bool = False

    @property
    def n_proxies(self):
        text = json.dumps(self.options)
        return 2 if '"Y"' in text else int('"X"' in text)

    def spec(self, proxies):
        text = json.dumps(self.options)
        for mark, name in zip("XY", proxies, strict=False):
            text = text.replace(f'"{mark}"', f'"{name}"')
        return json.loads(text)

    @property
    def is_symmetric(self):
        """Whether it fits returns of the other sign as well, and to the same variances."""
        one_sided = ("mem", "mf2_garch", "ensemble", "auto", "pooled")
        return not (self.options["family"] in one_sided or self.options.get("asymmetric"))


def _family(name, **fixed):
    return lambda *nests, is_core=False, **options: Case(
        {"family": name, **fixed, **options}, nests, is_core
    )


garch, mf2 = _family("garch"), _family("mf2_garch")
log_garch = _family("log_garch", target="X")
realized = _family("realized_garch", measures=["X"])
egarch = _family("realized_egarch", measures=[], leverage="abs")
realized_egarch = _family("realized_egarch", measures=["X"], leverage=2)
DAY_AND_MONTH = [{"proxy": "X"}, {"proxy": "X", "average": 22}]

CASES = {
    "garch": garch(is_core=True),
    "garch t": garch(**T, is_core=True),
    "garch skew_t": garch("garch t", **SKEW, is_core=True),
    "garch mean": garch("garch", **MEAN),
    "garch t mean": garch("garch t", **T, **MEAN, is_core=True),
    "gjr": garch("garch", asymmetric=True, is_core=True),
    "gjr t": garch("garch t", asymmetric=True, **T, is_core=True),
    "gjr skew_t mean": garch("gjr t", asymmetric=True, **SKEW, **MEAN),
    "arch 5": garch(p=0, q=5),
    "garch 1 2": garch("garch", q=2),
    "garch 2 1 t": garch("garch t", p=2, **T),
    "garch 2 2": garch("garch", "garch 1 2", p=2, q=2),
    "garch drivers": garch("garch", drivers=[{"proxy": "X"}]),
    "gjr pooled_drivers": garch("gjr", asymmetric=True, drivers=DAY_AND_MONTH, pooled_drivers=True),
    "garch drivers t": garch("garch t", drivers=[{"proxy": "X", "lag": 2}], **T),
    "garch target": garch(target="X"),
    "garch log_gaussian": garch(target="X", estimator="log_gaussian"),
    "garch iv": garch(estimator="iv"),
    "garch iv_qmle": garch(estimator="iv_qmle"),
    "garch kristensen_linton": garch(estimator="kristensen_linton"),
    "log_garch": log_garch(drivers=[{"proxy": "X"}], is_core=True),
    "log_garch default": log_garch(
        "log_garch", "log_har", drivers=DAY_AND_MONTH, leverage=True, is_core=True
    ),
    "log_har": log_garch(drivers=DAY_AND_MONTH, p=0),
    "log_garch 2": log_garch("log_garch", drivers=[{"proxy": "X"}, {"proxy": "Y"}], p=2),
    "realized_garch": realized("realized_garch 1 1", is_core=True),
    "realized_garch t": realized(**T, is_core=True),
    "realized_garch skew_t mean": realized("realized_garch t", **SKEW, **MEAN),
    "realized_garch 1 1": realized("realized_garch leverage 0", q=1),
    "realized_garch 2 2": realized("realized_garch", p=2),
    "realized_garch leverage 0": realized(q=1, leverage=0),
    "realized_garch leverage 4": realized("realized_garch", leverage=4),
    "realized_garch abs mean": realized(leverage="abs", **MEAN),
    "realized_garch arch_term": realized("realized_garch", arch_term=True),
    "realized_garch linear": realized(form="linear", q=1),
    "realized_garch linear t": realized(form="linear", q=1, **T),
    "realized_garch two": realized(measures=["X", "Y"], q=1),
    "egarch": egarch(),
    "egarch t": egarch(**T),
    "egarch skew_t mean": egarch("egarch t", **SKEW, **MEAN),
    "realized_egarch": realized_egarch(),
    "realized_egarch t mean": realized_egarch(**T, **MEAN),
    "mf2_garch": mf2(),
    "mf2_garch t": mf2(**T),
    "mf2_garch skew_t mean": mf2(m=21, **SKEW, **MEAN),
    "heavy": Case({"family": "heavy", "measures": ["X"]}),
    "mem": Case({"family": "mem", "measures": ["X"]}),
    "mem range": Case({"family": "mem", "measures": ["X", "Y"]}),
    "har": Case({"family": "har", "target": "X"}),
    "ewma": Case({"family": "ewma"}),
    "ewma estimated": Case({"family": "ewma", "decay": None}, ("ewma",)),
    "ensemble": Case(
        {
            "family": "ensemble",
            "members": [{"family": "garch", **T}, {"family": "log_garch", "target": "X"}],
            "half_life": 250,
        }
    ),
    "pooled": Case({"family": "pooled"}),
    "auto": Case({"family": "auto"}),
}
