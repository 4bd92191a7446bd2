"""A program that interprets the warm-up, and then makes each call again in machine code.

It needs a process of its own, since a kernel whose machine code is loaded is never interpreted.
"""

import copy
import re
from pathlib import Path
from unittest.mock import patch

import numpy as np

import volcast
from volcast import fit, warm_up
from volcast.market.history import history_of
from volcast.market.series_settings import DataSettings
from volcast.quant.estimation.linear import has_near_unit_root
from volcast.quant.kernel import Kernel, never
from volcast.quant.proxies.bad_prints import mend
from volcast.quant.table import DayTable

# Of an array's largest value. A stored covariance keeps little more.
TOLERANCE = 1e-7
# Stands for what `np.empty` leaves, which is not compared.
UNWRITTEN = 123456.789
# What rounding decides is left out: the gradient at a maximum, and a near-singular root's bytes.
COMPARED = {
    "_newton_search_linear": lambda result, arguments: result,
    "_rounded_covariance": lambda result, arguments: result[1],
}


def assert_same(interpreted, compiled, name):
    assert type(interpreted) is type(compiled), (name, interpreted, compiled)
    if isinstance(compiled, tuple):
        for pair in zip(interpreted, compiled, strict=True):
            assert_same(*pair, name)
        return
    interpreted, compiled = np.asarray(interpreted), np.asarray(compiled)
    assert (interpreted.dtype, interpreted.shape) == (compiled.dtype, compiled.shape), name
    if compiled.dtype.kind not in "fc":
        np.testing.assert_array_equal(interpreted, compiled, err_msg=name)
        return
    written = interpreted != UNWRITTEN
    interpreted, compiled = interpreted[written], compiled[written]
    # A complex step's derivatives are far too small to show beside the values.
    for part in (np.real, np.imag):
        ours, theirs = part(interpreted), part(compiled)
        scale = np.abs(theirs[np.isfinite(theirs)]).max(initial=0.0)
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=TOLERANCE * scale, err_msg=name)


def unwritten(shape, dtype=float, empty=np.empty, **options):
    array = empty(shape, dtype, **options)
    if array.dtype.kind in "fc":
        array.fill(UNWRITTEN)
    return array


def run_rare_branches():
    """These reach inner kernels that the warm-up compiles, but does not run."""
    has_near_unit_root(np.array([0.9995]))
    returns, first, second = np.random.default_rng(1).normal(size=(3, 150))
    days = {"return": returns, "rv": np.hypot(returns, first), "rk": np.hypot(returns, second)}
    fit({"family": "realized_egarch", "measures": ["rv", "rk"]}, days)
    dates = np.busday_offset("2020-01-06", np.arange(100))
    closes = np.exp(0.01 * returns[:100].cumsum() + 0.3 * (np.arange(100) > 80))
    history_of(DayTable(dates, {"close": closes}), DataSettings())
    bars = np.tile(np.linspace(0.0, 0.01, 30), (4, 1))
    bars[1, 15] = 1.0
    mend(bars, np.zeros(bars.shape, dtype=bool))


def interpreted_calls():
    """Each outermost call, with its arguments before and after; and all the kernels that ran."""
    calls, reached = [], set()
    interpret, compile_for_args = Kernel._interpret, Kernel._compile_for_args

    def recording(kernel, *arguments):
        before = copy.deepcopy(arguments)
        result = interpret(kernel, *arguments)
        assert not kernel.signatures, f"{kernel.__name__} raised as Python"
        calls.append((kernel, before, copy.deepcopy((result, arguments))))
        return result

    def noting(kernel, *arguments):
        reached.add((Path(kernel.py_func.__code__.co_filename), kernel.__name__))
        return compile_for_args(kernel, *arguments)

    Kernel._interpret, Kernel._compile_for_args = recording, noting
    Kernel.should_interpret = lambda *_: True
    with patch("numpy.empty", unwritten):
        warm_up.run_kernels()
        run_rare_branches()
    Kernel.should_interpret = never
    return calls, reached


def main():
    calls, reached = interpreted_calls()
    for kernel, arguments, interpreted in calls:
        compared = COMPARED.get(kernel.__name__, lambda *both: both)
        compiled = kernel(*arguments), arguments
        assert_same(compared(*interpreted), compared(*compiled), kernel.__name__)
    declared = {
        (file, name)
        for file in Path(volcast.__file__).parent.rglob("*.py")
        for name in re.findall(r"^@kernel\ndef (\w+)", file.read_text(), re.MULTILINE)
    }
    assert not declared - reached, f"The warm-up misses {declared - reached}"


if __name__ == "__main__":
    main()
