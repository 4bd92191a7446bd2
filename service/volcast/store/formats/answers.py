"""The stored form of a run's answers, which gives back every digit. Format 1.

An outline, a list of risk answers and a portfolio's answers are compressed JSON. Forecasts are a
line of JSON, in which the steps lack their figures, and then those figures: by figure, answer and
step, as the float's bits less those of `_predicted`, in int64, byte plane by byte plane. That too
is compressed by zlib.
"""

import zlib
from typing import Any

import numpy as np
import orjson

from volcast.quant.arrays import Floats
from volcast.schemas.common import Plain

_BAND = 5  # a day's figures; then the same of the sum; then the annualised volatility
_FIGURES = 2 * _BAND + 1


def pack_json(value: Any) -> bytes:
    return zlib.compress(orjson.dumps(value), 3)


def unpack_json(packed: bytes) -> Any:
    return orjson.loads(zlib.decompress(packed))


def _predicted(figures: Floats, i: int) -> Floats:
    """Guess figure `i` from earlier ones, by operations that give the same bits on every CPU."""
    with np.errstate(all="ignore"):
        if i in (1, _BAND + 1):
            guess = np.sqrt(figures[i - 1])
        elif i in (4, _BAND + 4):
            guess = figures[i - 4] / figures[i - 1]
        elif i == _BAND:
            guess = figures[0].cumsum(axis=-1)
        else:
            guess = figures[1] * np.sqrt(252.0) if i == 2 * _BAND else np.zeros(figures[0].shape)
    return np.where(np.isfinite(guess), guess, 0.0)


def _figures(band: Plain) -> tuple[float | None, ...]:
    ends = band["confidence"] or {"lower": None, "upper": None}
    return band["variance"], band["volatility"], band["std_error"], ends["lower"], ends["upper"]


def _band(variance: float, volatility: float, error: float, lower: float, upper: float) -> Plain:
    return {
        "variance": variance,
        "volatility": volatility,
        "std_error": error if error == error else None,
        "confidence": {"lower": lower, "upper": upper} if upper == upper else None,
    }


_TAKEN = frozenset([*_band(0, 0, 0, 0, 0), "cumulative", "annualized"])


def _without_figures(step: Plain) -> Plain:
    if len(step) == len(_TAKEN) + 2:
        return {"step": step["step"], "date": step["date"]}
    return {name: value for name, value in step.items() if name not in _TAKEN}


def pack_forecasts(items: list[Plain]) -> bytes:
    """Each item is an error or a forecast, and all forecasts have the same horizon."""
    steps = [step for item in items for step in item.get("steps", ())]
    bare = [
        item | {"steps": list(map(_without_figures, item["steps"]))} if "steps" in item else item
        for item in items
    ]
    planes = b""
    if steps:
        flat: list[float | None] = []
        for step in steps:
            flat += *_figures(step), *_figures(step["cumulative"]), step["annualized"]
        shape = sum("steps" in item for item in items), -1, _FIGURES
        figures = np.array(flat, dtype=np.float64).reshape(shape).transpose(2, 0, 1).copy()
        guesses = np.array([_predicted(figures, i) for i in range(_FIGURES)])
        rest = (figures.view(np.int64) - guesses.view(np.int64)).astype("<i8")
        planes = rest.view(np.uint8).reshape(_FIGURES, -1, 8).transpose(0, 2, 1).tobytes()
    return zlib.compress(orjson.dumps(bare) + b"\n" + planes, 3)


def unpack_forecasts(packed: bytes) -> list[Plain]:
    text, _, planes = zlib.decompress(packed).partition(b"\n")
    items = orjson.loads(text)
    if not (answered := [item for item in items if "steps" in item]):
        return items
    rest = np.frombuffer(planes, np.uint8).reshape(_FIGURES, 8, -1).transpose(0, 2, 1).copy()
    bits = rest.view("<i8").astype(np.int64).reshape(_FIGURES, len(answered), -1)
    figures = bits.view(np.float64)
    for i in range(_FIGURES):
        bits[i] += _predicted(figures, i).view(np.int64)
    columns = figures.reshape(_FIGURES, -1).tolist()
    steps, sums = (map(_band, *columns[first : first + _BAND]) for first in (0, _BAND))
    rows = zip(steps, sums, columns[-1], strict=True)
    for item in answered:
        item["steps"] = [_step(bare, *next(rows)) for bare in item["steps"]]
    return items


def _step(bare: Plain, step: Plain, cumulative: Plain, annualized: float) -> Plain:
    step["step"], step["cumulative"] = bare["step"], cumulative
    step["date"], step["annualized"] = bare["date"], annualized
    if len(bare) > 2:
        step |= bare
    return step
