"""How often `auto`'s band holds the true forecast of a simulated series."""

import numpy as np
import pandas as pd

import volcast
from tests.support.truths import TRUTHS

STEPS = (1, 5, 22)
# With the columns that `auto` is given.
CASES = {
    "garch": ["return"],
    "egarch": ["return"],
    "log_garch": ["return", "rv"],
    "realized_garch": ["return", "rv"],
    "realized_egarch": ["return", "rv"],
    "garch_asymmetric_driven": ["return", "rv"],
    "heavy": ["return", "rv"],
    "har": ["return", "rv"],
}


def holds(lower, upper, true, widths):
    """Whether a band holds the truth once its width, in logs, is multiplied by each of `widths`."""
    distance = np.abs(np.log(true**2 / (lower * upper))) / np.log(upper / lower)
    return np.less_equal.outer(distance, widths)


def coverage(name, paths, days=1000, seed=5, widths=1):
    """By step. The days have dates, so the band also bears the noise of calendar effects."""
    truth, dates = TRUTHS[name], pd.bdate_range("2015-01-01", periods=days + paths).to_numpy()
    sample, steps = truth.sample(days, seed, paths), np.array(STEPS) - 1
    true = np.sqrt(truth.forecast(sample.state, max(STEPS), 2000))[:, steps]
    bands = []
    for path in range(paths):
        own = {column: sample.series(path)[column] for column in CASES[name]}
        fit = volcast.fit({"family": "auto"}, {"date": dates[path : path + days], **own})
        ahead = fit.forecast(max(STEPS)).steps
        bands.append([[ahead[k].confidence.lower, ahead[k].confidence.upper] for k in steps])
    lower, upper = np.moveaxis(bands, 2, 0)
    return holds(lower, upper, true, widths).mean(axis=0)
